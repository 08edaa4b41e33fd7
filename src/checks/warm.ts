import { inspect, kindOf } from "../apps/index.ts";
import type { AppStatus } from "../apps/kind.ts";
import type { Checks } from "../model/ledger.ts";
import type { Latency, Listener } from "../report/events.ts";
import { WARM } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { count, duration } from "../util/figures.ts";
import { throwIfCancelled, waitFor } from "../util/wait.ts";
import { checkSlot, slotTarget } from "./gate.ts";
import { startLoad } from "./load.ts";
import { refusalOf } from "./refusal.ts";
import type { Answer } from "./request.ts";
import { checksKey, hasSettled, latencyOf, servedSince } from "./verdict.ts";
import { warmFiles } from "./warm-files.ts";

export interface WarmReport {
  host: string;
  requests: number;
  /** How many workers each served their share; null where workers cannot be seen. */
  workers: number | null;
  first: Latency;
  settled: Latency;
  ms: number;
  /** Latency as the requests went by. */
  curve: ({ requests: number } & Latency)[];
}

type Settings = Checks["warmup"];

const REQUEST_TIMEOUT = 30_000;
const CURVE_POINTS = 30;

/** Loads each path in turn until every worker has served its share of it and latency has settled. */
export async function warm(at: Instance, settings: Settings, emit: Listener): Promise<WarmReport> {
  if (kindOf(at.build).statusOf) return warmFiles(at, settings);
  const began = performance.now();
  const window = windowOf(settings);
  const runs: number[][] = [];
  for (const path of settings.paths) runs.push(await warmPath(at, settings, path, began + settings.timeout, emit));
  const status = await inspect(at);
  const all = runs.flat();
  const step = Math.ceil(all.length / CURVE_POINTS);
  const report: WarmReport = {
    host: at.root.name,
    requests: all.length,
    workers: status.workers?.length ?? null,
    first: latencyOf(runs.flatMap((samples) => samples.slice(0, window))),
    settled: latencyOf(runs.flatMap((samples) => samples.slice(-window))),
    ms: Math.round(performance.now() - began),
    curve: Array.from({ length: Math.ceil(all.length / step) }, (_, index) => ({
      requests: Math.min(all.length, (index + 1) * step),
      ...latencyOf(all.slice(index * step, (index + 1) * step)),
    })),
  };
  const pids = (status.workers ?? []).filter(({ requests }) => requests >= settings.requests).map(({ pid }) => pid);
  const mark = { run: status.run, checks: checksKey(settings), pids };
  // The mark is the first line, which every command reads. The report below it is for the dashboard.
  const lines = [mark, { at: new Date().toISOString(), ...report }].map((value) => `${JSON.stringify(value)}\n`);
  await at.root.change(put(`${WARM}/${at.build.name}`, lines.join("")));
  return report;
}

function windowOf({ concurrency, requests }: Settings): number {
  return Math.max(requests, 2 * concurrency);
}

async function warmPath(
  at: Instance,
  settings: Settings,
  path: string,
  end: number,
  emit: Listener,
): Promise<number[]> {
  const { root, build, signal } = at;
  const fail = (reason: string, answer?: Answer): FailedError =>
    new FailedError(`build ${build.name} failed its warm-up: ${reason}`, {
      remedy: answer && refusalOf(answer, "warmup")?.remedy,
    });
  const requestTimeout = Math.min(REQUEST_TIMEOUT, settings.timeout);
  const before = await inspect(at);
  if (!before.run) throw fail("the app is not running");
  const health = await checkSlot(at, path, requestTimeout);
  throwIfCancelled(signal);
  if (!health.passed) throw fail(health.reason, health.answer);

  const window = windowOf(settings);
  const workers = before.workers?.length ?? build.app.workers.max;
  // Workers that cannot be seen get twice their share, since chance decides which of them answers.
  const least = workers * settings.requests * (before.workers ? 1 : 2);
  const { concurrency, timeout } = settings;
  const load = await startLoad(slotTarget(at), health.ask, { concurrency, requestTimeout, limit: timeout, signal });
  let lack = "";
  const isDone = async (): Promise<boolean> => {
    if (load.fault) return true;
    const requests = load.samples.length;
    // Looking at the workers costs the host time, so it waits until they can have had enough.
    const status = requests >= least ? await inspect(at) : undefined;
    if (status && status.run !== before.run) throw fail("the app died under load");
    const { warm, of } = status ? countWarm(before, status, settings, workers) : { warm: 0, of: workers };
    const latency = latencyOf(load.samples.slice(-window));
    const seen = before.workers ? { warm, workers: of } : { warm: null, workers: null };
    emit({ type: "warming", host: root.name, slot: build.name, requests, ...seen, ...latency });
    const share = before.workers ? `not every worker had served ${settings.requests}` : `it had not served ${least}`;
    lack = warm < of ? `${share} requests to ${path}` : "latency was still falling";
    return warm >= of && hasSettled(load.samples, window);
  };
  const done = await waitFor(isDone, { timeout: end - performance.now(), signal, interval: 50 }).finally(load.stop);
  throwIfCancelled(signal);
  if (load.fault) {
    const { answer }: { fault: unknown; answer?: Answer | undefined } = load;
    const cause = (answer && refusalOf(answer, "warmup")?.cause) ?? "";
    throw fail(`${load.fault}, after ${load.samples.length} good answers${cause}`, answer);
  }
  if (!done) throw fail(`after ${duration(timeout)} and ${load.samples.length} requests, ${lack}`);
  return load.samples;
}

function countWarm(
  before: AppStatus,
  now: AppStatus,
  settings: Settings,
  assumed: number,
): { warm: number; of: number } {
  if (!now.workers) return { warm: assumed, of: assumed };
  const served = servedSince(before.workers ?? [], now.workers);
  return { warm: served.filter((requests) => requests >= settings.requests).length, of: Math.max(1, served.length) };
}

export function describeWarmUp({ requests, workers, first, settled }: WarmReport): string {
  if (requests === 0) return "Files need no warming.";
  const reached = workers === null ? "" : `, ${workers} of ${count(workers, "worker")} reached`;
  const fall = (q: keyof Latency): string => `${q} ${duration(first[q])} first, ${duration(settled[q])} settled`;
  return `${requests} requests${reached}; ${fall("p50")}; ${fall("p99")}`;
}
