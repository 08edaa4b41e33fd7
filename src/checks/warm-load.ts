import { inspect } from "../apps/index.ts";
import type { AppStatus } from "../apps/kind.ts";
import type { Checks } from "../model/ledger.ts";
import type { Listener } from "../report/events.ts";
import type { Instance } from "../store/root.ts";
import type { FailedError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { throwIfCancelled, waitFor } from "../util/wait.ts";
import { slotTarget } from "./gate.ts";
import { startLoad } from "./load.ts";
import { requestTimeoutOf, windowOf } from "./plan.ts";
import { hasSettled, latencyOf, servedSince } from "./verdict.ts";
import { requestFailure, requirePath, type Warming, warmUpFailure } from "./warm-run.ts";

type Settings = Checks["warmup"];

/** Loads each path in turn, from here, until every worker has served its share of it and latency has settled. */
export async function loadPaths(at: Instance, settings: Settings, emit: Listener): Promise<Warming> {
  const end = performance.now() + settings.timeout;
  const runs: number[][] = [];
  for (const path of settings.paths) runs.push(await warmPath(at, settings, path, end, emit));
  return { runs };
}

async function warmPath(
  at: Instance,
  settings: Settings,
  path: string,
  end: number,
  emit: Listener,
): Promise<number[]> {
  const { root, build, signal } = at;
  const fail = (reason: string): FailedError => warmUpFailure(build, reason);
  const requestTimeout = requestTimeoutOf(settings);
  const before = await inspect(at);
  if (!before.run) throw fail("the app is not running");
  const ask = await requirePath(at, settings, path);

  const window = windowOf(settings);
  const workers = before.workers?.length ?? build.app.workers.max;
  // Workers that cannot be seen get twice their share, since chance decides which of them answers.
  const least = workers * settings.requests * (before.workers ? 1 : 2);
  const { concurrency, timeout } = settings;
  const load = await startLoad(slotTarget(at), ask, { concurrency, requestTimeout, limit: timeout, signal });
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
  if (load.fault) throw requestFailure(build, load.fault, load.samples.length, load.answer);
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
