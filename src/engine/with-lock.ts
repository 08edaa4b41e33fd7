import { newId } from "../model/build.ts";
import type { Intent } from "../model/ledger.ts";
import { canWait } from "../model/recovery.ts";
import type { HistoryEntry } from "../store/history.ts";
import { lockFleet, operator } from "../store/lock.ts";
import { learnSecrets } from "../store/logs.ts";
import { FailedError, LockedError, messageOf, SlotsError } from "../util/errors.ts";
import type { Context } from "./context.ts";
import { askAll } from "./feature.ts";
import { showHostChanges } from "./hosts.ts";
import { journal, regroup, save } from "./journal.ts";
import { migrateRoots } from "./migrate.ts";
import { preflight } from "./preflight.ts";
import { announce, judgeUnreachable, readHosts, targetHint } from "./read.ts";
import { claimRoots } from "./target.ts";

export interface LockedCommand {
  command: string;
  /** It is part of a release, so `slots lock` stops it. */
  release?: boolean;
  /** It may make a root that is not there, after checking that the hosts have the tools. */
  create?: boolean;
  /** It checks the hosts as `create` does, but makes no root. */
  prepare?: boolean;
  /** False leaves an unfinished change to the next command. */
  recover?: boolean;
  /** It goes ahead while another command drains or deletes, and leaves such work to the next. */
  urgent?: boolean;
  /** It ends the command that holds the lock. */
  now?: boolean | undefined;
  /** Is called whenever the hosts have been read, before another command's work is waited for, ended or undone. */
  onRead?(): void;
}

/**
 * The frame of every changing command: take the lock, read the hosts, settle what an earlier command left
 * unfinished, do the work, and write the history. `work` is told which interrupted changes were finished, and
 * whether it had to wait for the lock.
 */
export async function withLock<T>(
  outer: Context,
  spec: LockedCommand,
  work: (ctx: Context, finished: Intent[], waited: boolean) => Promise<T>,
): Promise<T> {
  const locked = { ...outer, urgent: spec.urgent === true };
  const change = async (): Promise<T> => {
    const waited = await enter(locked, spec);
    if (!locked.urgent) await migrateRoots(locked);
    if (spec.create || spec.prepare) await askAll(locked, (feature) => feature.prepare?.(locked));
    const finished = spec.recover === false ? [] : await recoverIfNeeded(locked);
    return recorded(locked, spec.command, "done", (ctx) => work(ctx, finished, waited));
  };
  return reportingFailure(outer, spec.command, change());
}

/** Runs `work`, and tells the features of its failure. */
export function reportingFailure<T>(ctx: Context, command: string, work: Promise<T>): Promise<T> {
  const { changes } = ctx.fleet;
  return work.catch(async (error) => {
    await askAll(ctx, (feature) => feature.failed?.(ctx, command, error, ctx.fleet.changes > changes));
    throw error;
  });
}

async function enter(
  ctx: Context,
  { command, release, create = false, prepare, urgent = false, now = false, onRead }: LockedCommand,
): Promise<boolean> {
  const { fleet, options, report } = ctx;
  fleet.setAside.clear();
  announce(ctx, fleet.roots);
  if (create || prepare) {
    await readHosts(ctx);
    await preflight(ctx);
  }
  const onWait = (text: string): void => report.note(text);
  const request = { command, create, urgent, now, wait: options.wait ?? 0, signal: ctx.signal, onWait };
  // Nobody's command is ended on the root of another target.
  if (now || (onRead && options.wait)) await readHosts(ctx).then(onRead);
  const waited = options.dryRun ? await fleet.read().then(() => false) : await lockFleet(fleet, request);
  judgeUnreachable(ctx);
  onRead?.();
  await claimRoots(ctx);
  noteAbsentProxies(ctx);
  await showHostChanges(ctx);
  const hint = command === "init" ? undefined : targetHint(ctx);
  if (hint) report.warn(hint);
  const { frozen } = fleet.ledger;
  if (release && frozen) {
    throw new LockedError(`releases are frozen by ${frozen.by} since ${frozen.at}: ${frozen.reason}`, {
      remedy: "Lift the freeze with: slots unlock",
    });
  }
  return waited;
}

/** A proxy that misses changes goes on sending visitors to the ports that it knew, on every app host. */
function noteAbsentProxies({ fleet }: Context): void {
  const absent = { ...fleet.ledger.absent };
  const stale = fleet.differing("live", "stage");
  for (const root of fleet.roots.filter((root) => root.has("proxy"))) {
    if (fleet.unreachable.has(root.name)) absent[root.name] ??= [...fleet.state.used];
    else if (!stale.includes(root)) delete absent[root.name];
  }
  if (fleet.ledger.absent || Object.keys(absent).length > 0) fleet.ledger.absent = absent;
}

async function recoverIfNeeded(outer: Context): Promise<Intent[]> {
  const { fleet } = outer;
  const lost = (await askAll(outer, (feature) => feature.lostIntent?.(outer))).flatMap((intent) => intent ?? []);
  journal.defer(outer, ...lost);
  const isDue = (intent: Intent): boolean => !outer.urgent || !canWait(intent);
  if (lost.length === 0 && !fleet.members.some(({ state }) => state.ledger.intents.some(isDue))) return [];
  return recorded(outer, "recover", "recovered", (ctx) => askAll(ctx, (feature) => feature.recover?.(ctx)));
}

/** Writes a line of history, with the last save of the ledger, if the work changed anything. */
async function recorded<T>(
  outer: Context,
  command: string,
  outcome: HistoryEntry["outcome"],
  work: (ctx: Context) => Promise<T>,
): Promise<T> {
  const { fleet, report } = outer;
  const began = Date.now();
  const [changes, ledger] = [fleet.changes, JSON.stringify(fleet.ledger)];
  const at = new Date(began).toISOString();
  const entry: HistoryEntry = { id: newId(began), at, by: operator(), command, outcome, ms: 0, cutovers: [] };
  const write = async (): Promise<void> => {
    const changed = fleet.changes > changes || JSON.stringify(fleet.ledger) !== ledger || outcome === "recovered";
    entry.message &&= report.masker.mask(entry.message).slice(0, 1000);
    if (changed) await save(outer, { ...entry, ms: Date.now() - began });
  };
  let result: T;
  try {
    result = await work({ ...outer, entry });
  } catch (error) {
    if (entry.outcome === outcome) entry.outcome = "failed";
    entry.message = (error instanceof SlotsError && error.host ? `${error.host}: ` : "") + messageOf(error);
    await regroup(outer);
    // It may quote a log, and a command that needs no key has not met the secrets in it.
    await fleet.each(fleet.apps, (root) => learnSecrets(root, report.masker).catch(() => {}));
    await write().catch((cause) => report.warn(`Could not write the history: ${messageOf(cause)}`));
    if (error instanceof FailedError) error.remedy = [whatServes(outer, entry), error.remedy].filter(Boolean).join(" ");
    throw error;
  }
  await write();
  await askAll(outer, (feature) => feature.done?.(outer, entry));
  return result;
}

function whatServes({ fleet }: Context, entry: HistoryEntry): string | undefined {
  const { live } = fleet.state;
  if (live === undefined) return undefined;
  if (!fleet.state.active.has(live) && fleet.leader?.state.maintenance) return "The site is stopped.";
  return entry.cutovers.length > 0 ? `Build ${live} is live.` : `Build ${live} is still live.`;
}
