import { percentile } from "../util/figures.ts";
import { type Hit, isError } from "./line.ts";
import type { TrafficPage } from "./read.ts";

/** Requests that nginx has logged lately. Latencies are milliseconds, leave out streams, and may be null. */
export interface Recent {
  requests: number;
  /** Answers of 500 and above. */
  errors: number;
  p50: number | null;
  p99: number | null;
}

const WINDOW = 60_000;

/** The last minute of all proxies, each by its own clock; less when a busy log was not read that far back. */
export function lastMinute(pages: TrafficPage[]): { hits: Hit[]; seconds: number } {
  const reach = pages.map(({ hits, now, partial }) => (partial && hits[0] ? now - hits[0].at : WINDOW));
  const window = Math.max(1000, Math.min(WINDOW, ...reach));
  return {
    hits: pages.flatMap(({ hits, now }) => hits.filter(({ at }) => at >= now - window)),
    seconds: Math.round(window / 1000),
  };
}

export function recentOf(hits: Hit[]): Recent {
  const times = hits.filter(({ stream }) => !stream).map(({ ms }) => ms);
  const latency = (q: number): number | null => (times.length > 0 ? Math.round(percentile(times, q)) : null);
  const errors = hits.filter(isError).length;
  return { requests: hits.length, errors, p50: latency(0.5), p99: latency(0.99) };
}
