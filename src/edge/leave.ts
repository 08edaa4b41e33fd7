import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { PROXY } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { retireIfEmpty } from "./install.ts";
import { lockEdge, runAsOwner } from "./owner.ts";
import { readEdge } from "./state.ts";

export interface Left {
  removed: string[];
  kept: string[];
}

/**
 * Takes the project's names and ports off the edge of every host, and stops an edge that then serves nobody.
 * Certificates stay for its return, unless `purge` is set. It does nothing for a project without an edge.
 */
export async function leaveEdge(ctx: Context, { purge }: { purge: boolean }): Promise<Left> {
  const { config, fleet } = ctx;
  const folder = fleet.ledger.edge?.root ?? config.proxy.edge?.root;
  if (folder === undefined) return { removed: [], kept: [] };
  const left = await fleet.each(fleet.members, (root) => leave(ctx, root, folder, purge));
  // A proxy that was away still holds the names.
  if (fleet.roots.every((root) => !root.has("proxy") || fleet.members.includes(root))) fleet.ledger.edge = undefined;
  return { removed: left.flatMap(({ removed }) => removed), kept: left.flatMap(({ kept }) => kept) };
}

async function leave(ctx: Context, root: HostRoot, folder: string, purge: boolean): Promise<Left> {
  const edge = await readEdge(root, folder, ctx.config.name);
  const { claim, id, renewals, linked } = edge;
  const named = (items: string[]): string[] => items.map((item) => `${root.name}: ${item}`);
  const certificates = [...renewals].flatMap(([name, { due }]) => (due ? `certificate for ${name}` : []));
  if (!claim && linked.length === 0 && !(purge && renewals.size > 0)) return { removed: [], kept: named(certificates) };
  const work = async (): Promise<boolean> => {
    const script = lockEdge(edge) + sh`edge_leave ${id} ${purge ? "purge" : "keep"}\n` + retireIfEmpty(edge);
    const { stdout } = await runAsOwner(ctx.config, edge, script);
    if (root.state.format !== undefined) await root.write(`rm -f ${PROXY}/edge`);
    return /^retired$/m.test(stdout);
  };
  const retired = (await step(ctx, "Leave the edge", work, root.name)) ?? edge.others.length === 0;
  const removed = [
    ...(claim?.names ?? linked).map((name) => `name ${name}`),
    ...(claim ? [`ports ${claim.ports[0]} to ${claim.ports.at(-1)}`] : []),
    ...(purge ? certificates : []),
    ...(retired && claim ? ["the edge's service, which served no other project"] : []),
  ];
  return { removed: named(removed), kept: named(purge ? [] : certificates) };
}
