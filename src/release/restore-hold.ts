import { handOverData } from "../apps/data-owner.ts";
import { planOf } from "../backups/plan.ts";
import { runProgram } from "../backups/program.ts";
import type { Context } from "../engine/context.ts";
import { save } from "../engine/journal.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import type { RestoreIntent } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { STATE } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, messageOf, RefusedError, SlotsError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { moveBackground, stopAllBackground } from "./after-swap.ts";
import { stopOn } from "./drain.ts";
import { makeReady } from "./ready.ts";
import { switchMaintenance } from "./route.ts";
import { ensureRunning } from "./services.ts";
import { holdJobs } from "./timers.ts";

/** While it is there, no backup is made. conf/host/backup.py lists in it the parts that it has begun to replace. */
const RESTORING = `${STATE}/restoring`;

export async function progressOn(root: HostRoot): Promise<"untouched" | "partial" | "done"> {
  const { stdout } = await root.call(sh`[ ! -e ${RESTORING} ] || cat ${RESTORING}`);
  return stdout === "" ? "untouched" : stdout === "done\n" ? "done" : "partial";
}

function laidOut({ fleet }: Context): HostRoot[] {
  return fleet.reachable.filter((root) => root.has("app") && root.state.layout !== undefined);
}

/** Stops all that could write, in a way that outlasts a kill of this command and a reboot. */
export function withAppHeld<T>(ctx: Context, work: () => Promise<T>): Promise<T> {
  const { fleet, options, proxy } = ctx;
  const apps = fleet.apps.filter((root) => root.isRunning("emperor"));
  return holdJobs(ctx, async () => {
    const mark = sh`: >>${RESTORING}; if grep -qx done ${RESTORING}; then : >${RESTORING}; fi; slots_flush ${RESTORING} ${STATE}`;
    if (!options.dryRun) await fleet.each(laidOut(ctx), (root) => root.write(mark));
    if (proxy.managed) await switchMaintenance(ctx, true);
    await allDone([...fleet.state.builds.keys()].map((slot) => stopOn(ctx, apps, slot, true)));
    if (apps.length > 0) await stopAllBackground(ctx);
    await save(ctx);
    return work();
  });
}

/** Starts what ran before, through the gate. Gives the live build's failure, if it has one. */
export async function letAppBack(ctx: Context, { active, maintenance }: RestoreIntent): Promise<unknown> {
  const { fleet, options, report } = ctx;
  const unmark = sh`rm -f ${RESTORING}; slots_flush ${STATE}`;
  if (!options.dryRun) await fleet.each(laidOut(ctx), (root) => root.write(unmark));
  if (active.length > 0) await ensureRunning(ctx);
  let failure: unknown;
  for (const build of active.flatMap((slot) => buildIn(fleet.state, slot) ?? [])) {
    const roots = fleet.apps.filter((root) => root.slotOf(build));
    if (!options.dryRun && build.name === fleet.state.live)
      await fleet.each(roots, (root) => handOverData(root, build));
    await makeReady(ctx, build, { warm: "if-cold", roots }).catch((error) => {
      if (error instanceof CancelledError) throw error;
      if (build.name === fleet.state.live) failure = error;
      else report.warn(`Build ${build.name} did not start again: ${messageOf(error)}`);
    });
  }
  await switchMaintenance(ctx, maintenance);
  if (active.length === 0 || failure) return failure;
  return moveBackground(ctx).catch((error) => {
    if (error instanceof CancelledError) throw error;
    return error;
  });
}

/** After an interruption: data that is half restored is put back as it was, or without a backup of that, finished. */
export async function settleRestore(ctx: Context, intent: RestoreIntent): Promise<"Finished" | "Undid"> {
  const { fleet, report } = ctx;
  if (fleet.unreachable.has(intent.host))
    throw new RefusedError("a restore is unfinished on a host that cannot be reached", { host: intent.host });
  const root = fleet.reachable.find(({ name }) => name === intent.host);
  const progress = root && !intent.done ? await progressOn(root) : undefined;
  if (root && progress === "partial") await mend(ctx, root, intent);
  if (progress === "done" || (progress === "partial" && !intent.before)) intent.done = true;
  await save(ctx);
  const failure = await letAppBack(ctx, intent);
  if (failure) report.warn(`The app did not start again: ${messageOf(failure)}`);
  report.note(intent.done ? `The data is that of backup ${intent.id}.` : "The data is as it was before the restore.");
  return intent.done ? "Finished" : "Undid";
}

async function mend(ctx: Context, root: HostRoot, { id, before }: RestoreIntent): Promise<void> {
  const title = before ? `Put back the data of backup ${before}` : `Restore backup ${id}`;
  const words: [string, string] = before ? ["put-back", before] : ["restore", id];
  try {
    const plan = await planOf(ctx);
    await withAppHeld(ctx, () => step(ctx, title, () => runProgram(ctx, root, plan, ...words), root.name));
  } catch (error) {
    const remedy =
      "The data is half restored, so the app stays stopped. Mend the cause and run slots up, or restore any backup.";
    if (error instanceof SlotsError) error.remedy = [error.remedy, remedy].filter(Boolean).join(" ");
    throw error;
  }
}
