import type { Source } from "../build/source/index.ts";
import { admitData, confirmMove, DataRefusal, requireSameData } from "../data/guard.ts";
import { warnOfWritten } from "../data/written.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { checkHookTasks, hookHere } from "../engine/hooks.ts";
import { journal, journalled, type Undoing } from "../engine/journal.ts";
import { requireAgreement } from "../engine/read.ts";
import type { Build } from "../model/build.ts";
import { type DeployIntent, isRetirement } from "../model/ledger.ts";
import type { Evidence } from "../model/proof/evidence.ts";
import { buildIn, freeSlot, surplusFailures } from "../model/rules.ts";
import { slotPort } from "../model/slot.ts";
import type { Tally } from "../model/traffic.ts";
import { evidenceOf, showingEvidence } from "../proof/evidence.ts";
import { renewingLease } from "../proof/lease.ts";
import { replay } from "../proof/replay/index.ts";
import { rollOut, rolloutOf } from "../proof/rollout.ts";
import { portsOf } from "../proxy/ports.ts";
import { withStageUrl } from "../proxy/stage-url.ts";
import { FailedError, messageOf } from "../util/errors.ts";
import { type Built, builtOf } from "./build/create-build.ts";
import { buildSlot, checkCommonStorage, lockWithSource } from "./build/slot.ts";
import { cutover } from "./cutover.ts";
import { removalOf, removeSurplus, retire, retireAll, unlinked } from "./drain.ts";
import { goLiveAndWatch } from "./go-live.ts";
import { makeReady } from "./ready.ts";
import { undoDeploy } from "./recover.ts";
import { linkStage, linksOf } from "./route.ts";
import { ensureServices } from "./services.ts";
import { type Swapped, swapped } from "./swap-live.ts";

export interface DeployOptions {
  /** False stops at the stage. */
  swap?: boolean | undefined;
  /** Milliseconds to watch the new build, instead of `watch.duration`. */
  watch?: number | undefined;
  /** False swaps at once, whatever `rollout` says. */
  rollout?: boolean | undefined;
}

export interface Deployed extends Built, Swapped {
  /** The traffic that the watch saw; null without a watch. */
  watched: Tally | null;
  /** Old against new; null when nothing was compared. */
  evidence: Evidence | null;
  removed: string[];
}

export async function deploy(outer: Context, options: DeployOptions = {}): Promise<Deployed> {
  await checkHookTasks(outer);
  rolloutOf(outer, options);
  return withFailureHook(outer, (about) =>
    lockWithSource(outer, "deploy", async (ctx, source) => {
      requireAgreement(ctx);
      await ensureServices(ctx);
      await checkCommonStorage(ctx);
      const slot = freeSlot(ctx.fleet.state);
      Object.assign(about, { SLOTS_SLOT: slot, SLOTS_REVISION: source.revision });
      return releaseBuild(ctx, await buildAndConfigure(ctx, slot, source, options), options);
    }),
  );
}

/** Takes a build that every host holds through the gate, and makes it live. The caller holds the lock. */
export async function releaseBuild(ctx: Context, build: Build, options: DeployOptions = {}): Promise<Deployed> {
  const { swap = true, watch = ctx.config.watch.duration } = options;
  const rollout = rolloutOf(ctx, options);
  const intent: DeployIntent = { kind: "deploy", slot: build.name, id: build.id, from: linksOf(ctx.fleet.state) };
  const departing = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  await admitOrRemove(ctx, build, options);
  let isMoving = false;
  const steps = async (): Promise<Tally | null> => {
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "if-cold" });
    await linkStage(ctx, build);
    await replay(ctx, build);
    await verify(ctx, build);
    await warnOfWritten(ctx, build);
    if (swap) isMoving = await requireSameData(ctx, build);
    if (rollout && isMoving) ctx.report.note("There is no rollout: the two builds would write to different data.");
    else if (rollout) await rollOut(ctx, build, rollout);
    return swap ? goLiveAndWatch(ctx, build, watch, () => cutover(ctx, build)) : null;
  };
  const watched = await journalled(ctx, intent, abandoning(ctx, intent), () =>
    showingEvidence(ctx, () => renewingLease(ctx, steps)),
  );
  const removed = await retireOldBuilds(ctx);
  if (isMoving) await confirmMove(ctx, departing, build);
  return { ...builtOf(build), ...swapped(ctx, swap), watched, evidence: evidenceOf(ctx), removed };
}

/** A build that is refused here has never run, and there is nothing to see in it. */
async function admitOrRemove(ctx: Context, build: Build, { swap = true }: DeployOptions): Promise<void> {
  await admitData(ctx, build, swap).catch(async (error) => {
    if (error instanceof DataRefusal) await retire(ctx, "remove", build.name);
    throw error;
  });
}

/** Runs `hooks.on_failure` if the work fails, with the variables that the work has put in `about` by then. */
export async function withFailureHook<T>(
  ctx: Context,
  work: (about: Record<string, string>) => Promise<T>,
): Promise<T> {
  const about: Record<string, string> = {};
  try {
    return await work(about);
  } catch (error) {
    if (error instanceof FailedError && !ctx.options.dryRun) {
      const variables = { ...about, SLOTS_ERROR: ctx.report.masker.mask(error.message) };
      await hookHere(uncancellable(ctx), "on_failure", variables).catch((cause) => ctx.report.warn(messageOf(cause)));
    }
    throw error;
  }
}

/** A failed deploy stops its build, unless that is linked, and makes room. One that is interrupted when live stays. */
function abandoning({ fleet, signal }: Context, intent: DeployIntent): Undoing {
  const wentLive = (): boolean => fleet.ledger.served.includes(intent.id);
  return {
    keep: () => wentLive() && signal?.aborted === true,
    async undo(ctx): Promise<void> {
      if (!wentLive()) await undoDeploy(ctx, intent);
      journal.commit(ctx, intent);
      const { state } = fleet;
      const stopped = wentLive() ? unlinked(state) : state.ledger.intents.filter(isRetirement);
      await retireAll(ctx, [...stopped, ...surplusFailures(state, ctx.config.keep, intent.slot).map(removalOf)]);
    },
  };
}

async function retireOldBuilds(ctx: Context): Promise<string[]> {
  const before = ctx.fleet.state;
  const removed = await removeSurplus(ctx, unlinked(before));
  if (ctx.fleet.state.live !== before.live) ctx.report.warn(`Build ${before.live} has been rolled back meanwhile.`);
  return removed;
}

/** The hosts' own files are compared before the build, so that a missing right shows at once, and written after it. */
async function buildAndConfigure(ctx: Context, slot: string, source: Source, options: DeployOptions): Promise<Build> {
  const { templates } = ctx.config;
  if (!templates.some(({ to }) => to.startsWith("/"))) return buildSlot(ctx, slot, source);
  const { withHostFiles } = await import("./build/host-files.ts");
  return withHostFiles(
    ctx,
    { name: slot, port: slotPort(slot, portsOf(ctx)), revision: source.revision },
    async (push) => {
      const build = await buildSlot(ctx, slot, source);
      await admitOrRemove(ctx, build, options);
      await push();
      return build;
    },
  );
}

async function verify(ctx: Context, build: Build): Promise<void> {
  const [proxy] = ctx.fleet.proxies;
  if (ctx.config.hooks.verify.length === 0 || !proxy) return;
  await withStageUrl(ctx.config, proxy, build.name, (url) =>
    hookHere(ctx, "verify", { SLOTS_SLOT: build.name, SLOTS_REVISION: build.revision, SLOTS_STAGE_URL: url }),
  );
}
