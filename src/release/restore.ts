import { type Checked, checkBackup, holderOf, requireBackupName } from "../backups/find.ts";
import { isBackupId } from "../backups/list.ts";
import { copyBackup, makeBackup, warnOfGaps, warnOnly } from "../backups/make.ts";
import { type Plan, planOf } from "../backups/plan.ts";
import { type Manifest, runProgram } from "../backups/program.ts";
import type { Context } from "../engine/context.ts";
import { journal, journalled, save } from "../engine/journal.ts";
import { readHosts } from "../engine/read.ts";
import { step } from "../engine/step.ts";
import type { RestoreIntent } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { misfitOf, remedyFor } from "../model/schema-fit.ts";
import { CancelledError, RefusedError, SlotsError, UsageError } from "../util/errors.ts";
import { letAppBack, progressOn, settleRestore, withAppHeld } from "./restore-hold.ts";
import { ensureLayout } from "./services.ts";
import { withLock } from "./with-lock.ts";

export interface Restored {
  id: string;
  /** The backup of the data that it replaced. */
  before: string | null;
}

interface Request {
  id: string;
  yes?: boolean | undefined;
  withoutBackup?: boolean | undefined;
}

export async function restore(outer: Context, { id: name, yes, withoutBackup = false }: Request): Promise<Restored> {
  requireBackupName(name);
  if (!yes && !outer.options.dryRun) await confirm(outer, name);
  // A restore replaces an unfinished one. That is also the way out of one that cannot be undone.
  await readHosts(outer);
  const recover = !outer.fleet.ledger.intents.some(({ kind }) => kind === "restore");
  return withLock(outer, { command: "restore", create: !isBackupId(name), recover }, async (ctx) => {
    const away = ctx.fleet.roots.find((root) => root.has("app") && ctx.fleet.unreachable.has(root.name));
    if (away) throw new RefusedError("cannot be reached, so its app may go on writing", { host: away.name });
    const [root, plan] = [await holderOf(ctx, name), await planOf(ctx, { exact: true })];
    await ensureLayout(ctx);
    const checked = await checkBackup(ctx, root, plan, name);
    await warnOfGaps(ctx);
    if (ctx.entry) ctx.entry.message = checked.id;
    return replaceData(ctx, checked, plan, withoutBackup);
  });
}

async function confirm({ config, options }: Context, name: string): Promise<void> {
  if (!options.prompt) throw new UsageError("restore asks first, and there is no terminal", { remedy: "Pass --yes." });
  const site = [config.name, config.target].filter(Boolean).join(" ");
  const answer = await options.prompt(`Stop ${site} and replace its data with ${name}? [y/N] `);
  if (!/^y(es)?$/i.test(answer.trim())) throw new CancelledError("nothing was restored");
}

async function replaceData(ctx: Context, checked: Checked, plan: Plan, withoutBackup: boolean): Promise<Restored> {
  const { root, id, manifest } = checked;
  const wasInterrupted = ctx.fleet.ledger.intents.some(({ kind }) => kind === "restore");
  const intent = await intentOf(ctx, checked);
  const isHalfRestored = wasInterrupted && (await progressOn(root)) === "partial";
  if (!isHalfRestored) intent.before = undefined;
  const undo = (ctx: Context): Promise<void> => settleRestore(ctx, intent).then(() => {});
  const failure = await journalled(ctx, intent, { undo }, async () => {
    await withAppHeld(ctx, async () => {
      // Only now, so that it holds the last write that the app accepted.
      if (!withoutBackup && !isHalfRestored) intent.before = await savePresent(ctx, checked, plan);
      await save(ctx);
      await step(ctx, `Restore backup ${id}`, () => runProgram(ctx, root, plan, "restore", id), root.name);
    });
    intent.done = true;
    if (manifest) noteRestored(ctx, manifest, intent);
    await save(ctx);
    return letAppBack(ctx, intent);
  });
  await save(ctx);
  const { before = null } = intent;
  if (before) await copyBackup(ctx, root, plan, before).catch(warnOnly(ctx, "The restore is done"));
  if (failure instanceof SlotsError) {
    const back = before ? `, or undo this with: slots restore:${before}` : ".";
    failure.remedy = `Backup ${id} is restored. Deploy or roll back to code that fits it${back}`;
  }
  if (failure) throw failure;
  return { id, before };
}

/** What to bring back is what ran before the first of any unfinished restores. */
async function intentOf(ctx: Context, { root, id }: Checked): Promise<RestoreIntent> {
  const { fleet } = ctx;
  const earlier = fleet.ledger.intents.find((intent) => intent.kind === "restore");
  if (earlier) {
    const other = fleet.apps.find(({ name }) => name === earlier.host && name !== root.name);
    if (other && (await progressOn(other)) === "partial")
      throw new RefusedError("a restore is unfinished", { host: other.name, remedy: "Undo it first with: slots up" });
    journal.commit(ctx, earlier);
    return { ...earlier, id, host: root.name, done: false };
  }
  const { live, active } = fleet.state;
  const isUp = fleet.apps.some((app) => app.isRunning("emperor"));
  const slots = isUp ? [...new Set([live ?? [], ...active].flat())] : [];
  return { kind: "restore", id, host: root.name, active: slots, maintenance: fleet.leader?.state.maintenance ?? false };
}

async function savePresent(ctx: Context, { root }: Checked, plan: Plan): Promise<string | undefined> {
  const saved = await makeBackup(ctx, root, plan, "restore").catch((error) => {
    if (error instanceof SlotsError && !(error instanceof CancelledError))
      error.remedy = `${error.remedy ?? ""} To give up the present data instead, pass --without-backup.`.trim();
    throw error;
  });
  return saved?.id;
}

/** The data has been set up, and has not had the migrations that ran after the backup. */
function noteRestored({ fleet, report }: Context, { id, at, revision }: Manifest, { active }: RestoreIntent): void {
  const { ledger } = fleet;
  ledger.setup ??= at;
  for (const migration of ledger.migrations) {
    const isLater = migration.backup ? migration.backup >= id : migration.at > at;
    migration.undone = isLater && (migration.revision !== revision || migration.backup === id);
    const build = [...fleet.state.builds.values()].find((one) => one.id === migration.id);
    if (isLater && build && !active.includes(build.name) && build.name !== fleet.state.live)
      delete ledger.marks[build.id]?.migrated;
  }
  const live = buildIn(fleet.state, fleet.state.live);
  const misfit = live && misfitOf(fleet.state, live);
  if (misfit) report.warn(`The live build ${live.name} does not fit this data: ${misfit.reason}. ${remedyFor(misfit)}`);
}
