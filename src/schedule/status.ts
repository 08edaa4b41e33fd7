import type { Job } from "../config/schema/schedule.ts";
import type { Seen } from "../engine/feature.ts";
import { type Problem, problem } from "../model/problem.ts";
import { buildIn, type FleetState } from "../model/rules.ts";
import type { HostRoot } from "../store/root.ts";
import { CLOCK } from "./install.ts";
import { homeAmong, type Run, type TimerRecord, type Timers } from "./records.ts";
import { jobKey, jobsOf, OWN_PREFIX, timerKey, whenOf } from "./timer.ts";

/** A job of the live build, or a timer of slots itself such as the backup. */
export interface JobStatus {
  name: string;
  kind: "job" | "timer";
  schedule: string;
  /** Null when no host that was reached runs it. */
  host: string | null;
  running: Pick<Run, "at" | "slot"> | null;
  last: Run | null;
  /** As the host has planned it. */
  next: string | null;
}

/** The clock is started once a minute, so a job that is later than this has been missed. */
const OVERDUE = 90_000;
const MEND = "Start and stop what should run with: slots up";

function timersOf(seen: Seen[]): Map<HostRoot, Timers> {
  const apps = seen.filter(({ root }) => root.has("app"));
  return new Map(apps.flatMap(({ root, checkup }) => (checkup?.timers ? [[root, checkup.timers]] : [])));
}

function scheduleOf({ cron, timezone = "UTC", every = 0 }: Pick<Job, "cron" | "timezone" | "every">): string {
  if (cron !== undefined) return `${cron} ${timezone}`;
  const [size, unit] = every % 3_600_000 === 0 ? [3_600_000, "h"] : every % 60_000 === 0 ? [60_000, "m"] : [1000, "s"];
  return `every ${every / size}${unit}`;
}

export function jobStatuses(state: FleetState, seen: Seen[]): JobStatus[] {
  const timers = timersOf(seen);
  const home = homeAmong(timers);
  const nextOf = ({ planned }: TimerRecord = {}, when: string): string | null =>
    planned?.when === when ? new Date(planned.due).toISOString() : null;
  const jobs = jobsOf(buildIn(state, state.live)).map(([name, job]): JobStatus => {
    // Its last run may have been on the host that had the jobs before.
    const records = [...timers.values()].flatMap(({ byKey }) => byKey.get(jobKey(name)) ?? []);
    const runs = records.flatMap(({ last }) => last ?? []).sort((a, b) => b.at.localeCompare(a.at));
    return {
      name,
      kind: "job",
      schedule: scheduleOf(job),
      host: home?.name ?? null,
      running: records.find(({ running }) => running)?.running ?? null,
      last: runs[0] ?? null,
      next: nextOf(home && timers.get(home)?.byKey.get(jobKey(name)), whenOf(job)),
    };
  });
  const own = [...timers].flatMap(([root, { byKey }]) =>
    [...byKey].flatMap(([key, record]): JobStatus[] => {
      const { defined, running = null, last = null } = record;
      if (!defined) return [];
      const name = key.slice(timerKey("").length);
      const schedule = scheduleOf({ every: Number(defined.split(" ")[1]) * 1000 });
      return [{ name, kind: "timer", schedule, host: root.name, running, last, next: nextOf(record, defined) }];
    }),
  );
  return [...jobs, ...own];
}

export function plainTime(iso: string): string {
  return iso.replace(/T(.*)\.\d+Z/, " $1 UTC");
}

export function describeRun({ outcome, code }: Run): string {
  return outcome === "failed" ? `failed with exit code ${code}` : outcome === "cut off" ? "was cut off" : outcome;
}

/** `settled` says that every app host was seen, and that no change is under way. The site itself may be well. */
export function jobProblems(state: FleetState, seen: Seen[], settled: boolean): Problem[] {
  const timers = timersOf(seen);
  const isWhole = settled && timers.size === seen.filter(({ root }) => root.has("app")).length;
  const taken = jobsOf(buildIn(state, state.live)).map(([name]) => name);
  return jobStatuses(state, seen).flatMap((job) => {
    const { name, kind, host, last } = job;
    const what = kind === "job" ? `the job ${name}` : `the scheduled ${name}`;
    const found: Problem[] = [];
    if (last && last.outcome !== "ok") {
      const again = kind === "timer" && taken.includes(name) ? OWN_PREFIX + name : name;
      const remedy = `See why with: slots logs --log job. Try it again with: slots run-job:${again}`;
      const message = `${what} ${describeRun(last)} in its run of ${plainTime(last.at)}`;
      found.push(problem("error", "job-failed", host, message, remedy));
    }
    const where = [...timers].find(([root]) => root.name === host);
    const stall = isWhole ? stallOf(job, where) : undefined;
    if (stall) found.push(problem("error", "job-stalled", host, `${what} ${stall}`, MEND));
    return found;
  });
}

function stallOf({ next }: JobStatus, where: [HostRoot, Timers] | undefined): string | undefined {
  if (!where) return "is scheduled on no host";
  const [root, { now, held }] = where;
  // Without the Emperor nothing runs, and that is named already.
  if (!root.isRunning("emperor")) return undefined;
  if (held) return "is held, since a restore has not ended";
  if (next === null || !root.isRunning(CLOCK)) return "is not scheduled";
  return now - Date.parse(next) > OVERDUE ? `was due at ${plainTime(next)}, and has not started` : undefined;
}
