import { confirmMove, requireSameData } from "../data/guard.ts";
import { besideWritten } from "../data/written.ts";
import type { Context } from "../engine/context.ts";
import { recordBuild } from "../engine/journal.ts";
import { requireAgreement } from "../engine/read.ts";
import { withLock } from "../engine/with-lock.ts";
import { requireFit } from "../migrations/run.ts";
import type { Intent } from "../model/ledger.ts";
import { buildIn, namedOr, requireGood } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { requireSoundCanary } from "../proof/canary.ts";
import { evidenceOf, showingEvidence } from "../proof/evidence.ts";
import { allDone } from "../util/wait.ts";
import { afterSwap } from "./after-swap.ts";
import { cutover } from "./cutover.ts";
import { goLiveAndWatch, type Watched } from "./go-live.ts";
import { warnOfOlderVariables } from "./going-back.ts";
import { replayIfDue, requireEverywhere } from "./ready.ts";
import { ensureServices } from "./services.ts";

export interface Swapped {
  live: string | null;
  stage: string | null;
  /** False when the build was live already. */
  changed: boolean;
}

export function swapped({ fleet }: Context, changed: boolean): Swapped {
  const { live, stage } = fleet.state;
  return { live: live ?? null, stage: stage ?? null, changed };
}

export async function swapLive(
  outer: Context,
  args: { slot?: string | undefined; force?: boolean | undefined; watch?: number | undefined } = {},
): Promise<Swapped & Watched> {
  const slot = args.slot === undefined ? undefined : parseSlot(args.slot);
  return withLock(outer, { command: "swap-live", release: true }, async (ctx, finished) => {
    // Whoever repeats an interrupted swap wants that swap, and not a second one back.
    if (finished.some(({ kind }) => kind === "swap" || kind === "settle")) return swapped(ctx, true);
    requireAgreement(ctx);
    const state = ctx.fleet.state;
    const build = recordBuild(ctx, namedOr(state, "stage", slot));
    if (build.name === state.live) return swapped(ctx, false);
    requireGood(state, build, args.force);
    requireFit(ctx, build, args.force);
    await requireSoundCanary(ctx, build, args.force);
    requireEverywhere(ctx, build);
    const departing = buildIn(state, state.live);
    let isMoving = false;
    const guard = async (): Promise<void> => {
      isMoving = await requireSameData(ctx, build);
    };
    // A build that is refused should not have been started. For one that runs, this saves a round trip.
    if (!state.active.has(build.name)) await guard();
    await ensureServices(ctx);
    const swap = (): Promise<Intent> => besideWritten(ctx, build, () => cutover(ctx, build, undefined, guard));
    const result = await showingEvidence(ctx, async () => {
      await replayIfDue(ctx, build, args.force);
      if (!args.watch) {
        const rest = await swap();
        await allDone([warnOfOlderVariables(ctx, build, departing), afterSwap(ctx, rest)]);
        return swapped(ctx, true);
      }
      await warnOfOlderVariables(ctx, build, departing);
      const watched = await goLiveAndWatch(ctx, build, args.watch, swap);
      return { ...swapped(ctx, true), watched, evidence: evidenceOf(ctx) };
    });
    if (isMoving) await confirmMove(ctx, departing, build);
    return result;
  });
}
