import { inspect, kindOf } from "../apps/index.ts";
import { sh } from "../host/quote.ts";
import type { Checks } from "../model/ledger.ts";
import type { Latency, Listener } from "../report/events.ts";
import { slotDir, WARM } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { count, duration } from "../util/figures.ts";
import { keepPlan, windowOf } from "./plan.ts";
import { checksKey, latencyOf } from "./verdict.ts";
import { warmFiles } from "./warm-files.ts";
import { loadPaths } from "./warm-load.ts";
import { ownWarming } from "./warm-own.ts";
import { warmServer } from "./warm-server.ts";

export interface WarmReport {
  host: string;
  requests: number;
  /** How many workers each served their share; null where that is not proven. */
  workers: number | null;
  /** Why it is not proven. */
  unproven?: string | undefined;
  first: Latency;
  settled: Latency;
  ms: number;
  /** Latency as the requests went by. */
  curve: ({ requests: number } & Latency)[];
}

const CURVE_POINTS = 30;

/**
 * Has every worker serve its share of each path, until latency has settled. What workers have done by themselves
 * counts, unless `again` is set.
 */
export async function warm(at: Instance, checks: Checks, emit: Listener, again: boolean): Promise<WarmReport> {
  const { root, build } = at;
  const { warmup: settings } = checks;
  const kind = kindOf(build);
  if (kind.statusOf) return warmFiles(at, settings);
  const began = performance.now();
  const warming = kind.pooled
    ? ((again ? undefined : await ownWarming(at, settings)) ?? (await loadPaths(at, settings, emit)))
    : await warmServer(at, checks, emit);
  const { runs, unproven } = warming;
  const { run, workers } = warming.run ? { run: warming.run, workers: undefined } : await inspect(at);
  const window = windowOf(settings);
  const all = runs.flat();
  const step = Math.ceil(all.length / CURVE_POINTS);
  const report: WarmReport = {
    host: root.name,
    requests: all.length,
    workers: unproven ? null : (warming.reached ?? workers?.length ?? null),
    unproven,
    first: latencyOf(runs.flatMap((samples) => samples.slice(0, window))),
    settled: latencyOf(runs.flatMap((samples) => samples.slice(-window))),
    ms: Math.round(performance.now() - began),
    curve: Array.from({ length: Math.ceil(all.length / step) }, (_, index) => ({
      requests: Math.min(all.length, (index + 1) * step),
      ...latencyOf(all.slice(index * step, (index + 1) * step)),
    })),
  };
  const served = (workers ?? []).filter(({ requests }) => requests >= settings.requests);
  const mark = { run, checks: checksKey(settings), pids: warming.pids ?? served.map(({ pid }) => pid), unproven };
  // The mark is the first line, which every command reads. The report below it is for the dashboard.
  const lines = [mark, { at: new Date().toISOString(), ...report }].map((value) => `${JSON.stringify(value)}\n`);
  // A command that had started by itself need not wait for its own warm-up any more.
  const admit = kind.pooled ? "" : sh`rm -f ${slotDir(build.name)}/route/starting\n`;
  await root.change(keepPlan(at, checks, warming) + admit + put(`${WARM}/${build.name}`, lines.join("")));
  return report;
}

export function describeDoubt(slot: string, unproven: string): string {
  const remedy = /took no request|workers had served/.test(unproven) ? " Give their number as warmup.workers." : "";
  return `It is not proven that every worker of build ${slot} is warm: ${unproven}.${remedy}`;
}

export function describeWarmUp({ requests, workers, first, settled }: WarmReport): string {
  if (requests === 0) return "Files need no warming.";
  const reached = workers === null ? "" : `, ${workers} of ${count(workers, "worker")} reached`;
  const fall = (q: keyof Latency): string => `${q} ${duration(first[q])} first, ${duration(settled[q])} settled`;
  return `${requests} requests${reached}; ${fall("p50")}; ${fall("p99")}`;
}
