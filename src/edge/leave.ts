import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import type { Removal } from "../engine/feature.ts";
import { type Action, carryOut } from "../engine/plan.ts";
import { sh } from "../host/quote.ts";
import { PROXY } from "../store/paths.ts";
import { retireIfEmpty } from "./install.ts";
import { lockEdge, runAsOwner } from "./owner.ts";
import { type EdgeState, readEdge } from "./state.ts";

/**
 * Takes the project's names and ports off the edge of every host, and stops an edge that then serves nobody.
 * Certificates stay for its return, unless `purge` is set. It does nothing for a project without an edge.
 */
export async function planLeaving({ config, fleet }: Context, purge: boolean): Promise<Removal> {
  const folder = fleet.ledger.edge?.root ?? config.proxy.edge?.root;
  if (folder === undefined) return {};
  const [actions, removed, kept] = [[] as Action[], [] as string[], [] as string[]];
  for (const edge of await fleet.each(fleet.members, (root) => readEdge(root, folder, config.name))) {
    const { root, claim, renewals, linked, others } = edge;
    const named = (items: string[]): string[] => items.map((item) => `${root.name}: ${item}`);
    const certificates = [...renewals].flatMap(([name, { due }]) => (due ? `certificate for ${name}` : []));
    if (!purge) kept.push(...named(certificates));
    if (!claim && linked.length === 0 && !(purge && renewals.size > 0)) continue;
    actions.push({ title: "Leave the edge", host: root.name, apply: () => leave(config, edge, purge) });
    const gone = [
      ...(claim?.names ?? linked).map((name) => `name ${name}`),
      ...(claim ? [`ports ${claim.ports[0]} to ${claim.ports.at(-1)}`] : []),
      ...(purge ? certificates : []),
      ...(claim && others.length === 0 ? ["the edge's service, which served no other project"] : []),
    ];
    removed.push(...named(gone));
  }
  const note = (): void => {
    // A proxy that was away still holds the names.
    if (fleet.roots.every((root) => !root.has("proxy") || fleet.members.includes(root))) fleet.ledger.edge = undefined;
  };
  return { whileRunning: [actions, { note }], removed, kept };
}

export async function leaveEdge(ctx: Context): Promise<void> {
  await carryOut(ctx, (await planLeaving(ctx, false)).whileRunning ?? []);
}

async function leave(config: Config, edge: EdgeState, purge: boolean): Promise<void> {
  const { root, id } = edge;
  await runAsOwner(
    config,
    edge,
    lockEdge(edge) + sh`edge_leave ${id} ${purge ? "purge" : "keep"}\n` + retireIfEmpty(edge),
  );
  if (root.state.format !== undefined) await root.write(`rm -f ${PROXY}/edge`);
}
