import type { Build } from "../../model/build.ts";
import type { Links } from "../../model/ledger.ts";
import { confirmRoute, type Route } from "../../proxy/confirm.ts";
import { installUpstreams, relink, setMaintenance } from "../../proxy/links.ts";
import { loadNginx, ownsNginx, reloadOwnNginx } from "../../proxy/nginx.ts";
import { planProxy, type Side, servingAddresses } from "../../proxy/render.ts";
import type { Site } from "../../state/site.ts";
import type { Context } from "../context.ts";
import { actOn, withIntent } from "./act.ts";
import { showProxyChanges } from "./differences.ts";
import { checksFor } from "./ready.ts";

export function linksOf({ live, stage, canary }: Links): Links {
  return { live, stage, canary };
}

export function routeTo(ctx: Context, build: Build, side?: Side): Route {
  return { side, slot: build.name, path: checksFor(ctx, build).health.path };
}

export interface Move {
  title: string;
  to: Links;
  /** The build that nginx must then be seen to reach, and on which side. */
  prove?: { build: Build; side: Side } | undefined;
  /** A script that runs on each host just before its links move. */
  before?: string;
  sites?: Site[];
}

/** Moves the links on every host, makes nginx follow them, and confirms it. */
export async function moveLinks(
  ctx: Context,
  { title, to, prove, before = "", sites = ctx.fleet.members }: Move,
): Promise<void> {
  const { config, fleet } = ctx;
  const reloads = config.proxy.switch === "reload";
  const addresses = servingAddresses(fleet);
  const upstreams = reloads && prove ? await installUpstreams(config, prove.build, addresses) : "";
  // An nginx of the user's own need not serve the stage name at all.
  const route = prove && (prove.side === "live" || ownsNginx(config)) && routeTo(ctx, prove.build, prove.side);
  const loading =
    reloads && ownsNginx(config) ? sites.filter((site) => site.has("proxy") && site.isRunning("nginx")) : [];
  await showProxyChanges(ctx, new Map(loading.map((site) => [site, planProxy(config, fleet, site, addresses)])));
  const move = async (site: Site): Promise<void> => {
    const moved = site.change(before + upstreams + relink(site, to));
    if (!site.has("proxy")) return moved;
    if (reloads) await moved.then(() => reload(ctx, site, addresses));
    // The request that confirms it is sent right behind the rename, in the same round trip.
    await (route ? confirmRoute(config, site, route, moved) : moved);
  };
  await actOn(ctx, sites, title, move, (site) => Object.assign(site.state, to));
}

async function reload({ config, fleet }: Context, site: Site, addresses: string[]): Promise<void> {
  if (config.proxy.reload !== undefined) await reloadOwnNginx(site, config.proxy.reload);
  else if (site.isRunning("nginx")) await loadNginx(config, site, planProxy(config, fleet, site, addresses));
}

/** Puts the links back where they were. */
export async function restoreLinks(ctx: Context, to: Links): Promise<void> {
  const { fleet } = ctx;
  const moved = fleet.members.filter((site) => relink(site, to) !== "");
  const failures: unknown[] = [];
  // Each host goes back on its own, so that one that cannot does not hold up the others.
  await fleet.each(moved, (site) =>
    moveLinks(ctx, { title: "Put the links back", to, sites: [site] }).catch((error) => failures.push(error)),
  );
  if (failures.length > 0) throw failures[0];
}

export async function switchMaintenance(ctx: Context, on: boolean, sites: Site[] = ctx.fleet.members): Promise<void> {
  const due = sites.filter(({ state }) => state.maintenance !== on);
  const pretend = (site: Site): void => void Object.assign(site.state, { maintenance: on });
  await actOn(ctx, due, `Turn maintenance ${on ? "on" : "off"}`, (site) => site.change(setMaintenance(on)), pretend);
}

/** A change of the stage, the canary or maintenance: it happens on every host, or on none. */
export function steer(ctx: Context, work: () => Promise<void>): Promise<void> {
  const maintenance = ctx.fleet.leader?.state.maintenance ?? false;
  const intent = { kind: "steer" as const, from: linksOf(ctx.fleet.picture), maintenance };
  return withIntent(ctx, intent, work, (calm) => undoSteer(calm, intent));
}

export async function undoSteer(
  ctx: Context,
  { from, maintenance }: { from: Links; maintenance: boolean },
): Promise<void> {
  await restoreLinks(ctx, from);
  await switchMaintenance(ctx, maintenance);
}

/** Links `_stage` to a build that is ready, and ends any canary first. */
export function linkStage(ctx: Context, build: Build): Promise<void> {
  const { live, canary } = ctx.fleet.picture;
  if (canary > 0) ctx.report.note(`The canary of ${canary}% ends, since another build is staged.`);
  const to = { live, stage: build.name, canary: 0 };
  return steer(ctx, () => moveLinks(ctx, { title: `Stage build ${build.name}`, to, prove: { build, side: "stage" } }));
}

export async function endCanary(ctx: Context): Promise<void> {
  if (!ctx.fleet.members.some(({ state }) => state.canary > 0)) return;
  const end = (site: Site): Promise<void> => site.change(relink(site, { ...site.state, canary: 0 }));
  // Not undone if a host fails: the fewer hosts send traffic to an unwanted build, the better.
  await actOn(ctx, ctx.fleet.members, "End the canary", end, (site) => Object.assign(site.state, { canary: 0 }));
}
