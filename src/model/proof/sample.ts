import type { Tally } from "../traffic.ts";
import { groupBy, hasFailed, type Visit } from "./visit.ts";

export interface RoutedVisit extends Visit {
  route: string;
}

/** What is known of the two builds at one moment of a watch. */
export interface Sample {
  /** The new build's requests. */
  fresh: RoutedVisit[];
  /** The old build's: at the same time as those, or else just before. */
  beside: RoutedVisit[];
  /** The old build's before that. They stand in where `beside` has too few. */
  earlier: RoutedVisit[];
  /** Requests that the new build has not begun to answer within `watch.max_wait`. They are in no log yet. */
  hanging: number;
  /** Those that may yet come to that. */
  waiting: number;
  /** What shows that its workers leak memory, if they do. */
  leak?: string | undefined;
  /** Failed requests of the new build that the old one was asked for, and failed alike. */
  brokenBefore?: RoutedVisit[];
}

/** `due`: the time is up, but the watch can go on. `last`: it cannot. */
export type Moment = "early" | "due" | "last";

/** One route's requests to each build. */
export interface Pair {
  route: string;
  fresh: RoutedVisit[];
  old: RoutedVisit[];
}

/** Fewer requests than this prove nothing good of a build. */
export const ENOUGH = 20;

function reference(beside: RoutedVisit[], earlier: RoutedVisit[]): RoutedVisit[] {
  return beside.length >= ENOUGH ? beside : [...earlier.slice(-10 * ENOUGH), ...beside];
}

export function oldOf({ beside, earlier }: Sample): RoutedVisit[] {
  return reference(beside, earlier);
}

/** By route, the busiest of the new build first. */
export function pairsOf({ fresh, beside, earlier }: Sample): Pair[] {
  const byRoute = (visits: RoutedVisit[]): Map<string, RoutedVisit[]> => groupBy(visits, ({ route }) => route);
  const [near, far] = [byRoute(beside), byRoute(earlier)];
  return [...byRoute(fresh)]
    .map(([route, fresh]) => ({ route, fresh, old: reference(near.get(route) ?? [], far.get(route) ?? []) }))
    .sort((a, b) => b.fresh.length - a.fresh.length);
}

export function tallyOf<T extends Visit>(visits: readonly T[], counts: (visit: T) => boolean = hasFailed): Tally {
  return { requests: visits.length, errors: visits.filter(counts).length };
}
