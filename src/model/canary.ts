import { hangsMore } from "./proof/failures.ts";
import { errorRate, isFailing, type Tally } from "./traffic.ts";

/** A canary's share is small, so one that has failed all of a few requests counts too. */
export function isCanaryFailing(trial: Tally, live: Tally, limit: number): boolean {
  const failedAll = trial.errors >= 2 && trial.errors === trial.requests && errorRate(live) < 0.5 && limit < 1;
  return failedAll || isFailing(trial, live, limit, true);
}

/** How one of the two builds has done. The tally is of the requests that have ended, and its errors include the abandoned. */
export interface Standing extends Tally {
  /** Those of them that took `watch.max_wait` or longer. */
  late: number;
  /** Requests that have waited that long, and still do. */
  hanging: number;
}

export function withHanging({ requests, errors, hanging }: Standing): Tally {
  return { requests: requests + hanging, errors: errors + hanging };
}

/** Whether the canary fails more than the live build, or leaves more requests hanging. */
export function isCanaryWorse(trial: Standing, live: Standing, limit: number): boolean {
  if (isCanaryFailing(trial, live, limit)) return true;
  const now = { requests: trial.requests + trial.hanging, errors: trial.hanging };
  const before = { requests: live.requests + live.hanging, errors: live.late + live.hanging };
  return trial.hanging >= 2 && errorRate(withHanging(trial)) > limit && hangsMore(now, before);
}
