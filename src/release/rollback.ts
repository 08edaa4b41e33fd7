import { admitData, requireSameData } from "../data/guard.ts";
import { warnOfLeftBehind } from "../data/written.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { journal, recordBuild } from "../engine/journal.ts";
import { setAsideStale } from "../engine/read.ts";
import { withLock } from "../engine/with-lock.ts";
import { sh } from "../host/quote.ts";
import { requireFit } from "../migrations/run.ts";
import type { Build } from "../model/build.ts";
import { type DeployIntent, type Intent, type Migration, mark, otherData } from "../model/ledger.ts";
import { releaseWithVisitors } from "../model/recovery.ts";
import { buildIn, isPending, lastGood, migrationsAfter, requireBuild, requireGood } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { notify } from "../notify/index.ts";
import { endCanary } from "../proof/canary.ts";
import { operator } from "../store/lock.ts";
import { STATE } from "../store/paths.ts";
import { URGENT_WITHIN } from "../store/root-lock.ts";
import { RefusedError } from "../util/errors.ts";
import { count } from "../util/figures.ts";
import { afterSwap } from "./after-swap.ts";
import { cutover } from "./cutover.ts";
import { stopOn } from "./drain.ts";
import { type Watched, watchRollback } from "./go-live.ts";
import { cutLater, warnOfLostJobs, warnOfOlderVariables } from "./going-back.ts";
import { ensureRunning } from "./services.ts";
import { type Swapped, swapped } from "./swap-live.ts";

export interface RolledBack extends Swapped, Watched {
  /** Those that ran after the build that is now live was made. They are not undone. */
  migrations: Migration[];
  /** The names of the variables that differ from those of the build that was live. */
  variables: string[];
}

export interface RollbackOptions {
  slot?: string | undefined;
  force?: boolean | undefined;
  now?: boolean | undefined;
  /** Goes back to a copy of the build, with today's environment. */
  freshEnv?: boolean | undefined;
  /** Milliseconds to watch the build afterwards. */
  watch?: number | undefined;
}

export async function rollback(outer: Context, args: RollbackOptions = {}): Promise<RolledBack> {
  const slot = args.slot === undefined ? undefined : parseSlot(args.slot);
  if (args.freshEnv) await outer.values();
  const { fleet } = outer;
  let meant: DeployIntent | undefined;
  const onRead = (): void => {
    const hosts = fleet.members.map(({ state }) => state);
    meant ??= slot === undefined ? releaseWithVisitors(fleet.ledger.intents, hosts) : undefined;
  };
  // A copy needs a free slot, and a command that drains may be freeing one.
  const spec = { command: "rollback", urgent: !args.freshEnv, now: args.now, onRead };
  const work = (ctx: Context, finished: Intent[]): Promise<RolledBack | undefined> =>
    meant && meant.slot !== fleet.state.live && !finishesRollback(finished)
      ? stopRelease(ctx, meant)
      : goBack(ctx, finished, slot, args);
  const result = await withLock(outer, spec, work);
  if (result) return result;
  // The build is being stopped, and can be started again only when it has.
  const patient = { ...outer, options: { ...outer.options, wait: URGENT_WITHIN } };
  return (await withLock(patient, { ...spec, urgent: false }, work)) ?? unchanged(outer, false);
}

function unchanged(ctx: Context, changed: boolean): RolledBack {
  return { ...swapped(ctx, changed), migrations: [], variables: [] };
}

function finishesRollback(finished: Intent[]): boolean {
  return finished.some((intent) => "blame" in intent && intent.blame);
}

/** The rollback was asked for while a release had visitors. That has ended since, and the live build is not to blame. */
async function stopRelease(ctx: Context, { slot, id }: DeployIntent): Promise<RolledBack> {
  const { fleet, report } = ctx;
  const build = [...fleet.state.builds.values()].find((one) => one.id === id);
  if (build) {
    mark(fleet.ledger, recordBuild(ctx, build), {
      bad: fleet.ledger.marks[id]?.bad ?? `rolled back by ${operator()}`,
    });
  }
  await endCanary(ctx);
  await cutLater(ctx, build);
  await notify(ctx, `stopped the release of build ${slot}\nrollback by ${operator()}`);
  report.note(
    `The release of build ${slot} is stopped, and it is marked bad. To leave build ${fleet.state.live} too, roll back again.`,
  );
  return unchanged(ctx, false);
}

async function goBack(
  ctx: Context,
  finished: Intent[],
  slot: string | undefined,
  { force, freshEnv, watch }: RollbackOptions,
): Promise<RolledBack | undefined> {
  // Whoever repeats an interrupted rollback wants that one, and not a second one further back.
  if (slot === undefined && finishesRollback(finished)) return unchanged(ctx, true);
  setAsideStale(ctx);
  const state = ctx.fleet.state;
  const build = slot === undefined ? lastGood(state) : requireBuild(state, slot);
  if (!build && state.canary === 0) {
    throw new RefusedError("there is no earlier good build to go back to", {
      remedy: "See what has been live with: slots history",
    });
  }
  if (!build || build.name === state.live) {
    await endCanary(ctx);
    await cutLater(ctx, state.canary > 0 ? buildIn(state, state.stage) : undefined);
    if (state.canary > 0)
      await notify(ctx, `rolled back the canary of build ${state.stage}\nrollback by ${operator()}`);
    if (freshEnv) ctx.report.warn("The live build stays, with its own variables. To give it today's: slots restart");
    return unchanged(ctx, false);
  }
  requireGood(state, recordBuild(ctx, build), force);
  requireFit(ctx, build, force);
  if (isPending(state, "remove", build.name)) throw new RefusedError(`build ${build.name} is being removed`);
  if (ctx.fleet.apps.some(({ lock }) => lock.besideDrain?.includes(build.name))) return undefined;
  if (!freshEnv) await requireSameData(ctx, build);
  await callOffStop(ctx, build);
  const arriving = freshEnv ? await withTodaysEnv(ctx, build) : build;
  if (freshEnv) await admitData(ctx, arriving, true).then(() => requireSameData(ctx, arriving));
  const { rest, migrations, variables } = await swapBack(ctx, arriving, `rolled back by ${operator()}`);
  await afterSwap(ctx, rest);
  const watched = await watchRollback(ctx, arriving, buildIn(state, state.live), watch);
  return { ...swapped(ctx, true), migrations, variables, ...watched };
}

/** The copy keeps the settings and checks of that build: today's may be for code that it does not have. */
async function withTodaysEnv(ctx: Context, build: Build): Promise<Build> {
  const copy = await (await import("./build/clone.ts")).cloneBuild(ctx, build, build.app);
  mark(ctx.fleet.ledger, copy, { checks: checksFor(ctx, build) });
  return copy;
}

/** Another command may be draining the build, or may have been interrupted while it stopped some of its processes. */
async function callOffStop(ctx: Context, { name }: Build): Promise<void> {
  const { fleet } = ctx;
  const moot = fleet.ledger.intents.filter(
    (intent) => intent.kind === "settle" || (intent.kind === "deactivate" && intent.slot === name),
  );
  if (moot.length === 0 || ctx.options.dryRun) return;
  await fleet.each(fleet.apps, async (root) => {
    const halfStopped =
      !root.state.slots.get(name)?.active || (await root.holds(sh`[ -e ${STATE}/stopping/${name}.zerg ]`));
    if (halfStopped) await stopOn(ctx, [root], name);
    await root.write(sh`rm -f ${STATE}/stopping/${name}.*`);
  });
  journal.commit(ctx, ...moot);
}

/** Makes an earlier build live, and marks the departing one bad. `rest` is left for `settle`. */
export async function swapBack(
  ctx: Context,
  build: Build,
  blame: string,
): Promise<Omit<RolledBack, keyof Swapped> & { rest: Intent }> {
  const { fleet, report } = ctx;
  const departing = buildIn(fleet.state, fleet.state.live);
  const canary = fleet.state.canary > 0 ? buildIn(fleet.state, fleet.state.stage) : undefined;
  const migrations = migrationsAfter(fleet.state, build);
  await ensureRunning(ctx);
  // A host that was added later holds only the builds that were live and staged then.
  const lacking = fleet.members.filter((root) => !root.slotOf(build));
  if (lacking.length > 0) await (await import("./build/copy.ts")).replaceWithCopy(ctx, build, lacking);
  const left = otherData(fleet.ledger, build);
  const rest = await cutover(ctx, build, blame);
  if (left.length > 0)
    report.warn(`Build ${build.name} does not name ${left.join(", ")}. What was written only there stays there.`);
  if (migrations.length > 0) {
    const builds = migrations.map(({ slot, revision }) => `${slot} (${revision})`).join(", ");
    report.warn(
      `hooks.migrate ran for ${count(migrations.length, "later build")}: ${builds}. Any migrations that it applied are not undone.`,
    );
    // A copy that restart made has already served on the migrations before it.
    const unmet = migrations.filter(({ at }) => !build.copyOf || Date.parse(at) >= Date.parse(build.created));
    await (await import("../backups/migration.ts")).nameBackupBefore(ctx, unmet);
  }
  warnOfLostJobs(ctx, build, departing);
  const [variables] = await Promise.all([
    warnOfOlderVariables(ctx, build, departing),
    departing && warnOfLeftBehind(ctx, departing, build),
    cutLater(ctx, departing),
    cutLater(ctx, canary?.id === build.id ? undefined : canary),
  ]);
  return { rest, migrations, variables };
}
