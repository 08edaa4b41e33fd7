import type { Context } from "../engine/context.ts";
import type { Removal } from "../engine/feature.ts";
import { sh } from "../host/quote.ts";
import { DATABASES } from "../store/paths.ts";
import { hostProgram } from "../util/package.ts";
import { recordsOn } from "./records.ts";
import { SERVERS } from "./servers.ts";

/** Names the databases that `provision` made, and with `purge` drops them. One that is named by `url` is never touched. */
export async function planRemoval({ fleet, options }: Context, purge: boolean): Promise<Removal> {
  const records = (await fleet.each(fleet.reachable, async (root) => [...(await recordsOn(root))])).flat();
  const names = records.map(([, { root, kind, id }]) => `${root.name}: the ${SERVERS[kind].title} database ${id}`);
  if (!purge) return { kept: names };
  if (!options.dryRun) for (const [, { root }] of records) await root.sudo.check();
  const drops = records.map(([name, { root, kind, id, port }]) => ({
    title: `Drop the ${SERVERS[kind].title} database ${id}`,
    host: root.name,
    async apply(): Promise<void> {
      await root.sudo.run(`set -e\n${hostProgram("shell/databases.sh")}${sh`drop_${kind} ${id} ${port}`}`);
      await root.write(sh`rm -f ${DATABASES}/${name}`);
    },
  }));
  return { afterBuilds: drops, removed: names };
}
