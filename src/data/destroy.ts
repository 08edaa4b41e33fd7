import { recordsOn } from "../databases/records.ts";
import { SERVERS } from "../databases/servers.ts";
import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { DATABASES } from "../store/paths.ts";
import { hostProgram } from "../util/package.ts";
import { type DataItem, takeInventory } from "./inventory.ts";

/** The data that `destroy` never touches, since it lies outside the root and `provision` did not make it. */
export async function dataElsewhere(ctx: Context): Promise<string[]> {
  const { items } = await takeInventory(ctx, { ask: "never", probe: false, written: false });
  const records = (
    await ctx.fleet.each(ctx.fleet.reachable, async (root) => [...(await recordsOn(root)).values()])
  ).flat();
  const isMade = (place: string): boolean =>
    records.some(({ id, kind, address, port }) =>
      kind === "redis" ? place.startsWith(`${address}:${port}`) : place.endsWith(`/${id}`),
    );
  const isInRoot = ({ kind, place }: DataItem): boolean =>
    /^(sqlite|files|uploads)$/.test(kind) && !place.startsWith("/") && !place.includes(" ");
  return items.flatMap((one) =>
    isInRoot(one) || isMade(one.place) || one.place.startsWith("where ") ? [] : `${one.name}: ${one.place}`,
  );
}

/** Names the databases that `provision` made, and with `purge` drops them. */
export async function destroyData(
  ctx: Context,
  { purge }: { purge: boolean },
): Promise<{ removed: string[]; kept: string[] }> {
  const records = (await ctx.fleet.each(ctx.fleet.reachable, async (root) => [...(await recordsOn(root))])).flat();
  const names = records.map(([, { root, kind, id }]) => `${root.name}: the ${SERVERS[kind].title} database ${id}`);
  if (!purge) return { removed: [], kept: names };
  if (!ctx.options.dryRun) for (const [, { root }] of records) await root.sudo.check();
  for (const [name, { root, kind, id, port }] of records) {
    const drop = async (): Promise<void> => {
      await root.sudo.run(`set -e\n${hostProgram("databases.sh")}${sh`drop_${kind} ${id} ${port}`}`);
      await root.write(sh`rm -f ${DATABASES}/${name}`);
    };
    await step(ctx, `Drop the ${SERVERS[kind].title} database ${id}`, drop, root.name);
  }
  return { removed: names, kept: [] };
}
