import type { Tally } from "../traffic.ts";

function logChoose(n: number, k: number): number {
  let sum = 0;
  for (let i = 0; i < Math.min(k, n - k); i++) sum += Math.log((n - i) / (i + 1));
  return sum;
}

/** Fisher's exact test: the chance that `now` gets at least its errors if both builds fail equally often. */
export function chanceOfErrors(now: Tally, before: Tally): number {
  const errors = now.errors + before.errors;
  let logTerm =
    logChoose(now.requests, now.errors) +
    logChoose(before.requests, before.errors) -
    logChoose(now.requests + before.requests, errors);
  let sum = 0;
  for (let k = now.errors; k <= Math.min(now.requests, errors); k++) {
    sum += Math.exp(logTerm);
    logTerm += Math.log(((now.requests - k) * (errors - k)) / ((k + 1) * (before.requests - errors + k + 1)));
  }
  return Math.min(1, sum);
}

/**
 * The Mann-Whitney test: by how many standard errors the values of `a` lie above those of `b`. It goes by rank, so a
 * few stalls weigh no more than any other samples.
 */
export function scoreAbove(a: readonly number[], b: readonly number[]): number {
  if (a.length === 0 || b.length === 0) return 0;
  const others = Float64Array.from(b).sort();
  let [below, upTo, wins] = [0, 0, 0];
  for (const value of Float64Array.from(a).sort()) {
    while ((others[below] ?? value) < value) below++;
    while (upTo < others.length && (others[upTo] ?? value) <= value) upTo++;
    wins += (below + upTo) / 2;
  }
  const pairs = a.length * b.length;
  return (wins - pairs / 2) / Math.sqrt((pairs * (a.length + b.length + 1)) / 12);
}
