import { showTime } from "../../model/proof/evidence.ts";
import type { Moment, Pair } from "../../model/proof/sample.ts";
import { scoreAbove } from "../../model/proof/statistics.ts";
import { groupBy, timesOf, type Visit } from "../../model/proof/visit.ts";
import { percentile } from "../../util/figures.ts";

/** Milliseconds that no visitor notices, and that a busy host adds to anything. */
const UNNOTICED = 10;
/** Standard errors. */
const CLEAR = 3.3;

/** How many seconds must have been slow: a host stalls now and then. Until the last look, a suspicion prolongs the watch. */
const SECONDS = { early: 5, due: 3, last: 2 };

const median = (times: readonly number[]): number => percentile(times, 0.5);

/** The times of a route, in units of what it may take, so that routes can be pooled. */
interface Scaled {
  fresh: { at: number; value: number }[];
  allowed: number[];
}

function scale({ fresh, old }: Pair, factor: number): Scaled {
  const allowed = timesOf(old).map((ms) => ms * factor + UNNOTICED);
  if (allowed.length === 0) return { fresh: [], allowed };
  const unit = median(allowed);
  const timed = (visit: Visit): Scaled["fresh"] => timesOf([visit]).map((ms) => ({ at: visit.at, value: ms / unit }));
  return { fresh: fresh.flatMap(timed), allowed: allowed.map((ms) => ms / unit) };
}

/** The new times lie clearly above the old ones times the factor, second after second. */
function isSlow({ fresh, allowed }: Scaled, moment: Moment): boolean {
  const final = moment !== "early";
  const inOrder = fresh.toSorted((a, b) => a.at - b.at);
  const values = inOrder.map(({ value }) => value);
  // A stall makes all the requests of a burst slow at once, so each second has one vote as well.
  const seconds = groupBy(inOrder, ({ at }) => String(Math.floor(at / 1000)));
  const votes = [...seconds.values()].map((second) => median(second.map(({ value }) => value)) > 1);
  const slowSeconds = votes.filter(Boolean).length;
  const lasts = slowSeconds >= SECONDS[moment] && slowSeconds >= 0.7 * votes.length && votes.at(-1) === true;
  // With few samples no ranking is unlikely enough, but a wide gap between all of them is.
  const apart =
    final && values.length >= 4 && allowed.length >= 3 && percentile(values, 0) > 2 * percentile(allowed, 1);
  return lasts && (apart || scoreAbove(values, allowed) > CLEAR);
}

function describe(what: string, pairs: Pair[], factor: number): string {
  const [now, before] = [timesOf(pairs.flatMap(({ fresh }) => fresh)), timesOf(pairs.flatMap(({ old }) => old))];
  const times = `a median of ${showTime(median(now))} in ${now.length} requests, against ${showTime(median(before))}`;
  return `${what} more than ${factor} times slower: ${times} on the old build`;
}

/** Each route is compared with itself, so that a change in what visitors ask for is no change in speed. */
export function slowRoutes(pairs: Pair[], factor: number, moment: Moment): string[] {
  const scaled = pairs.map((pair) => ({ pair, ...scale(pair, factor) })).filter(({ fresh }) => fresh.length > 0);
  const slow = scaled.filter((one) => isSlow(one, moment));
  if (slow.length > 0) return slow.map(({ pair }) => describe(`${pair.route} is`, [pair], factor));
  const pooled = { fresh: scaled.flatMap(({ fresh }) => fresh), allowed: scaled.flatMap(({ allowed }) => allowed) };
  const all = scaled.map(({ pair }) => pair);
  return scaled.length > 1 && isSlow(pooled, moment) ? [describe("its pages are", all, factor)] : [];
}

/** A route that looks slow, on too few requests to tell. */
export function doubtfulSlowness(pairs: Pair[], factor: number): string | undefined {
  const looksSlow = (pair: Pair): boolean => {
    const values = scale(pair, factor).fresh.map(({ value }) => value);
    return values.length >= 2 && median(values) > 2;
  };
  const pair = pairs.find(looksSlow);
  return pair && `${pair.route} looks slower, on ${pair.fresh.length} requests`;
}
