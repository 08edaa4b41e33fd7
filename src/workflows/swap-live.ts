import { buildIn, namedOr, requireGood } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { allDone } from "../model/wait.ts";
import type { Context } from "./context.ts";
import { concern } from "./steps/act.ts";
import { requireSoundCanary } from "./steps/canary.ts";
import { change } from "./steps/change.ts";
import { cutover } from "./steps/cutover.ts";
import { warnOfOlderVariables } from "./steps/going-back.ts";
import { requireAgreement } from "./steps/read.ts";
import { requireEverywhere } from "./steps/ready.ts";
import { ensureServices } from "./steps/services.ts";
import { settle } from "./steps/settle.ts";
import { besideWritten } from "./steps/written.ts";

export interface Swapped {
  live: string | null;
  stage: string | null;
  /** False when the build was live already. */
  changed: boolean;
}

export function swapped({ fleet }: Context, changed: boolean): Swapped {
  const { live, stage } = fleet.picture;
  return { live: live ?? null, stage: stage ?? null, changed };
}

export async function swapLive(
  outer: Context,
  args: { slot?: string | undefined; force?: boolean | undefined } = {},
): Promise<Swapped> {
  const slot = args.slot === undefined ? undefined : parseSlot(args.slot);
  return change(outer, { command: "swap-live", release: true }, async (ctx, finished) => {
    // Whoever repeats an interrupted swap wants that swap, and not a second one back.
    if (finished.some(({ kind }) => kind === "swap" || kind === "settle")) return swapped(ctx, true);
    requireAgreement(ctx);
    const picture = ctx.fleet.picture;
    const build = concern(ctx, namedOr(picture, "stage", slot));
    if (build.name === picture.live) return swapped(ctx, false);
    requireGood(picture, build, args.force);
    await requireSoundCanary(ctx, build, args.force);
    requireEverywhere(ctx, build);
    await ensureServices(ctx);
    const rest = await besideWritten(ctx, build, () => cutover(ctx, build));
    const departing = buildIn(picture, picture.live);
    await allDone([warnOfOlderVariables(ctx, build, departing), settle(ctx, rest)]);
    return swapped(ctx, true);
  });
}
