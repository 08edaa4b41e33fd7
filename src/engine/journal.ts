import type { Build } from "../model/build.ts";
import { type Intent, isSameIntent } from "../model/ledger.ts";
import { type HistoryEntry, saveLedger } from "../store/history.ts";
import { regainLost } from "../store/lock.ts";
import { messageOf } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { type Context, uncancellable } from "./context.ts";

export async function save(ctx: Context, entry?: HistoryEntry): Promise<void> {
  if (!ctx.options.dryRun) await saveLedger(ctx.fleet, entry);
}

/** Names the build that the running command is about, for its line of history. */
export function recordBuild(ctx: Context, build: Build): Build {
  if (ctx.entry) Object.assign(ctx.entry, { slot: build.name, build: build.id, revision: build.revision });
  return build;
}

/** The changes that have begun, in the ledger. Any command can finish or undo what it finds there. */
export const journal = {
  /** Stores the intents before the first step. */
  begin(ctx: Context, ...intents: Intent[]): Promise<void> {
    journal.commit(ctx, ...intents);
    journal.defer(ctx, ...intents);
    return save(ctx);
  },

  /** Leaves work for later in this command, or for the next one. The hosts hear of it with the next save. */
  defer({ fleet }: Context, ...intents: Intent[]): void {
    fleet.ledger.intents.push(...intents);
  },

  /** Until the next save, the hosts hold an intent that is harmless to act on. */
  commit({ fleet: { ledger } }: Context, ...intents: Intent[]): void {
    ledger.intents = ledger.intents.filter((other) => !intents.some((intent) => isSameIntent(other, intent)));
  },
};

export interface Undoing {
  undo(ctx: Context): Promise<void>;
  /** Changes nothing, and so runs beside the writing of the intent, in the same round trip. */
  check?(): Promise<void>;
  /** Whether a failure is left for the next command to finish. */
  keep?(): boolean;
}

/** Records the intent, then does the work. If that fails, undoes it; if that fails too, the next command will. */
export async function journalled<T>(
  ctx: Context,
  intent: Intent,
  { undo, check, keep }: Undoing,
  work: () => Promise<T>,
): Promise<T> {
  try {
    await allDone([journal.begin(ctx, intent), check?.()]);
    const result = await work();
    journal.commit(ctx, intent);
    return result;
  } catch (error) {
    if (!keep?.()) await cleanUp(ctx, intent, undo);
    throw error;
  }
}

/** After a failure: goes on with the hosts that are still ours, or that become ours again. */
export async function regroup({ fleet, report }: Context): Promise<void> {
  for (const host of await regainLost(fleet)) {
    report.warn("Cannot be reached. The next command will sync it.", host);
  }
}

async function cleanUp(ctx: Context, intent: Intent, undo: (ctx: Context) => Promise<void>): Promise<void> {
  try {
    await regroup(ctx);
    // With no host left to undo it on, it is not undone.
    if (ctx.fleet.members.length === 0) return;
    await undo(uncancellable(ctx));
    journal.commit(ctx, intent);
  } catch (error) {
    ctx.report.warn(`Could not clean up (${messageOf(error)}). The next command will try again.`);
  }
}
