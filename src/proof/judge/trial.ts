import { type Figures, latencies, showTime } from "../../model/proof/evidence.ts";
import { chanceOfErrors } from "../../model/proof/statistics.ts";
import { percentile } from "../../util/figures.ts";
import type { Page } from "./draw.ts";
import { isRefusal } from "./refusals.ts";
import { showUrl } from "./urls.ts";

/** One answer to a replayed request. */
export interface Reply {
  /** 0 without an answer. */
  status: number;
  /** What happened instead. */
  fault?: string | undefined;
  hung?: boolean | undefined;
  ms: number;
  /** The length of its body, as far as that was read. */
  size: number;
  /** Where it redirects to, as a path if that is on the same site. */
  location?: string | undefined;
}

/** One page, and what each build has answered so far. */
export interface Trial {
  page: Page;
  old: Reply[];
  new: Reply[];
}

export interface TrialRules {
  slowdown: number;
  /** How many answers must all be slow: each worker's first may be. */
  rounds: number;
}

/** `failing` and `lagging` need more answers. `noisy` failed on the old build too, and `changed` is only warned of. */
export type Outcome = "same" | "noisy" | "removed" | "changed" | "failing" | "lagging" | "broken" | "slow";

/** Milliseconds. Few answers are compared here, so the margin is wider than the watch's. */
const UNNOTICED = 40;
const MOST_ROUNDS = 10;

export const isGood = ({ status }: Reply): boolean => status >= 200 && status < 300;
const hasFailed = ({ status }: Reply): boolean => status === 0 || status >= 500;
const timesOf = (replies: Reply[]): number[] => replies.filter(isGood).map(({ ms }) => ms);

function isBad({ page, old }: Trial, reply: Reply): boolean {
  const blank = reply.status === 200 && reply.size === 0 && old.every(({ size }) => size >= 200);
  return hasFailed(reply) || isRefusal(reply.status) || blank || reply.location === page.url;
}

/** `last` says that no more can be asked. No page is `broken` or `slow` before the old build has served it twice. */
export function outcomeOf(trial: Trial, rules: TrialRules, last: boolean): Outcome {
  const { old, new: fresh } = trial;
  if (fresh.length === 0 || !old.every(isGood)) return "noisy";
  const bad = fresh.filter((reply) => isBad(trial, reply));
  if (bad.length > 0) return judgeFailures(trial, bad, last);
  if (fresh.every(({ status }) => [301, 308, 410].includes(status))) return "removed";
  if (!fresh.every(isGood)) return "changed";
  // Noise only ever adds time, so one quick answer clears a page.
  if (Math.min(...timesOf(fresh)) <= rules.slowdown * percentile(timesOf(old), 0.5) + UNNOTICED) return "same";
  if (old.length >= 2 && fresh.length >= (last ? 5 : rules.rounds)) return "slow";
  return last ? "changed" : "lagging";
}

function judgeFailures({ page: { record }, old, new: fresh }: Trial, bad: Reply[], last: boolean): Outcome {
  const now = { requests: fresh.length, errors: bad.length };
  const before = { requests: record.requests + old.length, errors: record.errors };
  const always = bad.length === fresh.length && bad.length >= (last ? 2 : 4) && record.errors === 0;
  const often = bad.length >= 3 && chanceOfErrors(now, before) < 1e-4;
  if (old.length >= 2 && (always || often || bad.filter(({ hung }) => hung).length >= 2)) return "broken";
  const stray = bad.length === 1 && fresh.length >= 5;
  return last || (old.length >= 2 && (stray || fresh.length >= MOST_ROUNDS)) ? "changed" : "failing";
}

function describeReplies(replies: Reply[], { method }: Page): string {
  const kinds = replies.map(({ status, fault, size }) => {
    const blank = method === "GET" && status === 200 && size === 0;
    return fault ?? `answered ${status}${blank ? " with an empty page" : ""}`;
  });
  const parts = [...new Set(kinds)].map((kind) => {
    const alike = replies.filter((_, index) => kinds[index] === kind);
    const times = timesOf(alike);
    const took = times.length > 0 ? ` in ${showTime(percentile(times, 0.5))}` : "";
    return `${kind}${took} (${alike.length} of ${replies.length})`;
  });
  return parts.join(" and ");
}

/** The URL and both answers. */
export function describeTrial({ page, old, new: fresh }: Trial, slots: { old: string; new: string }): string {
  const answers = `build ${slots.new} ${describeReplies(fresh, page)}; build ${slots.old} ${describeReplies(old, page)}`;
  return `${page.method} ${showUrl(page.url)}: ${answers}`;
}

export function figuresOfReplies(replies: Reply[]): Figures {
  return {
    requests: replies.length,
    failed: replies.filter(hasFailed).length,
    missing: replies.filter(({ status }) => status === 404).length,
    ...latencies(timesOf(replies)),
  };
}
