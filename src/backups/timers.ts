import type { Context } from "../engine/context.ts";
import type { HostTimer } from "../engine/feature.ts";
import { sh } from "../host/quote.ts";
import { commandFor, installPackage } from "../store/host-package.ts";
import { BACKUP_PLAN, BIN } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { backupHost, warnOnly } from "./make.ts";
import { hasData, planOf } from "./plan.ts";

/** What a plan of format 1 was stored for. It runs on until a command can store a new plan. */
const EARLIER_PROGRAM = sh`python3 -BEs ${BIN}/backup/backup.py scheduled`;

/** Also leaves on the host all that a backup needs with no operator connected. */
export async function backupTimers(ctx: Context): Promise<HostTimer[]> {
  const { every, timeout = 0 } = ctx.config.backups ?? {};
  const root = backupHost(ctx);
  if (!every || !root) return [];
  let { stdout: stored } = await root.call(sh`cat ${BACKUP_PLAN} 2>/dev/null || :`, { check: false });
  // A rollback must not wait for a passphrase, so it leaves the plan as it is.
  if (!ctx.options.dryRun && !ctx.urgent)
    stored =
      (await storePlan(ctx, root, stored).catch(warnOnly(ctx, "Scheduled backups did not get today's settings"))) ??
      stored;
  const isEarlier = stored.startsWith('{"project"');
  if (!isEarlier && !ctx.options.dryRun)
    await installPackage(root).catch(warnOnly(ctx, "Scheduled backups cannot run"));
  const program = isEarlier ? EARLIER_PROGRAM : commandFor("backups.make.scheduled");
  return [{ name: "backup", every, timeout, root, command: `${program} ${sh`<${BACKUP_PLAN}`}` }];
}

async function storePlan(ctx: Context, root: HostRoot, stored: string): Promise<string> {
  const plan = await planOf(ctx, root);
  if (!hasData(ctx.config, plan))
    ctx.report.warn("backups.every is set, but the site has no data yet. See: slots data");
  const text = JSON.stringify({ plan });
  if (stored !== text) await root.write(put(BACKUP_PLAN, text, "600"));
  return text;
}
