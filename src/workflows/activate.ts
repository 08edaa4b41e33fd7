import { RefusedError } from "../model/errors.ts";
import { namedOr, requireBuild } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import type { WarmReport } from "../warmup/warm.ts";
import type { Context } from "./context.ts";
import { concern } from "./steps/act.ts";
import { change } from "./steps/change.ts";
import { requireAgreement } from "./steps/read.ts";
import { makeReady, requireEverywhere, warmUp } from "./steps/ready.ts";
import { linkStage } from "./steps/route.ts";
import { ensureServices } from "./steps/services.ts";

export async function activate(outer: Context, args: { slot: string }): Promise<{ slot: string }> {
  const slot = parseSlot(args.slot);
  return change(outer, { command: "activate", release: true }, async (ctx) => {
    const build = concern(ctx, requireBuild(ctx.fleet.picture, slot));
    requireEverywhere(ctx, build);
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "no" });
    return { slot };
  });
}

export async function stage(outer: Context, args: { slot: string }): Promise<{ stage: string; changed: boolean }> {
  const slot = parseSlot(args.slot);
  return change(outer, { command: "stage", release: true }, async (ctx) => {
    requireAgreement(ctx);
    const picture = ctx.fleet.picture;
    const build = concern(ctx, requireBuild(picture, slot));
    if (slot === picture.live) throw new RefusedError(`cannot stage ${slot}: it is live`);
    requireEverywhere(ctx, build);
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "if-cold" });
    if (slot !== picture.stage) await linkStage(ctx, build);
    return { stage: slot, changed: slot !== picture.stage };
  });
}

export async function warmup(
  outer: Context,
  args: { slot?: string | undefined } = {},
): Promise<{ slot: string; hosts: WarmReport[] }> {
  const slot = args.slot === undefined ? undefined : parseSlot(args.slot);
  return change(outer, { command: "warmup" }, async (ctx) => {
    const build = concern(ctx, namedOr(ctx.fleet.picture, "stage", slot));
    const idle = ctx.fleet.apps.find((site) => !site.slotOf(build)?.active);
    if (idle) {
      throw new RefusedError(`build ${build.name} is not active`, {
        host: idle.name,
        remedy: `Start it with: slots activate:${build.name}`,
      });
    }
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "no" });
    return { slot: build.name, hosts: await warmUp(ctx, build, ctx.fleet.apps) };
  });
}
