import { recordsOn } from "../databases/records.ts";
import { SERVERS } from "../databases/servers.ts";
import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { DATABASES } from "../store/paths.ts";
import { hostProgram } from "../util/package.ts";

/** Names the databases that `provision` made, and with `purge` drops them. One that is named by `url` is never touched. */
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
