import { BlockList } from "node:net";
import { configuredKind } from "../apps/index.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { ipVersion } from "../util/ip.ts";

/** `admit` in conf/host/shell/databases.sh lets in the same. */
const PRIVATE = [
  "127.0.0.0/8",
  "10.0.0.0/8",
  "172.16.0.0/12",
  "192.168.0.0/16",
  "100.64.0.0/10",
  "::1/128",
  "fc00::/7",
];

export function isPrivate(address: string): boolean {
  const family = (ip: string): "ipv4" | "ipv6" => (ipVersion(ip) === 4 ? "ipv4" : "ipv6");
  const networks = new BlockList();
  for (const [ip = "", bits] of PRIVATE.map((one) => one.split("/"))) networks.addSubnet(ip, Number(bits), family(ip));
  return ipVersion(address) !== 0 && networks.check(address, family(address));
}

/** The narrowest address at which every copy of the app reaches a database on this host. `bridge` is Docker's. */
export async function reachOf(config: Config, root: HostRoot): Promise<string> {
  const alone = config.hosts.every(
    ({ name, roles }) => name === root.name || !(roles.includes("app") || roles.includes("builder")),
  );
  if (alone) return configuredKind(config).isolated ? "bridge" : "127.0.0.1";
  const { address } = root.config;
  const lookUp = sh`getent ahostsv4 ${address} || getent ahosts ${address} || :`;
  const ip = ipVersion(address) ? address : (/^\S+/.exec((await root.host.call(lookUp)).stdout)?.[0] ?? "");
  if (isPrivate(ip)) return ip;
  throw new RefusedError(`a database listens on private addresses only, and ${address} is not one`, {
    host: root.name,
    remedy: "Set this host's address to the one that it has on a private network, or name a database by url.",
  });
}
