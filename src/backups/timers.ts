import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import type { HostTimer } from "../schedule/timer.ts";
import { commandFor, installPackage } from "../store/host-package.ts";
import { STATE } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { backupHost, warnOnly } from "./make.ts";
import { hasData, planOf } from "./plan.ts";

const PLAN = `${STATE}/backup.json`;

/** Also leaves on the host all that a backup needs with no operator connected. */
export async function backupTimers(ctx: Context): Promise<HostTimer[]> {
  const { every, timeout = 0 } = ctx.config.backups ?? {};
  const root = backupHost(ctx);
  if (!every || !root) return [];
  if (!hasData(ctx.config)) {
    ctx.report.warn("backups.every is set, but databases, shared and media name no data to back up.");
    return [];
  }
  // A rollback must not wait for a passphrase, so it leaves the plan as it is.
  if (!ctx.options.dryRun && !ctx.urgent)
    await storePlan(ctx, root).catch(warnOnly(ctx, "Scheduled backups did not get today's settings"));
  return [{ name: "backup", every, timeout, root, command: `${commandFor("backups.make.scheduled")} ${sh`<${PLAN}`}` }];
}

async function storePlan(ctx: Context, root: HostRoot): Promise<void> {
  await installPackage(root);
  const text = JSON.stringify({ plan: await planOf(ctx) });
  const { stdout } = await root.call(sh`cat ${PLAN} 2>/dev/null || :`);
  if (stdout !== text) await root.write(put(PLAN, text, "600"));
}
