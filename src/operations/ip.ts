import type { Context } from "../engine/context.ts";
import { judgeUnreachable } from "../engine/read.ts";

export interface HostAddresses {
  name: string;
  roles: string[];
  /** Where its slots listen. */
  address: string;
  /** What the host's interfaces have, IPv4 first. Loopback is listed only when there is nothing else. */
  ips: string[];
}

/** The addresses in /proc/net/fib_trie and /proc/net/if_inet6, which a host without `ip` has too. */
export function parseAddresses(tables: string): string[] {
  const four = [...tables.matchAll(/^\s*\|-- ([\d.]+)\n(?:\s*\/.*\n)*?\s*\/32 host LOCAL$/gm)].map(([, ip = ""]) => ip);
  const six = [...tables.matchAll(/^([\da-f]{32}) \w+ \w+ 00 /gm)].map(([, hex = ""]) =>
    new URL(`http://[${hex.replace(/.{4}(?!$)/g, "$&:")}]`).hostname.slice(1, -1),
  );
  const outer = [...new Set([...four, ...six])].filter((ip) => !ip.startsWith("127."));
  return outer.length > 0 ? outer : [...new Set(four)];
}

export async function ip(ctx: Context): Promise<{ hosts: HostAddresses[] }> {
  const { fleet } = ctx;
  const found = new Map<string, string[]>();
  await fleet.visit(fleet.roots, async ({ host, name }) => {
    const { stdout } = await host.call("cat /proc/net/fib_trie; cat /proc/net/if_inet6 2>/dev/null || :");
    found.set(name, parseAddresses(stdout));
  });
  judgeUnreachable(ctx);
  return {
    hosts: fleet.roots.flatMap(({ name, config: { roles, address } }) => {
      const ips = found.get(name);
      return ips ? [{ name, roles, address, ips }] : [];
    }),
  };
}
