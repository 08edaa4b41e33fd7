import { eraseSlot } from "../build/slot.ts";
import type { Context } from "../engine/context.ts";
import { journal } from "../engine/journal.ts";
import { stopAll } from "../engine/reconcile.ts";
import { stepOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { forget, type Retirement } from "../model/ledger.ts";
import { buildIn, type FleetState, isLinked, surplus } from "../model/rules.ts";
import { requireNoJob, sparingJobs } from "../schedule/busy.ts";
import { besideLock } from "../store/lock.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { reclaimData } from "./data-owner.ts";
import { serverProcess } from "./processes.ts";

/** Stops a slot's app on these hosts. With `drain`, running requests may finish first, and then the app's jobs. */
export async function stopOn(ctx: Context, roots: HostRoot[], slot: string, drain: boolean = false): Promise<void> {
  // A stop that was interrupted has taken the ini away, but may have left processes.
  const running = roots.flatMap((root) => {
    const { build, active } = root.state.slots.get(slot) ?? {};
    return build && (active || root.isRunning(`${slot}.zerg`)) ? serverProcess(ctx, root, build, drain) : [];
  });
  await stopAll(ctx, running);
  if (running.length > 0) await reclaimData(ctx, buildIn(ctx.fleet.state, ctx.fleet.state.live));
}

/** The hosts on which no link leads to the slot. A stale host may still serve what the others have left. */
function unlinkedOn(roots: HostRoot[], slot: string): HostRoot[] {
  return roots.filter((root) => !isLinked(root.state, slot));
}

/** Stops and deletes what these hosts hold in a slot. */
export async function finishRemove(ctx: Context, slot: string, roots: HostRoot[] = ctx.fleet.members): Promise<void> {
  const ids = roots.flatMap((root) => root.buildIn(slot)?.id ?? []);
  const apps = unlinkedOn(roots, slot).filter((root) => root.has("app"));
  await stopOn(ctx, apps, slot, true);
  await erase(ctx, slot, roots);
  forgetRemoved(ctx, ids);
}

async function erase(ctx: Context, slot: string, roots: HostRoot[]): Promise<void> {
  // Whoever asks for a removal wants the space. A release need not wait for it.
  const when = ["deploy", "restart"].includes(ctx.entry?.command ?? "") ? "later" : "now";
  const holders = unlinkedOn(roots, slot).filter((root) => root.state.slots.has(slot));
  await stepOn(
    ctx,
    holders,
    `Remove build ${slot}`,
    (root) => eraseSlot(root, slot, ctx.report, when),
    (root) => root.state.slots.delete(slot),
  );
}

function forgetRemoved({ fleet }: Context, ids: string[]): void {
  const left = [...fleet.state.builds.values()].map(({ id }) => id);
  for (const id of ids) if (!left.includes(id)) forget(fleet.ledger, id);
}

export function retire(ctx: Context, kind: Retirement["kind"], slot: string): Promise<void> {
  if (kind === "remove") requireNoJob(ctx.fleet.apps, slot);
  return retireAll(ctx, [{ kind, slot }]);
}

/**
 * Drains, stops and deletes builds, without holding up a rollback. None of it can be undone, so the next command
 * finishes what was interrupted. What fails is not tried again: it would stand in the way of every later command.
 */
export async function retireAll(ctx: Context, wanted: Retirement[]): Promise<void> {
  const { fleet, signal } = ctx;
  const intents = sparingJobs(ctx, wanted);
  if (intents.length === 0) return;
  const removed = intents.flatMap(({ kind, slot }) => (kind === "remove" ? slot : []));
  const ids = removed.flatMap((slot) => fleet.members.flatMap((root) => root.buildIn(slot)?.id ?? []));
  const failures: unknown[] = [];
  const work = (): Promise<void> => stopAndErase(ctx, intents, removed).catch((error) => void failures.push(error));
  await journal.begin(ctx, ...intents).catch((error) => {
    journal.commit(ctx, ...intents);
    throw error;
  });
  if (ctx.options.dryRun) await work();
  else if (!(await besideLock(fleet, work, signal)))
    failures.push(new FailedError("the lock could not be had back after the drain"));
  forgetRemoved(ctx, ids);
  if (!signal?.aborted) journal.commit(ctx, ...intents);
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
export function unlinked(state: FleetState): Retirement[] {
  return [...state.active].filter((slot) => !isLinked(state, slot)).map((slot) => ({ kind: "deactivate", slot }));
}

export function removalOf({ name }: Build): Retirement {
  return { kind: "remove", slot: name };
}

/** Removes the oldest builds beyond `keep`, and stops `others` meanwhile. */
export async function removeSurplus(ctx: Context, others: Retirement[] = []): Promise<string[]> {
  const removals = sparingJobs(ctx, surplus(ctx.fleet.state, ctx.config.keep).map(removalOf));
  await retireAll(ctx, [...others, ...removals]);
  return removals.map(({ slot }) => slot);
}
