import { tallyOf } from "../../model/proof/sample.ts";
import { groupBy, hasSucceeded, type Visit } from "../../model/proof/visit.ts";
import type { Tally } from "../../model/traffic.ts";
import { percentile } from "../../util/figures.ts";
import { learnRoutes } from "./routes.ts";
import { isListed } from "./urls.ts";

/** A request that is safe to repeat. */
export interface Page extends Pick<Visit, "name" | "method" | "url"> {
  route: string;
  /** How often it succeeded. */
  weight: number;
  /** How its route has done in the log. */
  record: Tally;
}

/** A link that works once has not worked three times. */
const LEAST = 3;
/** Milliseconds. A long poll or a report is no page, and would hold a worker of the live build. */
const SLOWEST = 5000;

/** A part of a file says nothing of the whole, which may be huge. */
const isWhole = (visit: Visit): boolean => hasSucceeded(visit) && visit.status !== 206;

/** `visits` are all those of one URL, the oldest first. One that has stopped working has been used up, or removed. */
function isRepeatable(visits: Visit[]): boolean {
  const good = visits.filter(isWhole);
  const latest = visits.findLast(({ status }) => status < 499);
  const times = good.map(({ ms }) => ms);
  const usedUp = latest !== undefined && [404, 410].includes(latest.status);
  return good.length >= LEAST && !usedUp && !visits.some(({ stream }) => stream) && percentile(times, 0.5) < SLOWEST;
}

/** `/search?q=` and `/search?page=` may run different code. */
function shapeOf({ route, name, url }: Page): string {
  const keys = new Set(new URLSearchParams(url.split("?")[1]).keys());
  return `${name} ${route} ${[...keys].sort()}`;
}

/**
 * At most `most` pages. Every route gets its busiest page first. The rest go by weight, but each further page of a
 * route counts for less, so that no route crowds the others out.
 */
export function drawPages(visits: readonly Visit[], skip: readonly string[], most: number): Page[] {
  const routeOf = learnRoutes(visits);
  const reads = visits.filter(({ method, url }) => (method === "GET" || method === "HEAD") && !isListed(skip, url));
  const records = new Map([...groupBy(reads, routeOf)].map(([route, all]) => [route, tallyOf(all)]));
  const pages = [...groupBy(reads, ({ name, method, url }) => `${name} ${method} ${url}`).values()]
    .filter(isRepeatable)
    .map((all): Page => {
      const { name, method, url } = all[0] as Visit;
      const route = routeOf({ method, url });
      return { name, method, url, route, weight: all.filter(isWhole).length, record: records.get(route) as Tally };
    })
    .sort((a, b) => b.weight - a.weight);
  const rankBy = (keyOf: (page: Page) => string): Map<Page, number> =>
    new Map([...groupBy(pages, keyOf).values()].flatMap((group) => group.map((page, rank) => [page, rank])));
  const [inRoute, inShape] = [rankBy(({ route }) => route), rankBy(shapeOf)];
  const tier = (page: Page): number => Number(inRoute.get(page) !== 0) + Number(inShape.get(page) !== 0);
  const worth = (page: Page): number => page.weight / (1 + (inRoute.get(page) ?? 0));
  return pages.sort((a, b) => tier(a) - tier(b) || worth(b) - worth(a)).slice(0, most);
}
