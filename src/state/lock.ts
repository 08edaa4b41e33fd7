import { hostname, userInfo } from "node:os";
import { ConnectionError, LockedError } from "../model/errors.ts";
import { duration } from "../model/figures.ts";
import { waitFor } from "../model/wait.ts";
import type { Fleet } from "./fleet.ts";
import type { Holder, LockRequest, Site } from "./site.ts";

/** A holder that was killed lets go within this many seconds. */
const LEAVING = 0.25;
/** Those who lost the first host let go of the others within this many seconds. */
const YIELDING = 10;

/** Our own lost shell lets go within this many seconds. */
const REGAINING = 5;

export interface LockOptions {
  command: string;
  create: boolean;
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

function lockRequest(command: string, create: boolean, seconds: number = LEAVING): LockRequest {
  return { holder: { by: operator(), pid: process.pid, command, since: new Date().toISOString() }, create, seconds };
}

/** Locks and reads every host that answers, in one round trip when nobody else is at work. */
export async function lockFleet(fleet: Fleet, { command, create, wait, signal, onWait }: LockOptions): Promise<void> {
  let refusal: LockedError | undefined;
  const attempt = async (): Promise<boolean> => {
    await fleet.read(lockRequest(command, create));
    // Operators who start together each get some hosts. The first host by name decides between them.
    const [first] = fleet.reachable.filter((site) => site.locked || site.rival).sort(byName);
    if (first?.locked && rivalled(fleet)) await fleet.read(lockRequest(command, create, YIELDING));
    const busy = rivalled(fleet);
    if (!busy) return true;
    for (const site of fleet.sites) site.release();
    const earlier = refusal;
    refusal = new LockedError(describeHolder(busy.rival ?? {}), {
      host: busy.name,
      remedy: "The lock ends with that command. Try again later, or pass --wait.",
    });
    if (wait > 0 && !earlier) onWait(`Waiting: ${refusal.message}`);
    return false;
  };
  if (!(await waitFor(attempt, { timeout: wait, signal, interval: 500 }))) throw refusal;
}

/**
 * After a failure, connects again to the hosts that were lost, so that the work can be undone there too. A host
 * on which someone else has been at work meanwhile is theirs. Gives the names of those that are given up.
 */
export async function regainLost(fleet: Fleet): Promise<string[]> {
  const lost = await fleet.each(await fleet.reopenLost(), async (site) => {
    await site.read(lockRequest("undo", false, REGAINING)).catch(() => {});
    if (site.locked && fleet.serials.has(site.state.ledger.serial)) return [];
    site.release();
    fleet.unreachable.set(site.name, new ConnectionError("the connection was lost", { host: site.name }));
    return [site.name];
  });
  return lost.flat();
}

function rivalled(fleet: Fleet): Site | undefined {
  return fleet.reachable.sort(byName).find((site) => site.rival);
}

function byName(a: Site, b: Site): number {
  return a.name < b.name ? -1 : 1;
}

function describeHolder({ by, pid, command, since }: Partial<Holder>): string {
  if (!since) return "another command holds the lock";
  const age = duration(Math.max(0, Date.now() - Date.parse(since)));
  return `${by} (pid ${pid}) holds the lock for "${command}" since ${since}, ${age} ago`;
}
