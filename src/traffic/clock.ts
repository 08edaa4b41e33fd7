import { BUILDS, PROXY, slotDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import type { Hit } from "./line.ts";

/** Times by a proxy's own clock, which is the one that its log goes by. Milliseconds since 1970. */
export interface Clock {
  /** In whole seconds. */
  now: number;
  /** How far the host's time zone is ahead of UTC. nginx's error log is in local time. */
  zone: number;
  /** When the canary's share was last set; 0 without a canary. */
  canarySince: number;
  /** By slot: the build that it holds, and since when. */
  builds: Map<string, { id: string; since: number }>;
}

const CANARY = `${PROXY}/canary`;

// GNU, uutils and BusyBox disagree on every way to ask for a fraction of a second, except for the one in stat's %y.
const READ_CLOCK = `date '+%s %z'; stat -c '%n %Y %y' ${CANARY} ${BUILDS}/[a-z]*/build.json 2>/dev/null || :`;

export async function readClock(root: HostRoot): Promise<Clock> {
  const { stdout } = await root.call(READ_CLOCK);
  const now = Number.parseInt(stdout, 10) * 1000;
  const [, sign, hours, minutes] = /^\d+ ([+-])(\d\d)(\d\d)/.exec(stdout) ?? [];
  const zone = (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000 || 0;
  const times = new Map<string, number>();
  for (const [, file = "", seconds, fraction] of stdout.matchAll(/^(\S+) (\d+) \S+ [\d:]+(\.\d+)?/gm)) {
    const time = Number(seconds) * 1000 + Math.floor(Number(fraction ?? 0) * 1000);
    // After the clock was set back, a time in the future would hide every request until then.
    times.set(file, time > now + 2000 ? 0 : time);
  }
  const builds: Clock["builds"] = new Map();
  for (const [slot, { build }] of root.state.slots) {
    const since = times.get(`${slotDir(slot)}/build.json`);
    if (build && since !== undefined) builds.set(slot, { id: build.id, since });
  }
  return { now, zone, canarySince: root.state.canary > 0 ? (times.get(CANARY) ?? 0) : 0, builds };
}

/**
 * The id of the build that answered, if it is still in its slot. The log knows only letters, and those are used again.
 * A build is stopped before its slot is filled anew, so what ended before the slot was filled was an earlier build's.
 */
export function buildOf({ builds }: Clock, { slot, at }: Pick<Hit, "slot" | "at">): string | undefined {
  const held = builds.get(slot);
  return held && at >= held.since ? held.id : undefined;
}
