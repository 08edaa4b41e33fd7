import type { Source } from "../build/source/index.ts";
import { checkSlot } from "../checks/gate.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { recordBuild } from "../engine/journal.ts";
import { readHosts } from "../engine/read.ts";
import { instanceOf } from "../engine/step.ts";
import { withLock } from "../engine/with-lock.ts";
import type { Build } from "../model/build.ts";
import { bringUp, type Running, running } from "../operations/up-down.ts";
import { afterSwap } from "../release/after-swap.ts";
import { buildSlot, checkCommonStorage, withSource } from "../release/build/slot.ts";
import { cutover } from "../release/cutover.ts";
import { retire, stopOn } from "../release/drain.ts";
import { makeReady } from "../release/ready.ts";
import { linkStage, moveLinks, restoreLinks } from "../release/route.ts";
import { ensureServices } from "../release/services.ts";
import { settingsProblems } from "./problems.ts";

const HOME_TIMEOUT = 10_000;
const NO_LINKS = { live: undefined, stage: undefined, canary: 0 };

export async function init(outer: Context): Promise<Running> {
  const spec = { command: "init", create: true };
  // A root that is live needs neither the source nor its secrets.
  if ((await readHosts(outer)).live !== undefined) return withLock(outer, spec, bringUp);
  return withSource(outer, (source) =>
    withLock(outer, { ...spec, release: true }, (ctx) =>
      ctx.fleet.state.live === undefined ? firstRelease(ctx, source) : bringUp(ctx),
    ),
  );
}

/** The link to the live build comes last. Until it is there, `init` starts over. */
async function firstRelease(ctx: Context, source: Source): Promise<Running> {
  const { fleet } = ctx;
  await ensureServices(ctx);
  await checkCommonStorage(ctx);
  if (fleet.state.stage !== undefined) await moveLinks(ctx, { title: "Unlink the stage", to: NO_LINKS });
  for (const slot of ["a", "b"]) if (fleet.state.used.has(slot)) await retire(ctx, "remove", slot);

  const a = await buildSlot(ctx, "a", source);
  await checkSettings(ctx, a);
  const b = await buildSlot(ctx, "b", source);
  try {
    await makeReady(ctx, recordBuild(ctx, a), { warm: "if-cold" });
    await makeReady(ctx, b, { warm: "if-cold" });
    await linkStage(ctx, b);
    await afterSwap(ctx, await cutover(ctx, a), false);
  } catch (error) {
    if (fleet.state.live === undefined) await giveUp(uncancellable(ctx)).catch(() => {});
    throw error;
  }
  await warnOfFailingHome(ctx, a);
  return running(ctx);
}

/** A health page may need no data, where the front page does. Only `warmup.replay` allows a request for an unlisted page. */
async function warnOfFailingHome(ctx: Context, build: Build): Promise<void> {
  const root = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!root || ctx.options.dryRun || !ctx.config.warmup.replay || ctx.config.health.path === "/") return;
  const home = await checkSlot(instanceOf(ctx, root, build), "/", HOME_TIMEOUT);
  if (home.passed || (home.answer?.status ?? 0) < 500) return;
  const remedy = `If the app has a command that sets up its data, run it with slots exec, and name it in hooks.setup. See more with: slots logs:${build.name}`;
  ctx.report.warn(`The front page fails: ${home.reason}. ${remedy}`);
}

/** Holds slots.yaml against the app's own settings, while there is no data to lose. */
async function checkSettings(ctx: Context, build: Build): Promise<void> {
  const root = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!root || ctx.options.dryRun) return;
  for (const { level, code, message, remedy } of await settingsProblems(instanceOf(ctx, root, build))) {
    const text = `${message.replace(/^the/, "The")}. ${remedy}`;
    if (level !== "note") ctx.report.warn(text, root.name);
    // The gate will show why an app does not load.
    else if (code !== "app-unasked") ctx.report.note(text, root.name);
  }
}

async function giveUp(ctx: Context): Promise<void> {
  await restoreLinks(ctx, NO_LINKS);
  for (const slot of ["a", "b"]) await stopOn(ctx, ctx.fleet.apps, slot);
}
