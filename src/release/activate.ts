import type { WarmReport } from "../checks/warm.ts";
import type { Context } from "../engine/context.ts";
import { recordBuild } from "../engine/journal.ts";
import { requireAgreement } from "../engine/read.ts";
import { withLock } from "../engine/with-lock.ts";
import { namedOr, requireBuild } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { showingEvidence } from "../proof/evidence.ts";
import { replay } from "../proof/replay/index.ts";
import { RefusedError } from "../util/errors.ts";
import { makeReady, requireEverywhere, warmUp } from "./ready.ts";
import { linkStage } from "./route.ts";
import { ensureServices } from "./services.ts";

export async function activate(outer: Context, args: { slot: string }): Promise<{ slot: string }> {
  const slot = parseSlot(args.slot);
  return withLock(outer, { command: "activate", release: true }, async (ctx) => {
    const build = recordBuild(ctx, requireBuild(ctx.fleet.state, slot));
    requireEverywhere(ctx, build);
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "no" });
    return { slot };
  });
}

export async function stage(outer: Context, args: { slot: string }): Promise<{ stage: string; changed: boolean }> {
  const slot = parseSlot(args.slot);
  return withLock(outer, { command: "stage", release: true }, async (ctx) => {
    requireAgreement(ctx);
    const state = ctx.fleet.state;
    const build = recordBuild(ctx, requireBuild(state, slot));
    if (slot === state.live) throw new RefusedError(`cannot stage ${slot}: it is live`);
    requireEverywhere(ctx, build);
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "if-cold" });
    if (slot !== state.stage) await linkStage(ctx, build);
    return { stage: slot, changed: slot !== state.stage };
  });
}

export async function warmup(
  outer: Context,
  args: { slot?: string | undefined } = {},
): Promise<{ slot: string; hosts: WarmReport[] }> {
  const slot = args.slot === undefined ? undefined : parseSlot(args.slot);
  return withLock(outer, { command: "warmup" }, async (ctx) => {
    const build = recordBuild(ctx, namedOr(ctx.fleet.state, "stage", slot));
    const idle = ctx.fleet.apps.find((root) => !root.slotOf(build)?.active);
    if (idle) {
      throw new RefusedError(`build ${build.name} is not active`, {
        host: idle.name,
        remedy: `Start it with: slots activate:${build.name}`,
      });
    }
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "no" });
    const hosts = await warmUp(ctx, build, ctx.fleet.apps, true);
    await showingEvidence(ctx, () => replay(ctx, build));
    return { slot: build.name, hosts };
  });
}
