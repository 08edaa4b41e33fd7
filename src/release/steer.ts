import { nameOf } from "../checks/health.ts";
import { describe, get } from "../checks/request.ts";
import { requireSameData } from "../data/guard.ts";
import type { Context } from "../engine/context.ts";
import { recordBuild } from "../engine/journal.ts";
import { requireAgreement } from "../engine/read.ts";
import { step } from "../engine/step.ts";
import { withLock } from "../engine/with-lock.ts";
import { requireFit } from "../migrations/run.ts";
import { namedOr, requireGood } from "../model/rules.ts";
import { endCanary, requireSoundCanary } from "../proof/canary.ts";
import { showingEvidence } from "../proof/evidence.ts";
import { confirmRoute, proxyTarget } from "../proxy/confirm.ts";
import { operator } from "../store/lock.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, RefusedError, UsageError } from "../util/errors.ts";
import { makeReady, replayIfDue } from "./ready.ts";
import { moveLinks, routeTo, steer, switchMaintenance } from "./route.ts";
import { ensureLayout, ensureServices } from "./services.ts";

export async function canary(
  outer: Context,
  args: { percent: number; force?: boolean | undefined },
): Promise<{ canary: number; stage: string | null }> {
  const { percent } = args;
  if (!Number.isInteger(percent) || percent < 0 || percent > 100)
    throw new UsageError(`${percent} is not a whole percentage from 0 to 100`);
  if (percent > 0 && !outer.proxy.followsLinks) throw new UsageError("a canary needs proxy.switch: link");
  return withLock(outer, { command: `canary:${percent}`, release: percent > 0, urgent: percent === 0 }, async (ctx) => {
    const fleetState = ctx.fleet.state;
    const result = { canary: percent, stage: fleetState.stage ?? null };
    if (percent === 0) return endCanary(ctx).then(() => result);
    requireAgreement(ctx);
    namedOr(fleetState, "live", undefined);
    const build = recordBuild(ctx, namedOr(fleetState, "stage", undefined));
    requireGood(fleetState, build, args.force);
    requireFit(ctx, build, args.force);
    if ((await requireSameData(ctx, build)) && !args.force) {
      throw new RefusedError(
        `build ${build.name} runs on other data than the live build, so they cannot share visitors`,
        {
          remedy: "Move all at once with: slots swap-live",
        },
      );
    }
    if (percent > fleetState.canary) await requireSoundCanary(ctx, build, args.force);
    await ensureServices(ctx);
    await makeReady(ctx, build, { warm: "if-cold" });
    await showingEvidence(ctx, () => replayIfDue(ctx, build, args.force));
    // No traffic is sent that way before every nginx has been seen to reach the build.
    if (!ctx.options.dryRun)
      await ctx.fleet.each(ctx.fleet.proxies, (root) => confirmRoute(ctx.config, root, routeTo(ctx, build, "stage")));
    const to = { live: fleetState.live, stage: build.name, canary: percent };
    await steer(ctx, () => moveLinks(ctx, { title: `Send ${percent}% of live traffic to build ${build.name}`, to }));
    return result;
  });
}

export async function maintenance(
  outer: Context,
  { on, now }: { on: boolean; now?: boolean | undefined },
): Promise<{ maintenance: boolean }> {
  if (!outer.proxy.managed)
    throw new UsageError("maintenance needs the nginx that slots runs, and proxy.reload names your own");
  return withLock(outer, { command: `maintenance:${on ? "on" : "off"}`, urgent: true, now }, async (ctx) => {
    const { fleet } = ctx;
    requireRoot(ctx);
    for (const root of fleet.members) if (root.state.format === undefined) fleet.setAside.add(root.name);
    await ensureLayout(ctx);
    if (fleet.members.every(({ state }) => state.maintenance === on)) return { maintenance: on };
    await steer(ctx, async () => {
      await switchMaintenance(ctx, on);
      const running = fleet.proxies.filter((root) => root.isRunning("nginx"));
      if (on && !ctx.options.dryRun) await fleet.each(running, (root) => confirmMaintenance(ctx, root));
    });
    return { maintenance: on };
  });
}

async function confirmMaintenance({ config }: Context, root: HostRoot): Promise<void> {
  const ask = { path: "/", headers: { Host: nameOf(config.proxy.live), "User-Agent": "slots" } };
  const answer = await get(proxyTarget(config, root), ask, 10_000);
  if (answer.status !== 503)
    throw new FailedError(`nginx does not show the maintenance page: ${describe(ask, answer)}`);
}

export async function lock(outer: Context, { reason }: { reason: string }): Promise<{ frozen: boolean }> {
  if (!reason.trim()) throw new UsageError("lock needs a reason, which those whom it stops will see");
  return withLock(outer, { command: "lock" }, async (ctx) => {
    requireRoot(ctx);
    await step(ctx, "Freeze releases", async () => {});
    ctx.fleet.ledger.frozen = { by: operator(), at: new Date().toISOString(), reason: reason.slice(0, 500) };
    if (ctx.entry) ctx.entry.message = reason;
    return { frozen: true };
  });
}

export function unlock(outer: Context): Promise<{ frozen: boolean }> {
  return withLock(outer, { command: "unlock" }, async (ctx) => {
    if (ctx.fleet.ledger.frozen) await step(ctx, "Allow releases again", async () => {});
    ctx.fleet.ledger.frozen = undefined;
    return { frozen: false };
  });
}

function requireRoot({ fleet }: Context): void {
  if (fleet.members.some(({ state }) => state.layout !== undefined)) return;
  throw new RefusedError("nothing has been deployed here yet", { remedy: "Start with: slots init" });
}
