import { isCanaryFailing } from "../model/canary.ts";
import { type Problem, problem } from "../model/problem.ts";
import type { FleetState } from "../model/rules.ts";
import { errorRate, isFailing, type Tally } from "../model/traffic.ts";
import { count, percent } from "../util/figures.ts";

/** Requests of the public's that one build answered alike, at about one time. */
export interface Outcome {
  /** The build's slot. */
  slot: string;
  /** Milliseconds ago. */
  age: number;
  failed: boolean;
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

/** What the public's requests say of the builds that get them. */
export function failureProblems({ live, stage, canary }: FleetState, outcomes: Outcome[], limit: number): Problem[] {
  const of = (slot: string | undefined): Outcome[] => outcomes.filter((outcome) => outcome.slot === slot);
  const [own, trial] = [failureOf(of(live), limit), canary > 0 ? failureOf(of(stage), limit) : undefined];
  const found: Problem[] = [];
  if (own) {
    const message = `build ${live} answered ${own.text} with errors`;
    const remedy = `See why with: slots logs:${live}. Go back with: slots rollback`;
    found.push(problem(own.level, "errors", null, message, remedy));
  }
  if (canary === 0) return found;
  // swap-live judges a canary by all of its requests, and not only by the latest.
  const whole = tallyOf(of(stage));
  const isWorse = isCanaryFailing(whole, tallyOf(of(live)), limit);
  if (trial || isWorse) {
    const text = trial?.text ?? `${whole.errors} of its ${whole.requests} public requests`;
    const message = `the canary ${stage} answered ${text} with errors`;
    const code = isWorse || !own ? "canary-worse" : "errors";
    found.push(problem(trial?.level ?? "warning", code, null, message, "End it with: slots canary:0"));
  }
  return found;
}

/** Clients leave long before `proxy.timeout` makes a 504 of a request that hangs. */
export function hangingProblems(host: string, unanswered: number): Problem[] {
  if (unanswered < 3) return [];
  const message = `requests hang: the last ${unanswered} clients waited, and left without an answer`;
  return [problem("error", "hanging", host, message, "See which with: slots logs --log access,app")];
}
