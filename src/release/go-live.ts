import { type Context, uncancellable } from "../engine/context.ts";
import { save } from "../engine/journal.ts";
import { step } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import type { Intent } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import type { Tally } from "../model/traffic.ts";
import { FailedError, messageOf } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { afterSwap, checkBackground } from "./after-swap.ts";
import { cutover } from "./cutover.ts";
import { swapBack } from "./rollback.ts";
import { prepareWatch, type WatchResult } from "./watch.ts";

/** The watch runs beside the hook and the background processes, which may take long, so that nothing delays a verdict. */
export async function goLiveAndWatch(ctx: Context, build: Build, length: number): Promise<Tally | null> {
  const previous = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  const watch = length > 0 && !ctx.options.dryRun ? await prepareWatch(ctx, build) : undefined;
  const rest = await cutover(ctx, build);
  await save(ctx);
  const settling = afterSwap(ctx, rest);
  const settled = settling.catch(() => {});
  let verdict: WatchResult | undefined;
  try {
    if (length > 0)
      verdict = await step(ctx, `Watch build ${build.name} for ${duration(length)}`, async () => watch?.(length));
    if (verdict?.fault) await reject(uncancellable(ctx), build, previous, verdict.fault, settled);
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
  await afterSwap(ctx, rest).catch((error) => ctx.report.warn(messageOf(error)));
  throw new FailedError(`build ${build.name} was rolled back and marked bad: ${fault}`, { remedy });
}
