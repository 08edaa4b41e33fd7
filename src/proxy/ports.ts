import type { Config } from "../config/types.ts";
import type { Ports } from "../model/slot.ts";
import type { Address } from "../process/ports.ts";
import type { Fleet } from "../store/fleet.ts";

interface Project {
  config: Config;
  fleet: Fleet;
}

/** The slots' ports: those of slots.yaml, or the range that the edge has given. Use it in place of `config.ports`. */
export function portsOf({ config, fleet }: Project): Ports {
  const { ports, proxy } = config;
  return proxy.edge?.leases?.ports ? { ...ports, base: fleet.ledger.edge?.base ?? ports.base } : ports;
}

/** Where the project's own nginx listens. Use it in place of `proxy.listen`. */
export function listenOf({ config: { proxy }, fleet }: Project): Address {
  const port = proxy.edge?.leases?.listen ? fleet.ledger.edge?.listen : undefined;
  return port === undefined ? proxy.listen : { host: "127.0.0.1", port };
}

/** The certificate that the project's own nginx serves. Behind the edge it serves none. */
export function ownTls({
  tls,
  edge,
}: Config["proxy"]): { certificate: string; key: string; listen: Address } | undefined {
  return edge || tls?.auto ? undefined : tls;
}
