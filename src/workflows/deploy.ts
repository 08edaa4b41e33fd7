import type { Source } from "../build/source/index.ts";
import type { Build } from "../model/build.ts";
import { FailedError, messageOf } from "../model/errors.ts";
import { duration } from "../model/figures.ts";
import { type Intent, isRetirement } from "../model/ledger.ts";
import { buildIn, freeSlot, surplusFailures } from "../model/rules.ts";
import { slotPort } from "../model/slot.ts";
import type { Tally } from "../model/traffic.ts";
import { withStageUrl } from "../proxy/stage-url.ts";
import { type Context, undisturbed } from "./context.ts";
import { type Built, builtOf } from "./create-build.ts";
import { swapBack } from "./rollback.ts";
import { act, cleanUp, fulfil, intend, save } from "./steps/act.ts";
import { buildSlot, changeWithSource, checkCommonStorage } from "./steps/build.ts";
import { cutover } from "./steps/cutover.ts";
import { checkHookTasks, hookHere } from "./steps/hooks.ts";
import { requireAgreement } from "./steps/read.ts";
import { makeReady } from "./steps/ready.ts";
import { undoDeploy } from "./steps/recover.ts";
import { removalOf, removeSurplus, retireAll, unlinked } from "./steps/retire.ts";
import { linkStage, linksOf } from "./steps/route.ts";
import { ensureServices } from "./steps/services.ts";
import { checkBackground, settle } from "./steps/settle.ts";
import { prepareWatch, type Verdict } from "./steps/watch.ts";
import { warnOfWritten } from "./steps/written.ts";
import { type Swapped, swapped } from "./swap-live.ts";

export interface DeployOptions {
  /** False stops at the stage. */
  swap?: boolean | undefined;
  /** Milliseconds to watch the new build, instead of `watch.duration`. */
  watch?: number | undefined;
}

export interface Deployed extends Built, Swapped {
  /** The traffic that the watch saw; null without a watch. */
  watched: Tally | null;
  removed: string[];
}

export async function deploy(outer: Context, options: DeployOptions = {}): Promise<Deployed> {
  const about: Record<string, string> = {};
  await checkHookTasks(outer);
  try {
    return await changeWithSource(outer, "deploy", (ctx, source) => release(ctx, source, options, about));
  } catch (error) {
    if (error instanceof FailedError && !outer.options.dryRun) {
      const variables = { ...about, SLOTS_ERROR: outer.report.masker.mask(error.message) };
      await hookHere(undisturbed(outer), "on_failure", variables).catch((cause) => outer.report.warn(messageOf(cause)));
    }
    throw error;
  }
}

async function release(
  ctx: Context,
  source: Source,
  options: DeployOptions,
  about: Record<string, string>,
): Promise<Deployed> {
  const { swap = true, watch = ctx.config.watch.duration } = options;
  requireAgreement(ctx);
  await ensureServices(ctx);
  await checkCommonStorage(ctx);
  const slot = freeSlot(ctx.fleet.picture);
  Object.assign(about, { SLOTS_SLOT: slot, SLOTS_REVISION: source.revision });
  const build = await buildAndConfigure(ctx, slot, source);

  const intent = { kind: "deploy" as const, slot, id: build.id, from: linksOf(ctx.fleet.picture) };
  let watched: Tally | null = null;
  try {
    await intend(ctx, intent);
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "if-cold" });
    await linkStage(ctx, build);
    await verify(ctx, build, about);
    await warnOfWritten(ctx, build);
    if (swap) watched = await swapAndWatch(ctx, build, watch);
  } catch (error) {
    const wentLive = ctx.fleet.ledger.served.includes(build.id);
    if (wentLive && ctx.signal?.aborted) throw error;
    await cleanUp(ctx, intent, async (calm) => {
      if (!wentLive) await undoDeploy(calm, intent);
      fulfil(ctx, intent);
      const { picture } = ctx.fleet;
      const stopped = wentLive ? unlinked(picture) : picture.ledger.intents.filter(isRetirement);
      await retireAll(calm, [...stopped, ...surplusFailures(picture, ctx.config.keep, slot).map(removalOf)]);
    });
    throw error;
  }
  fulfil(ctx, intent);
  const result = { ...builtOf(build), ...swapped(ctx, swap), watched };
  const removed = await removeSurplus(ctx, unlinked(ctx.fleet.picture));
  if (ctx.fleet.picture.live !== (result.live ?? undefined))
    ctx.report.warn(`Build ${result.live} has been rolled back meanwhile.`);
  return { ...result, ...swapped(ctx, swap), removed };
}

/** The hosts' own files are compared before the build, so that a missing right shows at once, and written after it. */
async function buildAndConfigure(ctx: Context, slot: string, source: Source): Promise<Build> {
  const { templates, ports } = ctx.config;
  if (!templates.some(({ to }) => to.startsWith("/"))) return buildSlot(ctx, slot, source);
  const { withHostFiles } = await import("./steps/host-files.ts");
  return withHostFiles(ctx, { name: slot, port: slotPort(slot, ports), revision: source.revision }, async (push) => {
    const build = await buildSlot(ctx, slot, source);
    await push();
    return build;
  });
}

async function verify(ctx: Context, build: Build, about: Record<string, string>): Promise<void> {
  const [proxy] = ctx.fleet.proxies;
  if (ctx.config.hooks.verify.length === 0 || !proxy) return;
  await withStageUrl(ctx.config, proxy, build.name, (url) =>
    hookHere(ctx, "verify", { ...about, SLOTS_STAGE_URL: url }),
  );
}

/** The watch runs beside the hook and the background processes, which may take long, so that nothing delays a verdict. */
async function swapAndWatch(ctx: Context, build: Build, length: number): Promise<Tally | null> {
  const previous = buildIn(ctx.fleet.picture, ctx.fleet.picture.live);
  const watch = length > 0 && !ctx.options.dryRun ? await prepareWatch(ctx, build) : undefined;
  const rest = await cutover(ctx, build);
  await save(ctx);
  const settling = settle(ctx, rest);
  const settled = settling.catch(() => {});
  let verdict: Verdict | undefined;
  try {
    if (length > 0)
      verdict = await act(ctx, `Watch build ${build.name} for ${duration(length)}`, async () => watch?.(length));
    if (verdict?.fault) await reject(undisturbed(ctx), build, previous, verdict.fault, settled);
  } finally {
    await settled;
  }
  await settling;
  if (verdict) await checkBackground(ctx);
  return verdict ? { requests: verdict.requests, errors: verdict.errors } : null;
}

async function reject(
  ctx: Context,
  build: Build,
  previous: Build | undefined,
  fault: string,
  settled: Promise<void>,
): Promise<never> {
  const remedy = `See more with: slots logs:${build.name}`;
  if (!previous)
    throw new FailedError(`build ${build.name} is failing, and there is no build to go back to: ${fault}`, { remedy });
  let rest: Intent;
  try {
    ({ rest } = await swapBack(ctx, previous, fault));
  } catch (cause) {
    throw new FailedError(
      `build ${build.name} is failing: ${fault}. It could not be rolled back: ${messageOf(cause)}`,
      { remedy, cause },
    );
  }
  if (ctx.entry) ctx.entry.outcome = "rolled back";
  await settled;
  await settle(ctx, rest).catch((error) => ctx.report.warn(messageOf(error)));
  throw new FailedError(`build ${build.name} was rolled back and marked bad: ${fault}`, { remedy });
}
