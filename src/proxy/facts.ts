import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { type Address, hostAndPort } from "../process/ports.ts";
import { PROXY } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { CURRENT_COPY } from "./certificate-copy.ts";
import { ownTls } from "./ports.ts";

/** What nginx.conf depends on besides slots.yaml. It is found out anew whenever nginx is started or reloaded. */
export interface NginxFacts {
  /** How this nginx is told to speak HTTP/2. */
  http2: "directive" | "parameter" | "none";
  /** The addresses for http and for https, in both families where the host has both. */
  listen: string[];
  secure: string[];
  /** The copy of `proxy.tls`, relative to nginx.conf, where the SSH user cannot read the files themselves. */
  copy: string;
}

const TWINS: Record<string, string> = { "0.0.0.0": "::", "::": "0.0.0.0", "127.0.0.1": "::1" };

export async function nginxFacts({ proxy }: Config, root: HostRoot, listen: Address): Promise<NginxFacts> {
  const { stdout } = await root.host.call(
    sh`nginx -V 2>&1; slots_listeners; sed 's/^/ipv6 /' /proc/net/if_inet6 2>/dev/null
    grep -o 'listen [^ ;]*' ${root.path}/${PROXY}/nginx.conf 2>/dev/null
    echo "copy $(readlink ${root.path}/${CURRENT_COPY})"`,
  );
  const addresses = (address: Address | undefined): string[] => {
    if (!address) return [];
    const twin = twinOf(address, stdout, root.isRunning("nginx"));
    return [address, ...(twin && !namesAddress(proxy.directives, twin) ? [twin] : [])].map(hostAndPort);
  };
  const copy = new Map(factsOf(stdout)).get("copy");
  return {
    http2: http2Of(stdout),
    listen: proxy.edge ? [hostAndPort(listen)] : addresses(listen),
    secure: addresses(ownTls(proxy)?.listen),
    copy: copy ? `tls/${copy}` : "",
  };
}

/** From the output of `nginx -V`. The directive came in 1.25.1, and since then the parameter draws a warning. */
export function http2Of(built: string): NginxFacts["http2"] {
  if (!built.includes("--with-http_v2_module")) return "none";
  const [major = 0, minor = 0, patch = 0] = /version: \S+\/(\d+)\.(\d+)\.(\d+)/.exec(built)?.slice(1).map(Number) ?? [];
  return major * 1e6 + minor * 1e3 + patch >= 1_025_001 ? "directive" : "parameter";
}

/** The same address in the other family, if the host has it and no other program listens there. */
export function twinOf({ host, port }: Address, said: string, running: boolean): Address | undefined {
  const twin = { host: TWINS[host] ?? "", port };
  const all = (key: string): string[] => factsOf(said).flatMap(([name, value]) => (name === key ? value : []));
  const isV6 = twin.host.includes(":");
  const exists = all("ipv6").some((line) => twin.host === "::" || line.startsWith(`${"0".repeat(31)}1`));
  if (!twin.host || (isV6 && !exists)) return undefined;
  if (running && all("listen").includes(hostAndPort(twin))) return twin;
  const isTaken = all("listener").some((line) => {
    const [ip = "", hexPort = ""] = line.split(/[: ]/);
    return Number.parseInt(hexPort, 16) === port && ip.length === (isV6 ? 32 : 8);
  });
  return isTaken ? undefined : twin;
}

/** A user who wanted both families has added the other by hand. */
function namesAddress({ http, server }: Config["proxy"]["directives"], twin: Address): boolean {
  const named = [...`${http} ${server}`.matchAll(/\blisten\s+([^\s;]+)/g)].map(([, address = ""]) => address);
  return named.some((address) => address.replace(/^(\*:)?(?=\d+$)/, "0.0.0.0:") === hostAndPort(twin));
}
