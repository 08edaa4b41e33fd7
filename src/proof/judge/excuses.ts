import type { RoutedVisit, Sample } from "../../model/proof/sample.ts";
import { groupBy, hasFailed, type Visit } from "../../model/proof/visit.ts";
import { count } from "../../util/figures.ts";
import { isListed, showUrl } from "./urls.ts";

const keyOf = ({ name, method, url }: Visit): string => `${name} ${method} ${url}`;

/** 502 to 504 say that a build is down or busy, and nothing of a page. */
const isAppError = ({ status }: Visit): boolean => status >= 500 && (status < 502 || status > 504);

/**
 * The URL that the new build has failed most often, of those that neither build is known to have served, so that only
 * asking the old one can tell whether that is news. It must be a plain read that came twice: one with a query or a
 * token may be a link that works once.
 */
export function suspectOf(sample: Sample, skip: readonly string[]): RoutedVisit | undefined {
  const { fresh, beside, earlier } = excuse(sample).sample;
  const served = [...fresh, ...beside, ...earlier].filter((visit) => !hasFailed(visit));
  const settled = new Set(served.map(keyOf));
  const isPlainRead = ({ method, url }: Visit): boolean =>
    (method === "GET" || method === "HEAD") && showUrl(url) === url && !isListed(skip, url);
  const failed = fresh.filter((visit) => isAppError(visit) && !settled.has(keyOf(visit)) && isPlainRead(visit));
  const [most = []] = [...groupBy(failed, keyOf).values()].sort((a, b) => b.length - a.length);
  return most.length >= 2 ? most.at(-1) : undefined;
}

/** Leaves out the failures that the old build has been seen to share: of that URL, or of its route if that never worked. */
export function excuse(sample: Sample): { sample: Sample; excused: string[] } {
  const { fresh, beside, earlier, brokenBefore = [] } = sample;
  if (brokenBefore.length === 0) return { sample, excused: [] };
  const working = new Set(
    [...fresh, ...beside, ...earlier].flatMap(({ status, route }) => (status < 400 ? route : [])),
  );
  const causeOf = (visit: RoutedVisit): RoutedVisit | undefined =>
    brokenBefore.find(
      (broken) =>
        visit.status === broken.status &&
        (keyOf(visit) === keyOf(broken) || (visit.route === broken.route && !working.has(visit.route))),
    );
  const excused = brokenBefore.map((broken) => {
    const failures = count(fresh.filter((visit) => causeOf(visit) === broken).length, "such failure");
    return `${broken.method} ${showUrl(broken.url)} answers ${broken.status} on the old build too; left out: ${failures}`;
  });
  return { sample: { ...sample, fresh: fresh.filter((visit) => !causeOf(visit)) }, excused };
}
