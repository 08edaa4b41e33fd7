import { eraseSlot } from "../../build/slot.ts";
import { sh } from "../../host/quote.ts";
import { duration } from "../../model/figures.ts";
import { forget } from "../../model/ledger.ts";
import { isLinked, surplus, surplusFailures } from "../../model/rules.ts";
import { allDone, waitFor } from "../../model/wait.ts";
import { hasOldWorkers } from "../../proxy/nginx.ts";
import { runtimeOf } from "../../runtime/runtime.ts";
import type { Site } from "../../state/site.ts";
import type { Context } from "../context.ts";
import { actOn, fulfil, intend, place } from "./act.ts";

/** Milliseconds that an app gets to end, once nothing is left to drain. */
const GRACE = 10_000;

/** Stops a slot's app on these hosts. With `drain`, running requests may finish first. */
export async function stopOn(ctx: Context, sites: Site[], slot: string, drain: boolean = false): Promise<void> {
  const stop = async (site: Site): Promise<void> => {
    const build = site.buildIn(slot);
    if (!build) return;
    const drained = !drain || (await drainOn(ctx, site, slot));
    await (await runtimeOf(build.app.kind)).stop(place(ctx, site, build), drain && drained ? GRACE : 2000);
    await site.change(sh`rm -f state/warm/${slot}`);
  };
  // A stop that was interrupted has taken the ini away, but may have left processes.
  const running = sites.filter((site) => site.state.slots.get(slot)?.active || site.isRunning(`${slot}.zerg`));
  const pretend = (site: Site): void =>
    void Object.assign(site.state.slots.get(slot) ?? {}, { active: false, warm: undefined });
  await actOn(ctx, running, `${drain ? "Drain and stop" : "Stop"} build ${slot}`, stop, pretend);
}

async function drainOn(ctx: Context, site: Site, slot: string): Promise<boolean> {
  const { config, fleet, signal } = ctx;
  const build = site.buildIn(slot);
  if (!build) return true;
  const runtime = await runtimeOf(build.app.kind);
  // After a reload, nginx's old workers may hold uploads that they will still send to this slot.
  const reloaded = config.proxy.switch === "reload" ? fleet.proxies : [];
  let quiet = 0;
  const isQuiet = async (): Promise<boolean> => {
    const looks = await Promise.all([runtime.isServing(place(ctx, site, build)), ...reloaded.map(hasOldWorkers)]);
    // The kernel's list of connections is not read in one piece, so one look can miss one.
    quiet = looks.includes(true) ? 0 : quiet + 1;
    return quiet >= 2;
  };
  if ((await waitFor(isQuiet, { timeout: config.drain, signal, interval: 250 })) || quiet > 0) return true;
  ctx.report.warn(`Build ${slot} still had open connections after ${duration(config.drain)}. They are cut.`, site.name);
  return false;
}

/** The hosts on which no link leads to the slot. A stale host may still serve what the others have left. */
function unlinkedOn(sites: Site[], slot: string): Site[] {
  return sites.filter((site) => !isLinked(site.state, slot));
}

export function finishDeactivate(ctx: Context, slot: string): Promise<void> {
  return stopOn(ctx, unlinkedOn(ctx.fleet.apps, slot), slot, true);
}

export async function finishRemove(ctx: Context, slot: string, sites: Site[] = ctx.fleet.members): Promise<void> {
  const holders = unlinkedOn(sites, slot).filter((site) => site.state.slots.has(slot));
  const ids = holders.flatMap((site) => site.buildIn(slot)?.id ?? []);
  await stopOn(
    ctx,
    holders.filter((site) => site.has("app")),
    slot,
    true,
  );
  await actOn(
    ctx,
    holders,
    `Remove build ${slot}`,
    (site) => eraseSlot(site, slot),
    (site) => site.state.slots.delete(slot),
  );
  const left = ctx.fleet.picture.builds.get(slot);
  for (const id of ids) if (id !== left?.id) forget(ctx.fleet.ledger, id);
}

/** Neither can be undone, so the next command finishes one that was interrupted. */
export async function retire(ctx: Context, kind: "deactivate" | "remove", slot: string): Promise<void> {
  const intent = { kind, slot };
  await intend(ctx, intent);
  // One that fails is not tried again: it would stand in the way of every later command, a rollback included.
  await (kind === "remove" ? finishRemove(ctx, slot) : finishDeactivate(ctx, slot)).finally(() => fulfil(ctx, intent));
}

export async function deactivateUnlinked(ctx: Context): Promise<void> {
  const picture = ctx.fleet.picture;
  for (const slot of picture.active) if (!isLinked(picture, slot)) await retire(ctx, "deactivate", slot);
}

/** Stops the unlinked builds and removes the surplus. Builds that are idle already are removed meanwhile. */
export async function tidy(ctx: Context): Promise<string[]> {
  const picture = ctx.fleet.picture;
  const idle = surplus(picture, ctx.config.keep).flatMap(({ name }) => (picture.active.has(name) ? [] : [name]));
  await allDone([deactivateUnlinked(ctx), removeAll(ctx, idle)]);
  return [...idle, ...(await removeSurplus(ctx))];
}

async function removeAll(ctx: Context, slots: string[]): Promise<void> {
  for (const slot of slots) await retire(ctx, "remove", slot);
}

/** `failed` names the slot of a release that has just failed. */
export async function removeSurplus(ctx: Context, failed?: string): Promise<string[]> {
  const [picture, keep] = [ctx.fleet.picture, ctx.config.keep];
  const slots = (failed ? surplusFailures(picture, keep, failed) : surplus(picture, keep)).map(({ name }) => name);
  await removeAll(ctx, slots);
  return slots;
}
