import { kindOf } from "../apps/index.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { journalled } from "../engine/journal.ts";
import { stepOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import type { Links } from "../model/ledger.ts";
import { confirmRoute, type Route } from "../proxy/confirm.ts";
import { relink, setMaintenance } from "../proxy/links.ts";
import { type ProxyPlan, planProxy, type Side, servingAddresses } from "../proxy/render.ts";
import type { HostRoot } from "../store/root.ts";
import { showProxyChanges } from "./differences.ts";

export function linksOf({ live, stage, canary }: Links): Links {
  return { live, stage, canary };
}

export function routeTo(ctx: Context, build: Build, side?: Side): Route {
  return {
    side,
    slot: build.name,
    path: checksFor(ctx, build).health.path,
    mustSucceed: Boolean(kindOf(build).statusOf),
  };
}

export interface Move {
  title: string;
  to: Links;
  /** The build that nginx must then be seen to reach, and on which side. */
  prove?: { build: Build; side: Side } | undefined;
  /** A script that runs on each host just before its links move. */
  before?: string;
  roots?: HostRoot[];
}

/** Moves the links on every host, makes nginx follow them, and confirms it. */
export async function moveLinks(
  ctx: Context,
  { title, to, prove, before = "", roots = ctx.fleet.members }: Move,
): Promise<void> {
  const { config, fleet, proxy } = ctx;
  const addresses = servingAddresses(fleet);
  const upstreams = prove ? await proxy.refresh(prove.build, addresses) : "";
  // An nginx of the user's own need not serve the stage name at all.
  const route = prove && (prove.side === "live" || proxy.managed) && routeTo(ctx, prove.build, prove.side);
  const planFor = (root: HostRoot): ProxyPlan => planProxy(config, fleet, root, addresses);
  const loading = proxy.follow ? roots.filter((root) => proxy.runsOn(root) && root.isRunning("nginx")) : [];
  await showProxyChanges(ctx, new Map(loading.map((root) => [root, planFor(root)])));
  const move = async (root: HostRoot): Promise<void> => {
    const moved = root.change(before + upstreams + relink(root, to));
    if (!root.has("proxy")) return moved;
    if (proxy.follow) await moved.then(() => proxy.follow?.(root, () => planFor(root)));
    // The request that confirms it is sent right behind the rename, in the same round trip.
    await (route ? confirmRoute(config, root, route, moved) : moved);
  };
  await stepOn(ctx, roots, title, move, (root) => Object.assign(root.state, to));
}

/** Puts the links back where they were. */
export async function restoreLinks(ctx: Context, to: Links): Promise<void> {
  const { fleet } = ctx;
  const moved = fleet.members.filter((root) => relink(root, to) !== "");
  const failures: unknown[] = [];
  // Each host goes back on its own, so that one that cannot does not hold up the others.
  await fleet.each(moved, (root) =>
    moveLinks(ctx, { title: "Put the links back", to, roots: [root] }).catch((error) => failures.push(error)),
  );
  if (failures.length > 0) throw failures[0];
}

export async function switchMaintenance(
  ctx: Context,
  on: boolean,
  roots: HostRoot[] = ctx.fleet.members,
): Promise<void> {
  const due = roots.filter(({ state }) => state.maintenance !== on);
  const simulate = (root: HostRoot): void => void Object.assign(root.state, { maintenance: on });
  await stepOn(ctx, due, `Turn maintenance ${on ? "on" : "off"}`, (root) => root.change(setMaintenance(on)), simulate);
}

/** A change of the stage, the canary or maintenance: it happens on every host, or on none. */
export function steer(ctx: Context, work: () => Promise<void>): Promise<void> {
  const maintenance = ctx.fleet.leader?.state.maintenance ?? false;
  const intent = { kind: "steer" as const, from: linksOf(ctx.fleet.state), maintenance };
  return journalled(ctx, intent, { undo: (ctx) => undoSteer(ctx, intent) }, work);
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
  const { live, canary } = ctx.fleet.state;
  if (canary > 0) ctx.report.note(`The canary of ${canary}% ends, since another build is staged.`);
  const to = { live, stage: build.name, canary: 0 };
  return steer(ctx, () => moveLinks(ctx, { title: `Stage build ${build.name}`, to, prove: { build, side: "stage" } }));
}
