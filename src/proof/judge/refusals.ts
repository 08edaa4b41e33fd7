import { oldOf, type Pair, type RoutedVisit, type Sample, tallyOf } from "../../model/proof/sample.ts";
import { chanceOfErrors } from "../../model/proof/statistics.ts";
import { LEFT, type Visit } from "../../model/proof/visit.ts";
import { errorRate } from "../../model/traffic.ts";
import { percent } from "../../util/figures.ts";
import { isFingerprinted, isListed } from "./urls.ts";

export const isMissing = ({ status }: Visit): boolean => status === 404;

/** 410 says that a page was removed on purpose, and 429 is about the client. */
export function isRefusal(status: number): boolean {
  return status >= 400 && status < LEFT && status !== 410 && status !== 429;
}

/** Routes that worked, and now turn every request down, as after a lost URL pattern or a broken CSRF check. */
export function refusingRoutes(pairs: Pair[], skip: readonly string[], final: boolean): string[] {
  const refused = ({ status }: Visit): boolean => isRefusal(status);
  return pairs.flatMap(({ route, fresh, old }) => {
    if (fresh.length < 3 || !fresh.every(refused)) return [];
    // Only URLs that the old build last served count: a scanner's guesses fall into routes too.
    const latest = new Map(old.map(({ url, status }) => [url, status]));
    const counts = ({ url }: RoutedVisit): boolean =>
      (latest.get(url) ?? 404) < 400 && !isListed(skip, url) && !isFingerprinted(url);
    const [now, before] = [tallyOf(fresh.filter(counts), refused), tallyOf(old, refused)];
    if (now.errors < (final ? 3 : 5) || errorRate(before) > 0.1 || chanceOfErrors(now, before) > 1e-3) return [];
    return `${route} answered ${fresh.at(-1)?.status} to all ${fresh.length} requests, and worked on the old build`;
  });
}

export function jumpInMissing(sample: Sample, pairs: Pair[]): string | undefined {
  const [now, before] = [tallyOf(sample.fresh, isMissing), tallyOf(oldOf(sample), isMissing)];
  if (now.errors < 5 || errorRate(now) < 2 * errorRate(before) || chanceOfErrors(now, before) > 0.01) return undefined;
  const most = pairs
    .map(({ route, fresh }) => ({ route, missing: tallyOf(fresh, isMissing).errors }))
    .filter(({ missing }) => missing > 0)
    .sort((a, b) => b.missing - a.missing)
    .slice(0, 3)
    .map(({ route, missing }) => `${route} (${missing})`);
  return `404s rose from ${percent(errorRate(before))} to ${percent(errorRate(now))} of requests: ${most.join(", ")}`;
}
