import { copyBackup, makeBackup, warnOnly } from "../backups/make.ts";
import { type Plan, planOf } from "../backups/plan.ts";
import { runProgram } from "../backups/program.ts";
import { siteOf } from "../data/census.ts";
import type { Context } from "../engine/context.ts";
import { journal, journalled, save } from "../engine/journal.ts";
import { carryOut, type Plan as Steps } from "../engine/plan.ts";
import { readHosts } from "../engine/read.ts";
import { withLock } from "../engine/with-lock.ts";
import { buildIn } from "../model/rules.ts";
import { ensureLayout } from "../release/services.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, FailedError, RefusedError, SlotsError, UsageError } from "../util/errors.ts";
import { since } from "../util/figures.ts";
import type { RestoreIntent } from "./feature.ts";
import { adoptFile, type Checked, holderOf, ownerOf, requireBackupName, requireOwn, withChecked } from "./find.ts";
import { holdApp, progressOn, resumeApp, startAgain } from "./hold.ts";
import { preview } from "./preview.ts";
import { accept, settleRestore, tidy } from "./settle.ts";
import { planForPresent, type Targets, targetsOf } from "./targets.ts";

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

/** A restore, as it was shown to the operator. */
interface Restore {
  root: HostRoot;
  backup: Checked;
  plan: Plan;
  targets: Targets;
  withoutBackup: boolean;
}

/** The backup is checked and the question asked before the lock is taken, so that neither holds up a rollback. */
export async function restore(outer: Context, { id: name, yes, withoutBackup = false }: Request): Promise<Restored> {
  const { fleet, options } = outer;
  requireBackupName(name);
  const asks = !yes && !options.dryRun;
  if (asks && !options.prompt)
    throw new UsageError("restore asks first, and there is no terminal", { remedy: "Pass --yes." });
  await readHosts(outer);
  requireEveryApp(outer);
  const root = await holderOf(outer, name);
  if (root.state.layout === undefined) await withLock(outer, { command: "restore", create: true }, ensureLayout);
  const plan = await planOf(outer, root);
  return withChecked(outer, root, name, plan.sqlite, async (backup) => {
    if (!backup) return { id: name, before: null };
    requireOwn(outer, backup);
    const targets = await targetsOf(outer, root, plan, backup);
    await preview(outer, root, backup, targets);
    if (asks) await confirm(outer, backup);
    // A restore replaces an unfinished one. That is also the way out of one that cannot be undone.
    const recover = !fleet.ledger.intents.some(({ kind }) => kind === "restore") && !root.state.restoring;
    return withLock(outer, { command: "restore", recover }, async (ctx) => {
      requireEveryApp(ctx);
      if (buildIn(fleet.state, fleet.state.live)?.id !== plan.build)
        throw new RefusedError("another build has become live meanwhile", { remedy: "Run the restore again." });
      await ensureLayout(ctx);
      if (ctx.entry) ctx.entry.message = backup.id;
      return replaceData(ctx, { root, backup, plan, targets, withoutBackup });
    });
  });
}

function requireEveryApp({ fleet }: Context): void {
  const away = fleet.roots.find((root) => root.has("app") && fleet.unreachable.has(root.name));
  if (away) throw new RefusedError("cannot be reached, so its app may go on writing", { host: away.name });
}

async function confirm({ config, options }: Context, backup: Checked): Promise<void> {
  const question = `Stop ${siteOf(config)}, and replace its data with that of ${ownerOf(backup)} from ${since(backup.at)} ago? [y/N] `;
  if (!/^y(es)?$/i.test((await options.prompt?.(question))?.trim() ?? ""))
    throw new CancelledError("nothing was restored");
}

async function replaceData(ctx: Context, one: Restore): Promise<Restored> {
  const { root, backup, plan, targets, withoutBackup } = one;
  const { id } = backup;
  const intent = await intentOf(ctx, one);
  const isHalfRestored = !intent.done && (await progressOn(root)) === "touched";
  Object.assign(intent, { done: false }, isHalfRestored ? {} : { before: undefined, tried: false, served: false });
  let before = intent.before ?? null;
  let failure: unknown;
  const keepPresent = async (): Promise<void> => {
    before = (await savePresent(ctx, one)) ?? null;
    // Data that is half restored is no state to go back to.
    if (!isHalfRestored) intent.before = before ?? undefined;
    await save(ctx);
  };
  const resume = async (): Promise<void> => {
    await accept(ctx, root, intent);
    failure = await resumeApp(ctx, intent);
    await tidy(ctx, root);
  };
  const host = root.name;
  const steps: Steps = [
    { title: "Unpack the files beside the present ones", host, apply: () => prepare(ctx, one) },
    { title: "Turn maintenance on, and stop the app", hasSteps: true, apply: () => holdApp(ctx) },
    // Only now, so that it holds the last write that the app accepted.
    withoutBackup || before ? [] : { title: "Back up the present data", host, hasSteps: true, apply: keepPresent },
    {
      title: `Restore backup ${id}`,
      host,
      apply: () => runProgram(ctx, root, "restore.restore", { backup: id, targets }),
    },
    { title: "Try the live build on that data", hasSteps: true, apply: () => passGate(ctx, one, intent) },
    { title: "Let the visitors in again", hasSteps: true, apply: resume },
  ];
  const undo = (ctx: Context): Promise<void> => settleRestore(ctx, intent).then(() => {});
  await journalled(ctx, intent, { undo }, () => carryOut(ctx, steps)).catch((error) => {
    if (error instanceof SlotsError && ctx.fleet.ledger.intents.includes(intent))
      error.remedy = "The restore is neither done nor undone. Mend the cause and run slots up, or restore any backup.";
    throw error;
  });
  await save(ctx);
  if (before) await copyBackup(ctx, root, plan, before).catch(warnOnly(ctx, "The restore is done"));
  if (failure instanceof SlotsError) {
    const back = before ? `, or undo this with: slots restore:${before}` : ".";
    failure.remedy = `Backup ${id} is restored. Deploy or roll back to code that fits it${back}`;
  }
  if (failure) throw failure;
  return { id, before };
}

async function prepare(ctx: Context, { root, backup }: Restore): Promise<void> {
  await adoptFile(root, backup);
  const inPlace = await runProgram<string[]>(ctx, root, "restore.prepare", { backup: backup.id });
  if (inPlace.length > 0)
    ctx.report.note(
      `No copy fits beside ${inPlace.join(" and ")}, so that is replaced in place while the app is stopped.`,
      root.name,
    );
}

/** The live build must be healthy on the data, behind the maintenance page. Where it fails, the present goes back. */
async function passGate(ctx: Context, { backup, targets }: Restore, intent: RestoreIntent): Promise<void> {
  const { fleet, proxy, report } = ctx;
  const live = buildIn(fleet.state, fleet.state.live);
  if (!live) return;
  const filled = Object.values(targets.postgres).filter(({ unused }) => unused);
  for (const { name, place } of filled)
    report.warn(`The live build does not use ${name} at ${place} yet. Move the site to it with: slots restart`);
  if (!intent.active.includes(live.name))
    return report.warn("The app is not running, so it was not tried on this data.");
  // The database that it has may be gone, which is why a new one is being filled.
  if (filled.length > 0 && filled.length === Object.keys(targets.postgres).length) return;
  Object.assign(intent, { tried: true, served: !proxy.managed });
  await save(ctx);
  await startAgain(ctx, live).catch((error) => {
    if (!(error instanceof FailedError) || error instanceof CancelledError) throw error;
    error.message = `build ${live.name} fails on the data of backup ${backup.id}: ${error.message}`;
    error.remedy = intent.before
      ? `Nothing is restored. To go back to earlier code together with this data: slots maintenance:on down restore:${backup.id} rollback maintenance:off`
      : "The data is restored, since the present was given up. Deploy or roll back to code that fits it, and then run: slots maintenance:off";
    if (!intent.before) intent.maintenance = proxy.managed;
    throw error;
  });
}

/** What to bring back is what ran before the first of any unfinished restores. */
async function intentOf(ctx: Context, { root, backup: { id } }: Restore): Promise<RestoreIntent> {
  const { fleet } = ctx;
  const earlier = fleet.ledger.intents.find((intent) => intent.kind === "restore");
  if (earlier) {
    const other = fleet.apps.find(({ name }) => name === earlier.host && name !== root.name);
    if (other && (await progressOn(other)) === "touched")
      throw new RefusedError("a restore is unfinished", { host: other.name, remedy: "Undo it first with: slots up" });
    journal.commit(ctx, earlier);
    return { ...earlier, id, host: root.name };
  }
  const { live, active } = fleet.state;
  const isUp = fleet.apps.some((app) => app.isRunning("emperor"));
  const slots = isUp ? [...new Set([live ?? [], ...active].flat())] : [];
  return { kind: "restore", id, host: root.name, active: slots, maintenance: fleet.leader?.state.maintenance ?? false };
}

async function savePresent(ctx: Context, { root, backup, plan, targets }: Restore): Promise<string | undefined> {
  const saved = await makeBackup(ctx, root, planForPresent(plan, targets), "restore", [backup.id]).catch((error) => {
    if (error instanceof SlotsError && !(error instanceof CancelledError))
      error.remedy = `${error.remedy ?? ""} To give up the present data instead, pass --without-backup.`.trim();
    throw error;
  });
  return saved?.id;
}
