import { parseCron } from "../config/cron.ts";
import type { Job } from "../config/schema/schedule.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import type { Need } from "../store/needs.ts";
import { LOGS, STATE, slotDir } from "../store/paths.ts";
import { type HostRoot, type Instance, put } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";

export const TIMERS = `${STATE}/timers`;

/** A job and a host's timer may share a name, so each is known on the host by a key. */
export const jobKey = (name: string): string => `job-${name}`;
/** Before the name of a timer, it tells that from a job of the same name. */
export const OWN_PREFIX = "slots.";
export const timerKey = (name: string): string => `timer-${name}`;
export const jobLog = (slot: string, name: string): string => `${LOGS}/${slot}.${jobKey(name)}.log`;

export function jobsOf(build: Build | undefined): [string, Job][] {
  return Object.entries(build?.app.schedule ?? {});
}

/** When it runs, as conf/host/shell/timer.sh reads it. The host gets sets of numbers, and no cron syntax. */
export function whenOf({ cron, every = 0, timezone = "UTC" }: Job): string {
  if (cron === undefined) return `every ${Math.ceil(every / 1000)}`;
  const pattern = parseCron(cron);
  const set = (flags: number[], first: number): string =>
    `,${flags.flatMap((on, index) => (on ? `${index + first},` : [])).join("")}`;
  const either = !pattern.starDOM && !pattern.starDOW && !pattern.useAndLogic;
  return [
    "cron",
    timezone,
    set(pattern.minute, 0),
    set(pattern.hour, 0),
    set(pattern.day, 1) + (pattern.lastDayOfMonth ? "L," : ""),
    set(pattern.month, 1),
    pattern.dayOfWeek.join(),
    either ? "either" : "both",
  ].join(" ");
}

export function definitionOf(job: Job): string {
  return `${whenOf(job)}\n${Math.ceil(job.timeout / 1000)}\n${job.command}\n`;
}

function zonesOf(jobs: Job[]): string[] {
  return [...new Set(jobs.flatMap(({ timezone = "UTC" }) => (timezone === "UTC" ? [] : timezone)))];
}

export function scheduleNeeds(schedule: Record<string, Job>): Need {
  return { packages: zonesOf(Object.values(schedule)).length > 0 ? ["tzdata"] : [] };
}

/** A build holds its jobs, so the rename of `_live` moves them too. */
export async function installJobs({ root, build }: Instance): Promise<void> {
  const jobs = jobsOf(build);
  if (jobs.length === 0) return;
  // The C library would take an unknown zone for UTC, without a word.
  const zones = zonesOf(jobs.map(([, job]) => job));
  const { stdout } = await root.call(
    sh`for zone in ${zones}; do [ -f /usr/share/zoneinfo/"$zone" ] || echo "$zone"; done`,
  );
  if (stdout) {
    throw new FailedError(`app.schedule names the time zone ${stdout.split("\n")[0]}, which this host does not know`, {
      host: root.name,
      remedy: "Install tzdata with: slots provision. An old name of a zone may need tzdata-legacy.",
    });
  }
  const folder = `${slotDir(build.name)}/commands`;
  const files = jobs.map(([name, job]) => put(`${folder}/${jobKey(name)}`, definitionOf(job)));
  await root.write(sh`mkdir -p ${folder}\n` + files.join(""));
}

/** The jobs that run from a slot, by what was last read from the host. */
export function jobsRunningIn({ state }: HostRoot, slot: string): string[] {
  const prefix = `${slot}.${jobKey("")}`;
  return [...state.processes].flatMap(([name, { alive }]) =>
    alive && name.startsWith(prefix) ? name.slice(prefix.length) : [],
  );
}
