import type { Config } from "../config/types.ts";
import type { Ports } from "../model/slot.ts";
import type { Address } from "../process/ports.ts";
import type { Fleet } from "../store/fleet.ts";

/** Where the edge's ports begin, away from those of databases and of projects without it. */
export const FIRST_LEASED = 10_000;

interface Project {
  config: Config;
  fleet: Fleet;
}

/** The slots' ports: those of slots.yaml, or the range that the edge has given. Use it in place of `config.ports`. */
export function portsOf({ config, fleet }: Project): Ports {
  const { ports, proxy } = config;
  return proxy.edge?.leases?.ports ? { ...ports, base: fleet.ledger.edge?.base ?? FIRST_LEASED + 1 } : ports;
}

/** Where the project's own nginx listens. Use it in place of `proxy.listen`. */
export function listenOf({ config: { proxy }, fleet }: Project): Address {
  if (!proxy.edge?.leases?.listen) return proxy.listen;
  return { host: "127.0.0.1", port: fleet.ledger.edge?.listen ?? FIRST_LEASED };
}

/** The certificate that the project's own nginx serves. Behind the edge it serves none. */
export function ownTls({
  tls,
  edge,
}: Config["proxy"]): { certificate: string; key: string; listen: Address } | undefined {
  return edge || tls?.auto ? undefined : tls;
}
