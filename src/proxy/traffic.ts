import { sh } from "../host/quote.ts";
import type { Tally } from "../model/traffic.ts";
import { ACCESS_LOG } from "../state/logs.ts";
import type { Site } from "../state/site.ts";

/** A request, as nginx logged it. */
export interface Hit {
  /** Milliseconds since 1970, by the proxy's clock. */
  at: number;
  side: "live" | "stage";
  slot: string;
  status: number;
  ms: number;
}

export interface TrafficPage {
  hits: Hit[];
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

/** The requests that reached a slot since `offset`, or without one the latest. Those of slots itself are left out. */
export async function readTraffic(site: Site, offset: number = 0): Promise<TrafficPage> {
  const since = site.state.canary > 0 ? "stat -c %.3Y state/proxy/canary" : "echo 0";
  const { stdout } = await site.call(
    `date +%s%3N; ${since}; ${sh`slots_log ${ACCESS_LOG} ${offset} ${MOST_BYTES}`} | cut -f1-5`,
  );
  const [now = 0, seconds = 0, from = 0, end = 0] = stdout.split(/\s/, 4).map(Number);
  const lines = stdout.matchAll(/^(\d{10}\.\d{3})\t(live|stage)\t([a-z]{1,3})\t(\d{3})\t(\d+\.\d{3})$/gm);
  const hits = [...lines].map(([, at, side, slot = "", status, seconds]) => ({
    at: Number(at) * 1000,
    side: side as Hit["side"],
    slot,
    status: Number(status),
    ms: Number(seconds) * 1000,
  }));
  return { hits, offset: end, now, canarySince: seconds * 1000, partial: end - from >= MOST_BYTES };
}

/** The public's requests to one slot. */
export function tally(hits: readonly Hit[], slot: string | undefined): Tally {
  const own = hits.filter((hit) => hit.side === "live" && hit.slot === slot);
  return { requests: own.length, errors: own.filter(({ status }) => status >= 500).length };
}
