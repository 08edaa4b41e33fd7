import type { Build } from "../../model/build.ts";
import { messageOf } from "../../model/errors.ts";
import { type Intent, isSameIntent } from "../../model/ledger.ts";
import { throwIfCancelled } from "../../model/wait.ts";
import type { Placement } from "../../runtime/runtime.ts";
import { type HistoryEntry, saveLedger } from "../../state/history.ts";
import { regainLost } from "../../state/lock.ts";
import type { Site } from "../../state/site.ts";
import { type Context, undisturbed } from "../context.ts";

/** A named step. A dry run only says it. */
export async function act<T>(
  ctx: Context,
  title: string,
  work: () => Promise<T>,
  host?: string,
): Promise<T | undefined> {
  throwIfCancelled(ctx.signal);
  if (!ctx.options.dryRun) return ctx.report.step(title, work, host);
  ctx.report.emit({ type: "plan", title, host });
  return undefined;
}

/**
 * A named step on several hosts, side by side. In a dry run `pretend` alters what was read from each host instead,
 * so that the steps after it decide as they would.
 */
export async function actOn<T>(
  ctx: Context,
  sites: readonly Site[],
  title: string,
  work: (site: Site) => Promise<T>,
  pretend?: (site: Site) => void,
): Promise<T[]> {
  const results = await ctx.fleet.each(sites, (site) => act(ctx, title, () => work(site), site.name));
  if (!ctx.options.dryRun) return results as T[];
  for (const site of sites) pretend?.(site);
  return [];
}

export function place(ctx: Context, site: Site, build: Build): Placement {
  return { config: ctx.config, site, build, signal: ctx.signal };
}

export async function save(ctx: Context, entry?: HistoryEntry): Promise<void> {
  if (!ctx.options.dryRun) await saveLedger(ctx.fleet, entry);
}

/** Names the build that the running command is about, for its line of history. */
export function concern(ctx: Context, build: Build): Build {
  if (ctx.entry) Object.assign(ctx.entry, { slot: build.name, build: build.id, revision: build.revision });
  return build;
}

export function intend(ctx: Context, intent: Intent): Promise<void> {
  ctx.fleet.ledger.intents.push(intent);
  return save(ctx);
}

/** The hosts hear of it with the next save. Until then they hold an intent that is harmless to act on. */
export function fulfil(ctx: Context, intent: Intent): void {
  const { ledger } = ctx.fleet;
  ledger.intents = ledger.intents.filter((other) => !isSameIntent(other, intent));
}

/** Records the intent, then does the work. If that fails, undoes it; if that fails too, the next command will. */
export async function withIntent<T>(
  ctx: Context,
  intent: Intent,
  work: () => Promise<T>,
  undo: (ctx: Context) => Promise<void>,
): Promise<T> {
  try {
    await intend(ctx, intent);
    const result = await work();
    fulfil(ctx, intent);
    return result;
  } catch (error) {
    await cleanUp(ctx, intent, undo);
    throw error;
  }
}

/** After a failure: goes on with the hosts that are still ours, or that become ours again. */
export async function regroup({ fleet, report }: Context): Promise<void> {
  for (const host of await regainLost(fleet)) {
    report.warn("Cannot be reached. The next command will bring it in line.", host);
  }
}

export async function cleanUp(ctx: Context, intent: Intent, undo: (ctx: Context) => Promise<void>): Promise<void> {
  try {
    await regroup(ctx);
    // With no host left to undo it on, it is not undone.
    if (ctx.fleet.members.length === 0) return;
    await undo(undisturbed(ctx));
    fulfil(ctx, intent);
  } catch (error) {
    ctx.report.warn(`Could not clean up (${messageOf(error)}). The next command will try again.`);
  }
}
