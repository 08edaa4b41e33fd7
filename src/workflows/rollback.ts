import type { Build } from "../model/build.ts";
import { RefusedError } from "../model/errors.ts";
import { count } from "../model/figures.ts";
import type { Intent, Migration } from "../model/ledger.ts";
import { lastGood, migrationsAfter, requireBuild, requireGood } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { operator } from "../state/lock.ts";
import type { Context } from "./context.ts";
import { concern } from "./steps/act.ts";
import { change } from "./steps/change.ts";
import { cutover } from "./steps/cutover.ts";
import { setAsideStale } from "./steps/read.ts";
import { endCanary } from "./steps/route.ts";
import { ensureRunning } from "./steps/services.ts";
import { settle } from "./steps/settle.ts";
import { type Swapped, swapped } from "./swap-live.ts";

export interface RolledBack extends Swapped {
  /** Those that ran after the build that is now live was made. They are not undone. */
  migrations: Migration[];
}

export async function rollback(
  outer: Context,
  args: { slot?: string | undefined; force?: boolean | undefined; now?: boolean | undefined } = {},
): Promise<RolledBack> {
  const slot = args.slot === undefined ? undefined : parseSlot(args.slot);
  return change(outer, { command: "rollback" }, async (ctx, finished) => {
    // Whoever repeats an interrupted rollback wants that one, and not a second one further back.
    if (slot === undefined && finished.some((intent) => "blame" in intent && intent.blame))
      return { ...swapped(ctx, true), migrations: [] };
    setAsideStale(ctx);
    const picture = ctx.fleet.picture;
    const build = slot === undefined ? lastGood(picture) : requireBuild(picture, slot);
    if (!build && picture.canary === 0) {
      throw new RefusedError("there is no earlier good build to go back to", {
        remedy: "See what has been live with: slots history",
      });
    }
    if (!build || build.name === picture.live) {
      await endCanary(ctx);
      return { ...swapped(ctx, false), migrations: [] };
    }
    requireGood(picture, concern(ctx, build), args.force);
    const migrations = migrationsAfter(picture, build);
    await settle(ctx, await swapBack(ctx, build, `rolled back by ${operator()}`));
    return { ...swapped(ctx, true), migrations };
  });
}

/** Makes an earlier build live, and marks the departing one bad. */
export async function swapBack(ctx: Context, build: Build, blame: string): Promise<Intent> {
  const { fleet, report } = ctx;
  const migrations = migrationsAfter(fleet.picture, build);
  await ensureRunning(ctx);
  // A host that was added later holds only the builds that were live and staged then.
  const lacking = fleet.members.filter((site) => !site.slotOf(build));
  if (lacking.length > 0) await (await import("./steps/copy.ts")).replaceWithCopy(ctx, build, lacking);
  const rest = await cutover(ctx, build, blame);
  if (migrations.length > 0) {
    const builds = migrations.map(({ slot, revision }) => `${slot} (${revision})`).join(", ");
    report.warn(
      `hooks.migrate ran for ${count(migrations.length, "later build")}: ${builds}. Any migrations that it applied are not undone.`,
    );
  }
  return rest;
}
