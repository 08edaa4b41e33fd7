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

export function checksKey({ paths, requests, workers }: Checks["warmup"]): string {
  return digest(workers ? [paths, requests, workers] : [paths, requests]);
}

/** Whether a warm-up still speaks for the processes that run now. A later worker must have served its share. */
export function isWarm(mark: WarmMark | undefined, status: AppStatus, warmup: Checks["warmup"]): boolean {
  if (!mark || !status.ready || mark.run !== status.run || mark.checks !== checksKey(warmup)) return false;
  if (status.gone?.some((pid) => mark.pids.includes(pid))) return false;
  return (status.workers ?? []).every(({ pid, requests }) => mark.pids.includes(pid) || requests >= warmup.requests);
}

export function hasWarmedItself({ ownWarmUps }: AppStatus, { pid, ready }: Worker, warmup: Checks["warmup"]): boolean {
  const own = ownWarmUps?.get(pid);
  return ready && own?.state === "warm" && own.checks === checksKey(warmup);
}

export interface Warmth {
  warm: boolean;
  /** Why it is not proven of each worker, though the build has had its warm-up. */
  unproven: string | null;
}

/**
 * What to report of a build. One that is not live must pass a warm-up again after any of its workers has ended.
 * The live one replaces workers as a matter of course, so there it counts what a worker has done by itself.
 */
export function warmthOf(
  mark: WarmMark | undefined,
  status: AppStatus,
  warmup: Checks["warmup"],
  isLive: boolean,
): Warmth {
  if (isWarm(mark, status, warmup)) return { warm: true, unproven: mark?.unproven ?? null };
  if (!isLive || !status.ready) return { warm: false, unproven: null };
  const alone = (workers: Worker[]): boolean => isWarm(mark, { ...status, workers, gone: [] }, warmup);
  if (!status.workers) return { warm: alone([]), unproven: alone([]) ? "a worker has been replaced since" : null };
  // One that is not ready takes no requests.
  const isFit = (worker: Worker): boolean =>
    !worker.ready || hasWarmedItself(status, worker, warmup) || alone([worker]);
  return { warm: status.workers.every(isFit), unproven: null };
}
