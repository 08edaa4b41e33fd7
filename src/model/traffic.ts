export interface Tally {
  requests: number;
  /** Answers of 500 and above. */
  errors: number;
}

/** Fewer errors than this are strays, whatever their share. */
const ENOUGH_ERRORS = 5;

export function errorRate({ requests, errors }: Tally): number {
  return requests === 0 ? 0 : errors / requests;
}

/**
 * Whether a new build must go. Its error rate has to pass the limit and be clearly worse than the old build's.
 * Until the watch ends the verdict is asked for again and again, so the limit must be passed beyond doubt too.
 */
export function isFailing(now: Tally, before: Tally, limit: number, final: boolean): boolean {
  if (now.errors < ENOUGH_ERRORS) return false;
  const rate = errorRate(now);
  const doubt = final ? 0 : 3 * Math.sqrt((limit * (1 - limit)) / now.requests);
  if (rate <= limit + doubt) return false;
  // An old build that has served without error gives no ground to excuse these, however little it served.
  if (before.errors === 0) return true;
  const pooled = (now.errors + before.errors) / (now.requests + before.requests);
  const spread = Math.sqrt(pooled * (1 - pooled) * (1 / now.requests + 1 / before.requests));
  return rate - errorRate(before) > 3 * spread;
}
