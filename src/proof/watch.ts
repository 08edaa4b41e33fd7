import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import type { Comparison } from "../model/proof/evidence.ts";
import { type Moment, oldOf, type RoutedVisit, type Sample } from "../model/proof/sample.ts";
import type { Tally } from "../model/traffic.ts";
import { LOG_DELAY } from "../traffic/visits.ts";
import { count, duration } from "../util/figures.ts";
import { anySignal, waitFor } from "../util/wait.ts";
import { recordEvidence } from "./evidence.ts";
import { figuresOf, type Judgement, judge, type Rules, USUAL_SLOWDOWN } from "./judge/judgement.ts";
import { sharedFailures } from "./replay/suspects.ts";
import { type Occasion, startSampler } from "./sampler.ts";
import { type Look, postSentry } from "./sentry.ts";

export interface WatchResult extends Tally {
  /** Why the build must go, if it must. */
  fault?: string | undefined;
}

/** Watches for that many milliseconds, or longer while there is doubt. `check` names its row of the evidence. */
export type Watch = (length: number, check?: string) => Promise<WatchResult>;

/** After a swap the lock is held meanwhile, and no further step depends on it. */
const MOST_OVERTIME = 60_000;

function rulesOf({ watch, warmup }: Config, occasion: Occasion): Rules {
  const canary = occasion === "canary";
  return {
    errorRate: watch.max_error_rate,
    wait: watch.max_wait,
    slowdown: watch.max_slowdown ?? USUAL_SLOWDOWN,
    byRoute: canary || (occasion === "swap" && watch.max_slowdown !== undefined),
    canary,
    skip: warmup.replay?.skip ?? [],
  };
}

/** How long a watch with this sample may run past its time. */
function overtime(sample: Sample, length: number, rules: Rules): number {
  const longer = rules.canary ? 2 * length : Math.min(2 * length, MOST_OVERTIME);
  if (sample.hanging + sample.waiting > 0) return Math.max(longer, rules.wait + 2000);
  const hasVisitors = sample.fresh.length > 0 || (rules.canary && sample.beside.length > 0);
  return hasVisitors ? longer : 0;
}

/** Reads how the old build has done. Call it just before the new one gets traffic, and what it gives just after. */
export async function prepareWatch(
  ctx: Context,
  build: Build,
  old: Build | undefined,
  occasion: Occasion = "swap",
): Promise<Watch> {
  const rules = rulesOf(ctx.config, occasion);
  let leak: string | undefined;
  const onLeak = (text: string): void => {
    leak = text;
  };
  const sentries = await ctx.fleet.each(ctx.fleet.apps, (root) => postSentry(ctx, root, build, old, onLeak));
  const sampler = await startSampler(ctx, build, old, occasion);
  const findShared = sharedFailures(ctx, occasion === "rollback" ? undefined : old);
  const brokenBefore: RoutedVisit[] = [];
  /** No fault stands while the old build turns out to share one of the failures. */
  const judgeFairly = async (sample: Sample, moment: Moment): Promise<Judgement> => {
    const judgement = judge({ ...sample, brokenBefore }, rules, moment);
    const shared = judgement.faults.length > 0 && (await findShared({ ...sample, brokenBefore }));
    if (!shared) return judgement;
    brokenBefore.push(shared);
    return judgeFairly(sample, moment);
  };

  return async (length, check = "watch") => {
    const began = performance.now();
    let sample = await sampler.take();
    let judgement = judge(sample, rules, "early");
    let [isLate, watched] = [false, length];
    const judgeTraffic = async (): Promise<string | boolean> => {
      const over = performance.now() - began - length - LOG_DELAY;
      sample = { ...(await sampler.take()), leak };
      const due: Moment = over >= 0 && !isLate ? "due" : "early";
      const moment = over >= overtime(sample, length, rules) ? "last" : due;
      judgement = await judgeFairly(sample, moment);
      if (isLate) watched = length + over;
      isLate = over >= 0;
      if (judgement.faults.length === 0 && isLate && judgement.doubt === undefined && moment === "early")
        judgement = await judgeFairly(sample, "last");
      if (judgement.faults.length > 0) return judgement.faults.join(". Also, ");
      if (moment === "due" && judgement.doubt) ctx.report.note(`Watching longer, since ${judgement.doubt}.`);
      return isLate && (moment === "last" || judgement.doubt === undefined);
    };
    const fault = await firstFault(ctx, judgeTraffic, sentries);
    const comparison = compare(check, sample, judgement, fault);
    recordEvidence(ctx, build, old, comparison);
    const total = { requests: sampler.total.requests + sample.hanging, errors: sampler.total.errors + sample.hanging };
    for (const warning of judgement.warnings) ctx.report.warn(`Build ${build.name}: ${warning}.`);
    if (!fault) tellOfPass(ctx, build, total, judgement, watched);
    return { ...total, fault };
  };
}

/** Traffic and health are watched apart, so that a health check that hangs does not delay a verdict on traffic. */
async function firstFault(
  { signal }: Context,
  traffic: () => Promise<string | boolean>,
  sentries: Look[],
): Promise<string | undefined> {
  const over = new AbortController();
  const stop = { timeout: Number.POSITIVE_INFINITY, signal: anySignal(signal, over.signal), interval: 300 };
  let ended = false;
  const watchers = [
    waitFor(traffic, stop).finally(() => (ended = true)),
    ...sentries.map((look) => waitFor(() => look(ended), stop)),
  ];
  const faults = watchers.map(async (watcher) => {
    const outcome = await watcher;
    return typeof outcome === "string"
      ? outcome
      : Promise.all(watchers).then((all) => all.find((one) => typeof one === "string"));
  });
  return Promise.race(faults).finally(() => over.abort());
}

function compare(check: string, sample: Sample, { warnings, doubt }: Judgement, fault: string | undefined): Comparison {
  const passed = warnings.length > 0 ? "warned" : doubt ? "not judged" : "passed";
  return {
    check,
    old: figuresOf(oldOf(sample)),
    new: figuresOf(sample.fresh, sample.hanging),
    verdict: fault ? "failed" : passed,
    findings: [fault ?? doubt ?? [], warnings].flat(),
  };
}

function tellOfPass({ proxy, report }: Context, { name }: Build, seen: Tally, { doubt }: Judgement, ms: number): void {
  const rest = "only health checks and workers were watched";
  if (!proxy.managed) report.note(`nginx is your own, so ${rest}.`);
  else if (seen.requests === 0)
    report.note(`There was no traffic in ${duration(ms)}, so ${rest}. The watch could not judge build ${name}.`);
  else {
    report.note(`Watched ${count(seen.requests, "request")} in ${duration(ms)}: ${count(seen.errors, "error")}.`);
    if (doubt) report.warn(`The watch could not judge build ${name}: ${doubt}.`);
  }
}
