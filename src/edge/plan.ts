import { certifiedNames, spelledOut } from "../config/edge.ts";
import { type EdgeSettings, LETS_ENCRYPT } from "../config/schema/edge.ts";
import type { Config } from "../config/types.ts";
import type { Ledger } from "../model/ledger.ts";
import { listenOf, portsOf } from "../proxy/ports.ts";
import type { Fleet } from "../store/fleet.ts";
import { RefusedError } from "../util/errors.ts";
import { type Claim, describeHolder, freeBase, freeListen, rangeOf, takenName, takenPort } from "./claims.ts";
import type { EdgeState } from "./state.ts";

/** a to z, and more where `keep` needs them. */
function slotCount({ keep }: Config): number {
  return Math.max(30, keep + 4);
}

/** The ports that the project has had, or else ones that no edge has given out and on which no host listens. */
export async function leasePorts(
  config: Config,
  fleet: Fleet,
  { root, leases, http, https }: EdgeSettings,
  edges: EdgeState[],
): Promise<Ledger["edge"]> {
  const held = edges.find(({ claim }) => claim)?.claim;
  const base = leases?.ports ? (fleet.ledger.edge?.base ?? held?.ports[0]) : undefined;
  const listen = leases?.listen ? fleet.ledger.edge?.listen : undefined;
  if ((base || !leases?.ports) && (listen || !leases?.listen)) return { root, base, listen };

  const range = (first: number): number[] => rangeOf(first, config.ports.step, slotCount(config));
  const claimed = edges.flatMap(({ others }) => others.flatMap((other) => [...other.ports, other.listen]));
  const tables = await fleet.each(fleet.members, ({ host }) => host.call("slots_listeners"));
  const listening = tables.flatMap(({ stdout }) => [...stdout.matchAll(/:(\w{4}) /g)]);
  const taken = new Set([...claimed, http, https, ...listening.map(([, hex = ""]) => Number.parseInt(hex, 16))]);
  // A project that moves behind the edge keeps the range that its builds are in, if that is nobody else's.
  const stays = fleet.state.builds.size > 0 && !range(config.ports.base).some((port) => claimed.includes(port));
  const first =
    base ?? (stays || !leases.ports ? config.ports.base : freeBase(config.ports.step, slotCount(config), taken));
  for (const port of range(first)) taken.add(port);
  const earlier =
    held && !claimed.includes(held.listen) && ![http, https].includes(held.listen) ? held.listen : undefined;
  return {
    root,
    base: leases.ports ? first : undefined,
    listen: leases.listen ? (listen ?? earlier ?? freeListen(taken)) : undefined,
  };
}

/** What the project wants of one edge, with the ports of the ledger. */
export function claimOf(config: Config, fleet: Fleet, { id, root }: EdgeState, thumbprint: string | undefined): Claim {
  const { live, stage, tls, acme, edge } = config.proxy;
  const names = spelledOut([...live, ...stage]);
  const { base, step } = portsOf({ config, fleet });
  const signed = { source: acme?.directory ?? LETS_ENCRYPT, names: certifiedNames(config.proxy), thumbprint };
  return {
    id,
    project: config.name,
    target: fleet.ledger.target ? fleet.ledger.target.name : config.target,
    root: root.path,
    user: root.login.user,
    names,
    live: spelledOut(live),
    ports: rangeOf(base, step, edge?.leases?.ports ? slotCount(config) : 26),
    address: root.has("app") ? root.config.address : undefined,
    listen: listenOf({ config, fleet }).port,
    tls: tls && (tls.auto ? signed : { source: "files", names }),
  };
}

export function requireUnclaimed(claim: Claim, { others, root, folder, claim: ours }: EdgeState): void {
  const refuse = (what: string, by: Claim, advice: string): never => {
    const remedy = `${advice}, or destroy that project. If its root is gone, run on the host: sudo sh ${folder}/bin/edge leave ${by.id}`;
    throw new RefusedError(`${what} is held by ${describeHolder(by)}`, { host: root.name, remedy });
  };
  const name = takenName(claim.names, ours?.names ?? [], others);
  if (name)
    refuse(`the name ${name.name}`, name.by, `Change proxy.${claim.live.includes(name.name) ? "live" : "stage"}`);
  const port = takenPort(claim, others);
  if (port)
    refuse(`port ${port.port}`, port.by, `Change ${port.port === claim.listen ? "proxy.listen" : "ports.base"}`);
}
