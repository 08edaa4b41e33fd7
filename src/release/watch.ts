import { inspect } from "../apps/index.ts";
import { checkSlot } from "../checks/gate.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { errorRate, isFailing, type Tally } from "../model/traffic.ts";
import { appLog, logSize, readLog } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { readTraffic, tally } from "../traffic/read.ts";
import { count, duration, percent } from "../util/figures.ts";
import { anySignal, waitFor } from "../util/wait.ts";

export interface WatchResult extends Tally {
  /** Why the build must go, if it must. */
  fault?: string | undefined;
}

/** The old build is judged by its last minutes. */
const BASELINE = 300_000;
/** nginx holds lines of its log back for up to 200 ms. */
const LOG_DELAY = 300;
const HEALTH_EVERY = 1000;
const HEALTH_TIMEOUT = 5000;
const HEALTH_FAILURES = 3;

/** Reads the old build's error rate before the swap. The function that it gives watches, after the swap, for that many ms. */
export async function prepareWatch(ctx: Context, build: Build): Promise<(length: number) => Promise<WatchResult>> {
  const { config, fleet, report, signal } = ctx;
  const old = fleet.state.live;
  const proxies = ctx.proxy.managed ? fleet.proxies : [];
  const pages = await fleet.each(proxies, (root) => readTraffic(root));
  const before = tally(
    pages.flatMap(({ hits, now }) => hits.filter(({ at }) => at > now - BASELINE)),
    old,
  );
  const offsets = new Map(proxies.map((root, index) => [root, pages[index]?.offset]));
  const sentries = await fleet.each(fleet.apps, (root) => postSentry(ctx, root, build));
  const seen: Tally = { requests: 0, errors: 0 };

  const judgeTraffic = async (final: boolean): Promise<string | undefined> => {
    await fleet.each(proxies, async (root) => {
      const { hits, offset } = await readTraffic(root, offsets.get(root));
      const { requests, errors } = tally(hits, build.name);
      offsets.set(root, offset);
      seen.requests += requests;
      seen.errors += errors;
    });
    if (!isFailing(seen, before, config.watch.max_error_rate, final)) return undefined;
    const earlier = before.requests > 0 ? `; build ${old} had failed ${before.errors} of ${before.requests}` : "";
    return `it failed ${seen.errors} of ${seen.requests} requests (${percent(errorRate(seen))}, the limit is ${percent(config.watch.max_error_rate)})${earlier}`;
  };

  return async (length) => {
    const end = performance.now() + length + LOG_DELAY;
    const over = new AbortController();
    const stop = {
      timeout: Number.POSITIVE_INFINITY,
      signal: anySignal(signal, over.signal),
    };
    // Traffic and health are watched apart, so that a health check that hangs does not delay a verdict on traffic.
    const until = (
      look: (final: boolean) => Promise<string | boolean | undefined>,
    ): Promise<string | true | undefined> => waitFor(() => look(performance.now() >= end), { ...stop, interval: 300 });
    const watchers = [until(async (final) => (await judgeTraffic(final)) ?? final), ...sentries.map(until)];
    const faults = watchers.map(async (watcher) => {
      const outcome = await watcher;
      return typeof outcome === "string"
        ? outcome
        : Promise.all(watchers).then((all) => all.find((one) => typeof one === "string"));
    });
    const fault = await Promise.race(faults).finally(() => over.abort());
    if (!fault) report.note(describePass(seen, length, proxies.length > 0));
    return { ...seen, fault };
  };
}

function describePass({ requests, errors }: Tally, length: number, logged: boolean): string {
  if (!logged) return "nginx is your own, so only health checks and workers were watched.";
  if (requests === 0)
    return `There was no traffic in ${duration(length)}, so only health checks and workers were watched.`;
  return `Watched ${count(requests, "request")} in ${duration(length)}: ${count(errors, "error")}.`;
}

/** Gives a look at one host's app: a fault, or true when the watch may end, or false to go on. */
async function postSentry(
  ctx: Context,
  root: HostRoot,
  build: Build,
): Promise<(final: boolean) => Promise<string | boolean>> {
  const at = instanceOf(ctx, root, build);
  const [first, offset] = await Promise.all([inspect(at), logSize(root, appLog(build.name))]);
  const where = ctx.fleet.apps.length > 1 ? ` on ${root.name}` : "";
  let [failures, next] = [0, 0];
  return async (final) => {
    if (performance.now() < next && (!final || failures > 0)) return false;
    next = performance.now() + HEALTH_EVERY;
    const status = await inspect(at);
    if (status.run !== first.run) return `the app died${where}`;
    // Workers are also replaced on purpose, by max-requests and the like. Only the log tells the two apart.
    const log = status.respawns > first.respawns ? await readLog(root, appLog(build.name), offset) : "";
    const deaths = log.match(/^DAMN ! worker \d+ .*died/gm)?.length ?? 0;
    if (deaths >= Math.min(2, build.app.workers.max)) return `its workers died ${count(deaths, "time")}${where}`;
    const health = await checkSlot(at, checksFor(ctx, build).health.path, HEALTH_TIMEOUT);
    failures = health.passed ? 0 : failures + 1;
    if (!health.passed && failures >= HEALTH_FAILURES)
      return `it failed ${failures} health checks in a row${where} (${health.reason})`;
    return final && health.passed;
  };
}
