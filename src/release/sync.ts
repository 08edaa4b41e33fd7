import type { Context } from "../engine/context.ts";
import { concern } from "../engine/journal.ts";
import { stopAll } from "../engine/reconcile.ts";
import { actOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { buildIn, namedOr } from "../model/rules.ts";
import { serviceProcess } from "../process/services.ts";
import { confirmRoute } from "../proxy/confirm.ts";
import { copyEarlierStatic, inheritStatic } from "../proxy/earlier.ts";
import { servingAddresses } from "../proxy/render.ts";
import type { Site } from "../store/host-root.ts";
import { RefusedError } from "../util/errors.ts";
import { moveBackground } from "./after-swap.ts";
import { checkCommonStorage } from "./build.ts";
import { replaceWithCopy } from "./copy.ts";
import { finishRemove, stopOn } from "./drain.ts";
import { makeReady } from "./ready.ts";
import { linksOf, moveLinks, routeTo, switchMaintenance } from "./route.ts";
import { ensureEmperor, ensureLayout, ensureNginx } from "./services.ts";
import { change } from "./with-lock.ts";

export interface Synced {
  live: string;
  stage: string | null;
  /** The hosts that were brought level. */
  synced: string[];
}

/** Each step can be repeated, and a host's links move last, so an interrupted sync needs no recovery. */
export function sync(outer: Context): Promise<Synced> {
  return change(outer, { command: "sync", create: true }, async (ctx) => {
    const { fleet } = ctx;
    const picture = fleet.picture;
    const live = concern(ctx, namedOr(picture, "live", undefined));
    const stage = buildIn(picture, picture.stage);
    const builds = stage ? [live, stage] : [live];
    const maintenance = fleet.leader?.state.maintenance ?? false;
    const differing = fleet.differing("live", "stage");
    const behind = fleet.members.filter(
      (site) =>
        differing.includes(site) || site.state.canary !== picture.canary || builds.some((build) => !site.slotOf(build)),
    );
    if (!fleet.apps.some((site) => site.slotOf(live)))
      throw new RefusedError(`no app host that can be reached holds the live build ${live.name}`);

    await ensureLayout(ctx);
    await ensureEmperor(ctx);
    await checkCommonStorage(ctx);
    for (const build of builds) {
      const lacking = behind.filter((site) => !site.slotOf(build));
      await vacate(ctx, build, lacking);
      await replaceWithCopy(ctx, build, lacking);
      await makeReady(ctx, build, { warm: "if-cold", sites: behind.filter((site) => site.has("app")) });
    }
    await switchMaintenance(ctx, maintenance);
    const origin = fleet.members.find((site) => !behind.includes(site));
    const before = !origin && stage && fleet.ledger.served.includes(stage.id) ? inheritStatic(live, [stage]) : "";
    const proxies = behind.filter((site) => site.has("proxy"));
    if (origin && ctx.config.static)
      await actOn(ctx, proxies, "Copy earlier static files", (site) =>
        copyEarlierStatic(origin, site, live, ctx.signal),
      );
    await moveLinks(ctx, { title: `Link live to build ${live.name}`, to: linksOf(picture), before, sites: behind });
    await dropOutdated(ctx, behind);
    await ensureNginx(ctx);
    if (behind.length > 0) await renewUpstreams(ctx, live, stage);
    await moveBackground(ctx);
    await confirmLive(ctx, live);
    for (const slot of fleet.picture.active) {
      const elsewhere = fleet.apps.some((site) => !behind.includes(site) && site.state.slots.get(slot)?.active);
      if (!elsewhere && !builds.some(({ name }) => name === slot)) await stopOn(ctx, behind, slot, true);
    }
    return { live: live.name, stage: stage?.name ?? null, synced: behind.map(({ name }) => name) };
  });
}

/** A stale host may link to an older build in the very slot that the copy needs. It stops serving that first. */
async function vacate(ctx: Context, build: Build, sites: Site[]): Promise<void> {
  for (const site of sites) {
    const { live, stage } = site.state;
    if (live !== build.name && stage !== build.name) continue;
    if (live === build.name && site.isRunning("nginx")) {
      await stopAll(ctx, [serviceProcess(ctx.config, site, "nginx")]);
    }
    const to = {
      live: live === build.name ? undefined : live,
      stage: stage === build.name ? undefined : stage,
      canary: 0,
    };
    await moveLinks(ctx, { title: `Unlink the stale build ${build.name}`, to, sites: [site] });
  }
}

/** An old build that a stale host still holds would hide the newer one that the others have under its letter. */
async function dropOutdated(ctx: Context, behind: Site[]): Promise<void> {
  const level = ctx.fleet.members.filter((site) => !behind.includes(site));
  for (const slot of ctx.fleet.picture.used) {
    const build = level.map((site) => site.buildIn(slot)).find(Boolean);
    const outdated = behind.filter((site) => build && !site.slotOf(build));
    if (outdated.length > 0) await finishRemove(ctx, slot, outdated);
  }
}

/** With `switch: reload`, the app hosts are listed in each build's own files. */
async function renewUpstreams(ctx: Context, live: Build, stage: Build | undefined): Promise<void> {
  const { fleet, proxy } = ctx;
  if (!proxy.follow) return;
  await moveLinks(ctx, {
    title: "Send traffic to every app host",
    to: linksOf(fleet.picture),
    before: stage ? await proxy.refresh(stage, servingAddresses(fleet)) : "",
    prove: { build: live, side: "live" },
    sites: fleet.proxies,
  });
}

async function confirmLive(ctx: Context, live: Build): Promise<void> {
  const { config, fleet, options } = ctx;
  if (!options.dryRun)
    await fleet.each(fleet.proxies, (site) => confirmRoute(config, site, routeTo(ctx, live, "live")));
}
