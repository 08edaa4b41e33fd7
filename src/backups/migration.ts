import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import type { Migration } from "../model/ledger.ts";
import { SHARED } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, SlotsError } from "../util/errors.ts";
import { since } from "../util/figures.ts";
import { storedBackups } from "./list.ts";
import { backupHost, copyBackup, makeBackup, warnOnly } from "./make.ts";
import { hasData, type Plan, planOf, settingsOf } from "./plan.ts";

/** Gives the backup's id. Its failure stops the release only for those who have asked for `backups`. */
export async function backUpBeforeMigration(
  ctx: Context,
  build: Build,
  pending: boolean | undefined,
): Promise<string | undefined> {
  const { config, report } = ctx;
  const root = backupHost(ctx);
  // A project that only shares paths has not asked for its disk to hold copies of them.
  const isWanted = (config.backups ?? config.databases) !== undefined && settingsOf(config).before_migrate;
  if (pending === false || !root || !isWanted) return undefined;
  const work = async (): Promise<string | undefined> => {
    const plan = await planOf(ctx, root, ctx.fleet.state.live === undefined ? build : undefined);
    if (!hasData(config, plan) || (await isBlank(ctx, root, plan))) return undefined;
    const saved = await makeBackup(ctx, root, plan, "migration");
    const lacks = saved?.left_out.some(({ needed }) => needed) ? "only a part of " : "";
    if (saved) report.note(`Backup ${saved.id} holds ${lacks}the data from before the migration.`, root.name);
    await copyBackup(ctx, root, plan, saved?.id).catch(warnOnly(ctx, "The release goes on"));
    return saved?.id;
  };
  if (!config.backups) return work().catch(warnOnly(ctx, "There is no backup from before this migration"));
  return work().catch((error) => {
    if (error instanceof SlotsError && !(error instanceof CancelledError))
      error.remedy = `Nothing was migrated. ${error.remedy ?? "Mend that, and release again."}`;
    throw error;
  });
}

/** A first release has nothing to lose, unless a database was filled by hand. */
async function isBlank({ fleet }: Context, root: HostRoot, { postgres, loose }: Plan): Promise<boolean> {
  if (fleet.ledger.setup || fleet.ledger.cutover || Object.keys({ ...postgres, ...loose }).length > 0) return false;
  return (await root.call(sh`find ${SHARED}/. -type f -size +0 -print -quit`, { check: false })).stdout === "";
}

/** After a rollback: names the backups from before these migrations, the latest first. It never fails. */
export async function nameBackupBefore(ctx: Context, migrations: Migration[]): Promise<void> {
  const saved = migrations.filter(({ backup }) => backup).reverse();
  if (saved.length === 0) return;
  const stored = await storedBackups(ctx).catch(() => undefined);
  for (const { backup, slot, at } of saved) {
    const fate =
      stored && !stored.some(({ id }) => id === backup)
        ? "is no longer on the hosts."
        : `was not restored. To give up the writes of the last ${since(at)}, run: slots restore:${backup}`;
    ctx.report.warn(`Backup ${backup}, from before the migration of build ${slot}, ${fate}`);
  }
}
