import { errorRate, isFailing, type Tally } from "./traffic.ts";

/** A canary's share is small, so one that has failed all of a few requests counts too. */
export function isCanaryFailing(trial: Tally, live: Tally, limit: number): boolean {
  const failedAll = trial.errors >= 2 && trial.errors === trial.requests && errorRate(live) < 0.5 && limit < 1;
  return failedAll || isFailing(trial, live, limit, true);
}
