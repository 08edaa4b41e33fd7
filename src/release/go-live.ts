import { type Context, uncancellable } from "../engine/context.ts";
import { save } from "../engine/journal.ts";
import { step } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import type { Intent } from "../model/ledger.ts";
import type { Evidence } from "../model/proof/evidence.ts";
import { buildIn } from "../model/rules.ts";
import type { Tally } from "../model/traffic.ts";
import { evidenceOf, showingEvidence } from "../proof/evidence.ts";
import { prepareWatch, type WatchResult } from "../proof/watch.ts";
import { FailedError, messageOf } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { afterSwap, checkBackground } from "./after-swap.ts";
import { swapBack } from "./rollback.ts";

/** What `--watch` adds to the result of `swap-live` and `rollback`. */
export interface Watched {
  watched?: Tally | null;
  evidence?: Evidence | null;
}

/** The watch runs beside the hook and the background processes, which may take long, so that nothing delays a verdict. */
export async function goLiveAndWatch(
  ctx: Context,
  build: Build,
  length: number,
  swap: () => Promise<Intent>,
): Promise<Tally | null> {
  const previous = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  const watch = length > 0 && !ctx.options.dryRun ? await prepareWatch(ctx, build, previous) : undefined;
  const rest = await swap();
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
  return totalOf(verdict);
}

function totalOf(verdict: WatchResult | undefined): Tally | null {
  return verdict ? { requests: verdict.requests, errors: verdict.errors } : null;
}

/** The build that was left is marked bad, so a fault is only reported. */
export async function watchRollback(
  ctx: Context,
  build: Build,
  departed: Build | undefined,
  length: number | undefined,
): Promise<Watched> {
  if (!length) return {};
  await save(ctx);
  const watch = async (): Promise<WatchResult> => (await prepareWatch(ctx, build, departed, "rollback"))(length);
  const verdict = await showingEvidence(ctx, () =>
    step(ctx, `Watch build ${build.name} for ${duration(length)}`, watch),
  );
  if (!verdict?.fault) return { watched: totalOf(verdict), evidence: evidenceOf(ctx) };
  throw new FailedError(`the rollback is done, but build ${build.name} is failing too: ${verdict.fault}`, {
    remedy: `Go further back with: slots rollback. See more with: slots logs:${build.name}`,
  });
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
