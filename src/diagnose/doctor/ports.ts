import { kindOf } from "../../apps/index.ts";
import type { Context } from "../../engine/context.ts";
import { sh } from "../../host/quote.ts";
import { type Problem, problem } from "../../model/problem.ts";
import { freeSlot } from "../../model/rules.ts";
import { slotPort } from "../../model/slot.ts";
import { type Address, holderOf, slotAddress } from "../../process/ports.ts";
import { processesOf } from "../../process/processes.ts";
import { listenOf, ownTls, portsOf } from "../../proxy/ports.ts";
import type { HostRoot } from "../../store/root.ts";

interface Wanted {
  address: Address;
  purpose: string;
  key: string;
  /** The stamps of the processes that may hold it. */
  holders: string[];
}

function wantedOn(ctx: Context, root: HostRoot): Wanted[] {
  const { config, fleet, proxy: own } = ctx;
  // The edge has yet to choose the ports.
  if (config.proxy.edge && !fleet.ledger.edge) return [];
  const state = fleet.state;
  const nginx = (address: Address | undefined, key: string): Wanted[] =>
    address ? [{ address, purpose: "where nginx should listen", key, holders: ["nginx"] }] : [];
  const coming = state.used.size === 0 ? ["a", "b"] : [freeSlot(state)];
  // The port of a running container is held by the Docker Engine, which cannot be told from a stranger.
  const built = [...state.builds.values()].filter(
    ({ name, app }) => !kindOf({ app }).isolated || !state.active.has(name),
  );
  const slots = [...built, ...coming.map((name) => ({ name, port: slotPort(name, portsOf(ctx)) }))];
  return [
    ...(own.runsOn(root)
      ? [...nginx(listenOf(ctx), "proxy.listen"), ...nginx(ownTls(config.proxy)?.listen, "proxy.tls.listen")]
      : []),
    ...(root.has("app") ? slots : []).map((slot) => ({
      address: slotAddress(root, slot),
      purpose: `which slot ${slot.name} needs`,
      key: "ports.base",
      holders: [`${slot.name}.vassal`, `${slot.name}.zerg`, `${slot.name}.zerg.command`],
    })),
  ];
}

/** The ports of nginx, of each build and of the next one. The kernel is asked, so no listener is disturbed. */
export async function portProblems(ctx: Context, root: HostRoot): Promise<Problem[]> {
  const { stdout: listeners } = await root.host.call("slots_listeners");
  const taken = wantedOn(ctx, root).filter(({ address }) => holderOf(listeners, address) !== "nobody");
  const judge = async ({ address, purpose, key, holders }: Wanted): Promise<Problem[]> => {
    const ours = root.state.format === undefined ? [] : await processesOf(root, holders);
    const topmost = ours.filter(({ parent }) => !ours.some(({ pid }) => pid === parent)).map(({ pid }) => pid);
    const { stdout } = await root.host.call(sh`for pid in ${topmost}; do slots_sockets "$pid"; done`);
    if (holderOf(listeners + stdout, address) === "us") return [];
    const message = `port ${address.port}, ${purpose}, is taken: another program is listening on it`;
    return [problem("error", "port-taken", root.name, message, `Stop that program, or change ${key} in slots.yaml.`)];
  };
  return (await Promise.all(taken.map(judge))).flat();
}
