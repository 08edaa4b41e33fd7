import { isCanaryWorse, type Standing, withHanging } from "../model/canary.ts";
import { type Problem, problem } from "../model/problem.ts";
import type { FleetState } from "../model/rules.ts";
import { errorRate, isFailing, type Tally } from "../model/traffic.ts";
import type { Fleet } from "../store/fleet.ts";
import { countBySlot, type Waiting } from "../traffic/hanging.ts";
import { count, percent } from "../util/figures.ts";

/** Requests of the public's that one build answered alike, at about one time. */
export interface Outcome {
  /** The build's slot. */
  slot: string;
  /** Milliseconds ago. */
  age: number;
  /** Answered with 500 or above. */
  failed: boolean;
  abandoned?: boolean;
  /** It took `watch.max_wait` or longer. */
  late?: boolean;
  count: number;
}

const MINUTE = 60_000;
/** A quiet site is judged by its latest few requests, back to this age. */
export const QUIET: { requests: number; age: number } = { requests: 5, age: 10 * MINUTE };
/** With this many requests a minute, their rate of errors is the better witness. */
const BUSY = 50;
const NONE: Tally = { requests: 0, errors: 0 };

function tallyOf(outcomes: Outcome[], most: number = Number.POSITIVE_INFINITY): Tally {
  const tally = { ...NONE };
  for (const { failed, count } of outcomes) {
    const taken = Math.min(count, most - tally.requests);
    tally.requests += taken;
    if (failed) tally.errors += taken;
  }
  return tally;
}

/** Whether one build's requests fail. It is an error only beyond doubt, since an error wakes someone. */
export function failureOf(
  outcomes: Outcome[],
  limit: number,
): { level: "error" | "warning"; text: string } | undefined {
  // Of two at one time, the one that was logged later comes first.
  const recent = outcomes
    .filter(({ age }) => age <= QUIET.age)
    .reverse()
    .sort((a, b) => a.age - b.age);
  const minute = tallyOf(recent.filter(({ age }) => age <= MINUTE));
  const latest = tallyOf(recent, QUIET.requests);
  const ofMinute = `${percent(errorRate(minute))} of its ${minute.requests} public requests of the last minute`;
  const ofLatest = `${latest.errors} of its last ${count(latest.requests, "public request")}`;
  const allFailed = latest.errors > 0 && latest.errors === latest.requests;
  // Whatever the limit, a site that answers nothing is not well.
  const isOut = minute.requests >= BUSY && minute.errors === minute.requests;
  if (isOut || isFailing(minute, NONE, limit, false)) return { level: "error", text: ofMinute };
  const mostFailed = latest.errors >= 3 && errorRate(latest) > limit;
  if (minute.requests < BUSY && (mostFailed || (allFailed && latest.errors > 1)))
    return { level: "error", text: ofLatest };
  if (isFailing(minute, NONE, limit, true)) return { level: "warning", text: ofMinute };
  return allFailed ? { level: "warning", text: ofLatest } : undefined;
}

/** The public's requests through all proxies. */
export interface Served {
  outcomes: Outcome[];
  /** By slot, during a canary. */
  hanging: ReadonlyMap<string, number>;
}

export function trafficOf(
  fleet: Fleet,
  seen: { outcomes?: Outcome[] | undefined; hanging?: Waiting[] | undefined }[],
): Served {
  const hanging = seen.flatMap((one) => one.hanging ?? []);
  return { outcomes: seen.flatMap((one) => one.outcomes ?? []), hanging: countBySlot(fleet, hanging) };
}

/** How the build in a slot has done in the last `age` milliseconds, counted as the watch counts. */
export function standingOf({ outcomes, hanging }: Served, slot: string | undefined, age: number): Standing {
  const own = outcomes.filter((outcome) => outcome.slot === slot && outcome.age <= age);
  const sum = (counts: (outcome: Outcome) => boolean | undefined): number =>
    own.reduce((total, outcome) => total + (counts(outcome) ? outcome.count : 0), 0);
  return {
    requests: sum(() => true),
    errors: sum(({ failed, abandoned }) => failed || abandoned),
    late: sum(({ late }) => late),
    hanging: hanging.get(slot ?? "") ?? 0,
  };
}

/** What the public's requests say of the builds that get them. */
export function failureProblems({ live, stage, canary }: FleetState, served: Served, limit: number): Problem[] {
  const of = (slot: string | undefined): Outcome[] => served.outcomes.filter((outcome) => outcome.slot === slot);
  // Visitors leave a sound site too, so those who did count only where two builds can be compared.
  const answered = (slot: string | undefined): Outcome[] => of(slot).filter(({ abandoned }) => !abandoned);
  const [own, trial] = [failureOf(answered(live), limit), canary > 0 ? failureOf(answered(stage), limit) : undefined];
  const found: Problem[] = [];
  if (own) {
    const message = `build ${live} answered ${own.text} with errors`;
    const remedy = `See why with: slots logs:${live}. Go back with: slots rollback`;
    found.push(problem(own.level, "errors", null, message, remedy));
  }
  if (canary === 0 || stage === undefined) return found;
  // swap-live judges a canary by all of its requests, and not only by the latest.
  const whole = standingOf(served, stage, Number.POSITIVE_INFINITY);
  const isWorse = isCanaryWorse(whole, standingOf(served, live, Number.POSITIVE_INFINITY), limit);
  const remedy = "End it with: slots canary:0";
  const unanswered = whole.hanging + whole.errors - tallyOf(of(stage)).errors;
  if (isWorse && unanswered > 0) {
    const failures = of(stage).map((outcome) => ({ ...outcome, failed: outcome.failed || outcome.abandoned === true }));
    const level = failureOf([...failures, { slot: stage, age: 0, failed: true, count: whole.hanging }], limit)?.level;
    const { errors, requests } = withHanging(whole);
    const message = `the canary ${stage} failed ${errors} of its ${count(requests, "public request")}; ${unanswered} hung, or got no answer before the visitor gave up`;
    found.push(
      problem(trial?.level === "error" ? "error" : (level ?? "warning"), "canary-worse", null, message, remedy),
    );
  } else if (trial || isWorse) {
    const text = trial?.text ?? `${whole.errors} of its ${whole.requests} public requests`;
    const message = `the canary ${stage} answered ${text} with errors`;
    found.push(problem(trial?.level ?? "warning", isWorse || !own ? "canary-worse" : "errors", null, message, remedy));
  }
  return found;
}

/** Clients leave long before `proxy.timeout` makes a 504 of a request that hangs. */
export function hangingProblems(host: string, unanswered: number): Problem[] {
  if (unanswered < 3) return [];
  const message = `requests hang: the last ${unanswered} clients waited, and left without an answer`;
  return [problem("error", "hanging", host, message, "See which with: slots logs --log access,app")];
}
