import { kindOf } from "../apps/index.ts";
import type { Context } from "../engine/context.ts";
import { recordBuild } from "../engine/journal.ts";
import { stopAll } from "../engine/reconcile.ts";
import { stepOn } from "../engine/step.ts";
import { withLock } from "../engine/with-lock.ts";
import type { Build } from "../model/build.ts";
import { buildIn, namedOr } from "../model/rules.ts";
import { serviceProcess } from "../process/services.ts";
import { confirmRoute } from "../proxy/confirm.ts";
import { copyEarlierStatic, inheritStatic } from "../proxy/earlier.ts";
import { servingAddresses } from "../proxy/render.ts";
import { moveBackground } from "../release/after-swap.ts";
import { replaceWithCopy } from "../release/build/copy.ts";
import { checkCommonStorage } from "../release/build/slot.ts";
import { finishRemove, stopOn } from "../release/drain.ts";
import { makeReady } from "../release/ready.ts";
import { linksOf, moveLinks, routeTo, switchMaintenance } from "../release/route.ts";
import { ensureEmperor, ensureLayout, ensureNginx } from "../release/services.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";

export interface Synced {
  live: string;
  stage: string | null;
  /** The hosts that were synced. */
  synced: string[];
}

/** Each step can be repeated, and a host's links move last, so an interrupted sync needs no recovery. */
export function sync(outer: Context): Promise<Synced> {
  return withLock(outer, { command: "sync", create: true }, async (ctx) => {
    const { fleet } = ctx;
    const state = fleet.state;
    const live = recordBuild(ctx, namedOr(state, "live", undefined));
    const stage = buildIn(state, state.stage);
    const builds = stage ? [live, stage] : [live];
    const maintenance = fleet.leader?.state.maintenance ?? false;
    const differing = fleet.differing("live", "stage");
    const behind = fleet.members.filter(
      (root) =>
        differing.includes(root) || root.state.canary !== state.canary || builds.some((build) => !root.slotOf(build)),
    );
    if (!fleet.apps.some((root) => root.slotOf(live)))
      throw new RefusedError(`no app host that can be reached holds the live build ${live.name}`);

    await ensureLayout(ctx);
    await ensureEmperor(ctx);
    await checkCommonStorage(ctx);
    for (const build of builds) {
      const lacking = behind.filter((root) => !root.slotOf(build));
      await vacate(ctx, build, lacking);
      await replaceWithCopy(ctx, build, lacking);
      await makeReady(ctx, build, { warm: "if-cold", roots: behind.filter((root) => root.has("app")) });
    }
    await switchMaintenance(ctx, maintenance);
    const origin = fleet.members.find((root) => !behind.includes(root));
    const before = !origin && stage && fleet.ledger.served.includes(stage.id) ? inheritStatic(live, [stage]) : "";
    const proxies = behind.filter((root) => root.has("proxy"));
    if (origin && (ctx.config.static || kindOf(live).statusOf))
      await stepOn(ctx, proxies, "Copy earlier static files", (root) =>
        copyEarlierStatic(origin, root, live, ctx.signal),
      );
    await moveLinks(ctx, { title: `Link live to build ${live.name}`, to: linksOf(state), before, roots: behind });
    await dropOutdated(ctx, behind);
    await ensureNginx(ctx);
    if (behind.length > 0) await renewUpstreams(ctx, live, stage);
    await moveBackground(ctx);
    await confirmLive(ctx, live);
    for (const slot of fleet.state.active) {
      const elsewhere = fleet.apps.some((root) => !behind.includes(root) && root.state.slots.get(slot)?.active);
      if (!elsewhere && !builds.some(({ name }) => name === slot)) await stopOn(ctx, behind, slot, true);
    }
    return { live: live.name, stage: stage?.name ?? null, synced: behind.map(({ name }) => name) };
  });
}

/** A stale host may link to an older build in the very slot that the copy needs. It stops serving that first. */
async function vacate(ctx: Context, build: Build, roots: HostRoot[]): Promise<void> {
  for (const root of roots) {
    const { live, stage } = root.state;
    if (live !== build.name && stage !== build.name) continue;
    if (live === build.name && root.isRunning("nginx")) {
      await stopAll(ctx, [serviceProcess(ctx.config, root, "nginx")]);
    }
    const to = {
      live: live === build.name ? undefined : live,
      stage: stage === build.name ? undefined : stage,
      canary: 0,
    };
    await moveLinks(ctx, { title: `Unlink the stale build ${build.name}`, to, roots: [root] });
  }
}

/** An old build that a stale host still holds would hide the newer one that the others have under its letter. */
async function dropOutdated(ctx: Context, behind: HostRoot[]): Promise<void> {
  const current = ctx.fleet.members.filter((root) => !behind.includes(root));
  for (const slot of ctx.fleet.state.used) {
    const build = current.map((root) => root.buildIn(slot)).find(Boolean);
    const outdated = behind.filter((root) => build && !root.slotOf(build));
    if (outdated.length > 0) await finishRemove(ctx, slot, outdated);
  }
}

/** With `switch: reload`, the app hosts are listed in each build's own files. */
async function renewUpstreams(ctx: Context, live: Build, stage: Build | undefined): Promise<void> {
  const { fleet, proxy } = ctx;
  if (!proxy.follow) return;
  await moveLinks(ctx, {
    title: "Send traffic to every app host",
    to: linksOf(fleet.state),
    before: stage ? await proxy.refresh(stage, servingAddresses(fleet)) : "",
    prove: { build: live, side: "live" },
    roots: fleet.proxies,
  });
}

async function confirmLive(ctx: Context, live: Build): Promise<void> {
  const { config, fleet, options } = ctx;
  if (!options.dryRun)
    await fleet.each(fleet.proxies, (root) => confirmRoute(config, root, routeTo(ctx, live, "live")));
}
