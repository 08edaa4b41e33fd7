import type { Context } from "../engine/context.ts";
import type { Migration } from "../model/ledger.ts";
import { CancelledError, SlotsError } from "../util/errors.ts";
import { storedBackups } from "./list.ts";
import { backupHost, copyBackup, makeBackup, warnOnly } from "./make.ts";
import { hasData, planOf, settingsOf } from "./plan.ts";

/** Gives the backup's id. Its failure stops the release only for those who have asked for `backups`. */
export async function backUpBeforeMigration(ctx: Context, pending: boolean | undefined): Promise<string | undefined> {
  const { config, report } = ctx;
  const root = backupHost(ctx);
  if (pending === false || !root || !settingsOf(config).before_migrate || !hasData(config)) return undefined;
  const work = async (): Promise<string | undefined> => {
    const plan = await planOf(ctx);
    const saved = await makeBackup(ctx, root, plan, "migration");
    if (saved) report.note(`Backup ${saved.id} holds the data from before the migration.`, root.name);
    await copyBackup(ctx, root, plan, saved?.id).catch(warnOnly(ctx, "The release goes on"));
    return saved?.id;
  };
  if (!config.backups) return work().catch(warnOnly(ctx, "There is no backup from before this migration"));
  return work().catch((error) => {
    const remedy = "Nothing was migrated. To go on without a backup, set backups.before_migrate to false.";
    if (error instanceof SlotsError && !(error instanceof CancelledError))
      error.remedy = [error.remedy, remedy].filter(Boolean).join(" ");
    throw error;
  });
}

/** After a rollback: names the backup from before the first of these migrations. It never fails. */
export async function nameBackupBefore(ctx: Context, migrations: Migration[]): Promise<string | null> {
  const first = migrations.find(({ backup }) => backup);
  if (!first?.backup) return null;
  const stored = await storedBackups(ctx).catch(() => undefined);
  const subject = `Backup ${first.backup}, from before the migration of build ${first.slot},`;
  if (stored && !stored.some(({ id }) => id === first.backup)) {
    ctx.report.warn(`${subject} is no longer on the hosts. Look where backups.copy puts them.`);
    return null;
  }
  ctx.report.warn(`${subject} was not restored. To give up all that was written since, run: slots restore:${first.backup}`);
  return first.backup;
}
