import { count, duration, percent } from "../../util/figures.ts";
import { errorRate, isFailing, type Tally } from "../traffic.ts";
import { oldOf, type Pair, type Sample, tallyOf } from "./sample.ts";
import { chanceOfErrors } from "./statistics.ts";
import { LEFT, type Visit } from "./visit.ts";

/** The verdict is asked for again and again, and of many routes, so chance must be far less likely than usual. */
const UNLIKELY = 1e-4;

export interface Limits {
  /** The share of requests that may fail. */
  errorRate: number;
  /** Milliseconds after which a request is hanging. */
  wait: number;
}

/** Both builds' tallies, without the routes that were broken already: a crawler's burst on one is no news. */
function comparable(sample: Sample, pairs: Pair[]): { now: Tally; before: Tally } {
  const wasBroken = ({ old }: Pair): boolean => old.length >= 2 && errorRate(tallyOf(old)) >= 0.9;
  const broken = new Set(pairs.filter(wasBroken).map(({ route }) => route));
  const counts = ({ route }: { route: string }): boolean => !broken.has(route);
  return { now: tallyOf(sample.fresh.filter(counts)), before: tallyOf(oldOf(sample).filter(counts)) };
}

/** A quiet site never has enough errors for `isFailing`. */
function failsMost(now: Tally, before: Tally, limit: number): boolean {
  const rate = errorRate(now);
  const most = (now.errors >= 2 && rate === 1) || (now.errors >= 3 && rate >= 0.5);
  return most && rate > limit && errorRate(before) < rate / 2;
}

/** These leave no error in the app's log, so a verdict says that they are among the failures. */
function abandonedIn(visits: Visit[]): string {
  const left = visits.filter(({ status }) => status === LEFT).length;
  return left > 0 ? `; ${left} got no answer before the visitor gave up` : "";
}

/** The build as a whole fails more than it may, and more than the old one. */
export function failingBuild(sample: Sample, pairs: Pair[], limits: Limits, final: boolean): string | undefined {
  const { now, before } = comparable(sample, pairs);
  const limit = limits.errorRate;
  if (!isFailing(now, before, limit, final) && !(final && failsMost(now, before, limit))) return undefined;
  const worst = pairs.reduce((a, b) => (tallyOf(b.fresh).errors > tallyOf(a.fresh).errors ? b : a));
  return [
    `it failed ${now.errors} of ${now.requests} requests (${percent(errorRate(now))}, the limit is ${percent(limit)})`,
    `, most often ${worst.route}`,
    abandonedIn(sample.fresh),
    before.requests > 0 ? `; the old build failed ${before.errors} of ${before.requests}` : "",
  ].join("");
}

/** The errors of both tallies are requests that waited too long, as an app's long polls always do. */
export function hangsMore(now: Tally, before: Tally): boolean {
  return before.errors === 0 || chanceOfErrors(now, before) <= 10 * UNLIKELY;
}

/** Requests hang that did not before. `widely` is false while they are within the share that may fail. */
export function hangs(sample: Sample, limits: Limits, last: boolean): { text: string; widely: boolean } | undefined {
  const { hanging, fresh } = sample;
  const now = { requests: fresh.length + hanging, errors: hanging };
  const before = tallyOf(oldOf(sample), ({ ms, stream }) => !stream && ms >= limits.wait);
  const least = last ? Math.min(2, now.requests) : 3;
  if (hanging === 0 || hanging < least || limits.errorRate >= 1) return undefined;
  if (!hangsMore(now, before)) return undefined;
  return {
    text: `it left ${count(hanging, "request")} of ${now.requests} hanging, with no answer after ${duration(limits.wait)}`,
    widely: errorRate(now) + errorRate(tallyOf(fresh)) > limits.errorRate,
  };
}

/** Routes that worked and now fail, however small their share of the traffic. */
export function failingRoutes(pairs: Pair[], { errorRate: limit }: Limits, final: boolean): string[] {
  return pairs.flatMap(({ route, fresh, old }) => {
    const [now, before] = [tallyOf(fresh), tallyOf(old)];
    if (now.errors < 3 || errorRate(now) <= limit) return [];
    const turned = final && now.errors === now.requests && before.requests > 0 && before.errors === 0;
    if (!turned && chanceOfErrors(now, before) > UNLIKELY) return [];
    return `${route} failed ${now.errors} of ${now.requests} requests, and on the old build ${before.errors} of ${before.requests}${abandonedIn(fresh)}`;
  });
}

/** Failures that are too few for a verdict, and too many to pass over. */
export function doubtfulFailures(sample: Sample, pairs: Pair[], { errorRate: limit }: Limits): string | undefined {
  const [all, { now, before }] = [tallyOf(sample.fresh), comparable(sample, pairs)];
  // To fail most requests is no pass, even where the old build did too.
  const isDoubtful = errorRate(now) > Math.max(limit, errorRate(before)) || errorRate(all) > Math.max(limit, 0.5);
  if (isDoubtful) return `it failed ${all.errors} of ${count(all.requests, "request")}`;
  const onlyFails = ({ fresh, old }: Pair): boolean =>
    limit < 1 && errorRate(tallyOf(fresh)) === 1 && old.length > 0 && errorRate(tallyOf(old)) < 0.1;
  const pair = pairs.find(onlyFails);
  return pair && `${pair.route} failed ${pair.fresh.length} of ${count(pair.fresh.length, "request")}`;
}
