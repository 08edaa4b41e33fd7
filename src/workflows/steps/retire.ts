import { eraseSlot } from "../../build/slot.ts";
import { sh } from "../../host/quote.ts";
import type { Build } from "../../model/build.ts";
import { FailedError } from "../../model/errors.ts";
import { duration } from "../../model/figures.ts";
import { forget, type Retirement } from "../../model/ledger.ts";
import { buildIn, isLinked, type Picture, surplus } from "../../model/rules.ts";
import { allDone, waitFor } from "../../model/wait.ts";
import { hasOldWorkers } from "../../proxy/nginx.ts";
import { runtimeOf } from "../../runtime/runtime.ts";
import { besideLock } from "../../state/lock.ts";
import type { Site } from "../../state/site.ts";
import type { Context } from "../context.ts";
import { actOn, fulfil, place, save } from "./act.ts";
import { reclaimData } from "./data-owner.ts";

/** Milliseconds that an app gets to end: at least, once nothing is left to drain; and when it has to go at once. */
const GRACE = { least: 10_000, short: 2000 };

/** Stops a slot's app on these hosts. With `drain`, running requests may finish first, and then the app's jobs. */
export async function stopOn(ctx: Context, sites: Site[], slot: string, drain: boolean = false): Promise<void> {
  const stop = async (site: Site): Promise<void> => {
    const build = site.buildIn(slot);
    if (!build) return;
    const drained = drain && (await drainOn(ctx, site, slot));
    if (!(await site.lock.claim(slot, ctx.signal)))
      return ctx.report.note(`Build ${slot} is in use again, and stays.`, site.name);
    const after = duration(ctx.config.drain);
    if (drain && !drained)
      ctx.report.warn(`Build ${slot} still had open connections after ${after}. They are cut.`, site.name);
    const grace = drained ? Math.max(ctx.config.drain, GRACE.least) : GRACE.short;
    const whole = await (await runtimeOf(build.app.kind)).stop(place(ctx, site, build), grace);
    if (!whole && drain) {
      const text = `Build ${slot} was still at work after ${drained ? duration(grace) : after}, and was killed. To give its jobs longer, raise drain.`;
      ctx.report.warn(text, site.name);
    }
    await site.change(sh`rm -f state/warm/${slot}`);
  };
  // A stop that was interrupted has taken the ini away, but may have left processes.
  const running = sites.filter((site) => site.state.slots.get(slot)?.active || site.isRunning(`${slot}.zerg`));
  const pretend = (site: Site): void =>
    void Object.assign(site.state.slots.get(slot) ?? {}, { active: false, warm: undefined });
  await actOn(ctx, running, `${drain ? "Drain and stop" : "Stop"} build ${slot}`, stop, pretend);
  if (running.length > 0) await reclaimData(ctx, buildIn(ctx.fleet.picture, ctx.fleet.picture.live));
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
    if (site.lock.state === "aside" && (await site.holds(sh`[ builds/_live -ef builds/${slot} ]`))) return true;
    const looks = await Promise.all([runtime.isServing(place(ctx, site, build)), ...reloaded.map(hasOldWorkers)]);
    // The kernel's list of connections is not read in one piece, so one look can miss one.
    quiet = looks.includes(true) ? 0 : quiet + 1;
    return quiet >= 2;
  };
  return (await waitFor(isQuiet, { timeout: config.drain, signal, interval: 250 })) || quiet > 0;
}

/** The hosts on which no link leads to the slot. A stale host may still serve what the others have left. */
function unlinkedOn(sites: Site[], slot: string): Site[] {
  return sites.filter((site) => !isLinked(site.state, slot));
}

/** Stops and deletes what these hosts hold in a slot. */
export async function finishRemove(ctx: Context, slot: string, sites: Site[] = ctx.fleet.members): Promise<void> {
  const ids = sites.flatMap((site) => site.buildIn(slot)?.id ?? []);
  const apps = unlinkedOn(sites, slot).filter((site) => site.has("app"));
  await stopOn(ctx, apps, slot, true);
  await erase(ctx, slot, sites);
  forgetRemoved(ctx, ids);
}

async function erase(ctx: Context, slot: string, sites: Site[]): Promise<void> {
  const holders = unlinkedOn(sites, slot).filter((site) => site.state.slots.has(slot));
  await actOn(
    ctx,
    holders,
    `Remove build ${slot}`,
    (site) => eraseSlot(site, slot, ctx.report),
    (site) => site.state.slots.delete(slot),
  );
}

function forgetRemoved({ fleet }: Context, ids: string[]): void {
  const left = [...fleet.picture.builds.values()].map(({ id }) => id);
  for (const id of ids) if (!left.includes(id)) forget(fleet.ledger, id);
}

export function retire(ctx: Context, kind: Retirement["kind"], slot: string): Promise<void> {
  return retireAll(ctx, [{ kind, slot }]);
}

/**
 * Drains, stops and deletes builds, without holding up a rollback. None of it can be undone, so the next command
 * finishes what was interrupted. What fails is not tried again: it would stand in the way of every later command.
 */
export async function retireAll(ctx: Context, intents: Retirement[]): Promise<void> {
  const { fleet, signal } = ctx;
  if (intents.length === 0) return;
  const removed = intents.flatMap(({ kind, slot }) => (kind === "remove" ? slot : []));
  const ids = removed.flatMap((slot) => fleet.members.flatMap((site) => site.buildIn(slot)?.id ?? []));
  for (const intent of intents) fulfil(ctx, intent);
  fleet.ledger.intents.push(...intents);
  const failures: unknown[] = [];
  const work = (): Promise<void> => stopAndErase(ctx, intents, removed).catch((error) => void failures.push(error));
  await save(ctx).catch((error) => {
    for (const intent of intents) fulfil(ctx, intent);
    throw error;
  });
  if (ctx.options.dryRun) await work();
  else if (!(await besideLock(fleet, work, signal)))
    failures.push(new FailedError("the lock could not be had back after the drain"));
  forgetRemoved(ctx, ids);
  if (!signal?.aborted) for (const intent of intents) fulfil(ctx, intent);
  if (failures.length > 0) throw failures[0];
}

/** All drain side by side. Those that are idle already are deleted meanwhile, one at a time. */
async function stopAndErase(ctx: Context, intents: Retirement[], removed: string[]): Promise<void> {
  const { apps, members } = ctx.fleet;
  let erased: Promise<unknown> = Promise.resolve();
  const one = async (slot: string): Promise<void> => {
    await stopOn(ctx, unlinkedOn(apps, slot), slot, true);
    if (!removed.includes(slot)) return;
    const erasing = erased.then(() => erase(ctx, slot, members));
    erased = erasing.catch(() => {});
    await erasing;
  };
  await allDone([...new Set(intents.map(({ slot }) => slot))].map(one));
}

/** The builds that run although no link leads to them. */
export function unlinked(picture: Picture): Retirement[] {
  return [...picture.active].filter((slot) => !isLinked(picture, slot)).map((slot) => ({ kind: "deactivate", slot }));
}

export function removalOf({ name }: Build): Retirement {
  return { kind: "remove", slot: name };
}

/** Removes the oldest builds beyond `keep`, and stops `others` meanwhile. */
export async function removeSurplus(ctx: Context, others: Retirement[] = []): Promise<string[]> {
  const removals = surplus(ctx.fleet.picture, ctx.config.keep).map(removalOf);
  await retireAll(ctx, [...others, ...removals]);
  return removals.map(({ slot }) => slot);
}
