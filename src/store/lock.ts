import { hostname, userInfo } from "node:os";
import { ConnectionError, LockedError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { waitFor } from "../util/wait.ts";
import type { Fleet } from "./fleet.ts";
import type { HostRoot } from "./root.ts";
import { type Holder, type LockRequest, URGENT_WITHIN } from "./root-lock.ts";

/** A holder that was killed lets go within this many seconds. */
const LEAVING = 0.25;
/** Those who lost the first host let go of the others within this many seconds. */
const YIELDING = 10;

/** Our own lost shell lets go within this many seconds. */
const REGAINING = 5;

/** With `now`, milliseconds after which a holder that has not ended is signalled, and after which it is killed. */
const EVICTION = { TERM: 6000, KILL: 8000 };
const EVICTED_WITHIN = 60_000;
const LOOK_FOR_INTERRUPT = 500;

export interface LockOptions {
  command: string;
  create: boolean;
  /** Goes ahead while another command only drains or deletes. */
  urgent: boolean;
  /** Ends the command that holds the lock. */
  now: boolean;
  /** Milliseconds to wait for another holder. */
  wait: number;
  signal: AbortSignal | undefined;
  onWait(text: string): void;
}

/** Who is at work, for the lock and the history. */
export function operator(): string {
  let user = process.env.USER ?? "unknown";
  try {
    user = userInfo().username;
  } catch {
    // A container may run under a uid that has no name.
  }
  return `${user}@${hostname()}`;
}

function holderOf(command: string): Holder {
  return { by: operator(), pid: process.pid, command, since: new Date().toISOString() };
}

/** Locks and reads every host that answers, in one round trip when nobody else is at work. Gives true if it waited. */
export async function lockFleet(fleet: Fleet, options: LockOptions): Promise<boolean> {
  const { command, create, urgent, now, wait, signal, onWait } = options;
  // An urgent command earlier in the chain may have got in beside a drain.
  if (!urgent && fleet.roots.some(({ lock }) => lock.besideDrain)) releaseAll(fleet);
  const evict = evictor(fleet, command, onWait);
  let refusal: LockedError | undefined;
  const attempt = async (): Promise<boolean> => {
    const busy = await tryLock(fleet, { holder: holderOf(command), create, urgent, seconds: LEAVING });
    if (!busy) return true;
    const earlier = refusal;
    const hurry = urgent && !now ? " To end that command and go on, pass --now." : "";
    refusal = new LockedError(describeHolder(busy.lock.rival ?? {}), {
      host: busy.name,
      remedy: `The lock ends with that command. Try again later, or pass --wait.${hurry}`,
    });
    if (now) await evict(busy);
    else if (wait > 0 && !earlier) onWait(`Waiting: ${refusal.message}`);
    return false;
  };
  const timeout = now ? Math.max(wait, EVICTED_WITHIN) : wait;
  if (!(await waitFor(attempt, { timeout, signal, interval: now ? 50 : 500 }))) throw refusal;
  return refusal !== undefined;
}

/** Takes every host, or none. Gives a host that someone else holds. */
async function tryLock(fleet: Fleet, request: LockRequest): Promise<HostRoot | undefined> {
  await fleet.read(request);
  // Operators who start together each get some hosts. The first host by name decides between them.
  const [first] = fleet.reachable.filter((root) => root.locked || root.lock.rival).sort(byName);
  if (first?.locked && rivalled(fleet)) await fleet.read({ ...request, seconds: YIELDING });
  const busy = rivalled(fleet);
  if (busy) releaseAll(fleet);
  return busy;
}

function releaseAll(fleet: Fleet): void {
  for (const root of fleet.roots) root.lock.release();
}

/** Asks each holder to end as Ctrl-C would. One that is asleep or cut off, or an older slots, is ended on the hosts. */
function evictor(fleet: Fleet, command: string, say: (text: string) => void): (busy: HostRoot) => Promise<void> {
  const asked = new Map<string | undefined, number>();
  return async ({ lock: { rival = {} } }) => {
    if (!asked.has(rival.since)) say(`Ending the other command: ${describeHolder(rival)}`);
    const since = asked.get(rival.since) ?? performance.now();
    asked.set(rival.since, since);
    const signal = (["KILL", "TERM"] as const).find((name) => performance.now() - since > EVICTION[name]);
    const held = fleet.reachable.filter(({ lock }) => lock.rival && lock.rival.since === rival.since);
    await fleet.visit(held, ({ lock }) => lock.interrupt(`${operator()} with ${command} --now`, signal));
  };
}

/** Calls `stop` when another command asks ours to end. Gives the function that ends the watch. */
export function watchForInterrupt(fleet: Fleet, stop: (by: string) => void): () => void {
  let looking = false;
  const look = async (): Promise<void> => {
    const [root] = fleet.roots.filter(({ lock, host }) => lock.state !== "free" && !host.lost).sort(byName);
    if (!root || looking) return;
    looking = true;
    const by = await root.lock.interruptedBy().catch(() => "");
    if (by) stop(by);
    else looking = false;
  };
  const timer = setInterval(look, LOOK_FOR_INTERRUPT).unref();
  return () => clearInterval(timer);
}

/**
 * Does work that a rollback need not wait for, and that must not throw. Meanwhile urgent commands may change the links and the ledger, so both
 * are read again afterwards. Gives false if the lock could not be had back, and then nothing more may be changed.
 */
export async function besideLock(fleet: Fleet, work: () => Promise<void>, signal?: AbortSignal): Promise<boolean> {
  const roots = fleet.roots.filter((root) => root.locked);
  await fleet.visit(roots, ({ lock }) => lock.stepAside());
  await work();
  const aside = roots.filter(({ lock, host }) => lock.state === "aside" && !host.lost);
  const regain = async (root: HostRoot): Promise<boolean> => {
    const request = { holder: root.lock.holder ?? holderOf("drain"), create: false, urgent: true, seconds: LEAVING };
    await root.read(request).catch((error) => root.host.lost || Promise.reject(error));
    return root.locked || root.host.lost !== undefined;
  };
  const attempt = async (): Promise<boolean | "given up"> => {
    if ((await fleet.each(aside, regain)).every(Boolean)) return true;
    // Holding some hosts while waiting for the others would keep the urgent command from getting them all.
    for (const root of aside) if (root.locked) root.lock.backOff();
    return signal?.aborted ? "given up" : false;
  };
  const regained = (await waitFor(attempt, { timeout: URGENT_WITHIN })) === true;
  for (const { lock } of aside) lock.endDrain();
  if (!regained) for (const { lock } of aside) lock.forget();
  else if (aside.length > 0) fleet.adoptLedger();
  return regained;
}

/**
 * After a failure, connects again to the hosts that were lost, so that the work can be undone there too. A host
 * on which someone else has been at work meanwhile is theirs. Gives the names of those that are given up.
 */
export async function regainLost(fleet: Fleet): Promise<string[]> {
  const lost = await fleet.each(await fleet.reopenLost(), async (root) => {
    await root.read({ holder: holderOf("undo"), create: false, urgent: false, seconds: REGAINING }).catch(() => {});
    if (root.locked && fleet.serials.has(root.state.ledger.serial)) return [];
    root.lock.release();
    fleet.unreachable.set(root.name, new ConnectionError("the connection was lost", { host: root.name }));
    return [root.name];
  });
  return lost.flat();
}

function rivalled(fleet: Fleet): HostRoot | undefined {
  return fleet.reachable.sort(byName).find(({ lock }) => lock.rival);
}

function byName(a: HostRoot, b: HostRoot): number {
  return a.name < b.name ? -1 : 1;
}

function describeHolder({ by, pid, command, since }: Partial<Holder>): string {
  if (!since) return "another command holds the lock";
  const age = duration(Math.max(0, Date.now() - Date.parse(since)));
  return `${by} (pid ${pid}) holds the lock for "${command}" since ${since}, ${age} ago`;
}
