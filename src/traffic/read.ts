import { sh } from "../host/quote.ts";
import { ACCESS_LOG } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { buildOf, readClock } from "./clock.ts";
import { HIT_FIELDS, type Hit, isAbandoned, parseHit, portsOfSlots } from "./line.ts";

export type { Hit };

export interface TrafficPage {
  /** Those that were answered. */
  hits: Hit[];
  abandoned: Hit[];
  /** Where the next read goes on. */
  offset: number;
  /** The proxy's clock. */
  now: number;
  /** When the canary's share was last set, by that clock; 0 without a canary. */
  canarySince: number;
  /** There was more than is read at once, and the earlier part was left out. */
  partial: boolean;
}

/** At most this much of the log is read at once; under heavier traffic the latest part stands for the whole. */
const MOST_BYTES = 2_000_000;

/**
 * The requests that reached a slot since `offset`, or without one the latest. Those of slots itself are left out, and
 * so are those of a build whose letter another has taken: a slot's hits are those of the build that it holds.
 */
export async function readTraffic(root: HostRoot, offset: number = 0): Promise<TrafficPage> {
  const [clock, { stdout }] = await Promise.all([
    readClock(root),
    root.call(sh`slots_log ${ACCESS_LOG} ${offset} ${MOST_BYTES} | cut -f ${HIT_FIELDS}`),
  ]);
  const [range = "", ...lines] = stdout.split("\n");
  const [from = 0, end = 0] = range.split(" ").map(Number);
  const ports = portsOfSlots(root.state.slots);
  const all = lines
    .flatMap((line) => parseHit(line, ports) ?? [])
    .filter((hit) => !clock.builds.has(hit.slot) || buildOf(clock, hit) !== undefined);
  // The clock gives whole seconds, and the latest request tells how much of this one has passed.
  const now = Math.min(Math.max(clock.now, all.at(-1)?.at ?? 0), clock.now + 1000);
  const [hits, abandoned] = [all.filter((hit) => !isAbandoned(hit)), all.filter(isAbandoned)];
  return { hits, abandoned, offset: end, now, canarySince: clock.canarySince, partial: end - from >= MOST_BYTES };
}
