import type { AppStatus, Worker } from "../apps/kind.ts";
import type { Checks } from "../model/ledger.ts";
import type { Latency } from "../report/events.ts";
import type { WarmMark } from "../store/root-state.ts";
import { digest } from "../util/digest.ts";
import { percentile } from "../util/figures.ts";

export function latencyOf(samples: readonly number[]): Latency {
  const rounded = (q: number): number => Number(percentile(samples, q).toFixed(2));
  return { p50: rounded(0.5), p99: rounded(0.99) };
}

/** Latency has settled when the last `window` requests were not clearly faster than the `window` before them. */
export function hasSettled(samples: readonly number[], window: number): boolean {
  if (samples.length < 2 * window) return false;
  const before = percentile(samples.slice(-2 * window, -window), 0.5);
  return percentile(samples.slice(-window), 0.5) >= before * 0.75 - 1;
}

/** How many of a path's requests each worker has served, given the workers as they were before the first. */
export function servedSince(before: readonly Worker[], now: readonly Worker[]): number[] {
  return now.map(({ pid, requests }) => requests - (before.find((worker) => worker.pid === pid)?.requests ?? 0));
}

export function checksKey({ paths, requests }: Checks["warmup"]): string {
  return digest([paths, requests]);
}

/** Whether a warm-up still speaks for the processes that run now. A later worker must have served its share. */
export function isWarm(mark: WarmMark | undefined, status: AppStatus, warmup: Checks["warmup"]): boolean {
  if (!mark || !status.ready || mark.run !== status.run || mark.checks !== checksKey(warmup)) return false;
  return (status.workers ?? []).every(({ pid, requests }) => mark.pids.includes(pid) || requests >= warmup.requests);
}
