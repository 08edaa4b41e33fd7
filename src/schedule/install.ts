import type { Job } from "../config/schema/schedule.ts";
import { sh } from "../host/quote.ts";
import { RESCAN } from "../process/services.ts";
import { BIN, PIDS, VASSALS } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { hostProgram, packageText } from "../util/package.ts";
import { waitFor } from "../util/wait.ts";
import { readTimers, type Timers } from "./records.ts";
import { definitionOf, TIMERS, whenOf } from "./timer.ts";

/** The vassal whose cron starts the timers. */
export const CLOCK = "timers";
const INI = `${VASSALS}/${CLOCK}.ini`;
const PATIENCE = 30_000;

/** What one host is to run, by key. Only its own timers are defined here; a build holds its jobs. */
export interface Duties {
  serial: number;
  home: "no" | "still" | "newly";
  jobs: Map<string, Job>;
  own: Map<string, Job>;
}

export function isIdle({ jobs, own }: Duties): boolean {
  return jobs.size + own.size === 0;
}

/** Whether the host has planned every one of them by today's definition. */
export function isPlanned({ jobs, own }: Duties, { byKey }: Timers): boolean {
  return [...jobs, ...own].every(([key, job]) => byKey.get(key)?.planned?.when === whenOf(job));
}

export function assign(root: HostRoot, duties: Duties, seen: Timers): Promise<void> {
  const { serial, home, jobs, own } = duties;
  // A time that was planned long ago has been run elsewhere, or by nobody's wish.
  const isKept = (key: string): boolean => own.has(key) || (jobs.has(key) && home === "still");
  const dropped = [...seen.byKey.keys()].filter((key) => !isKept(key));
  const stale = dropped.flatMap((key) => [`${TIMERS}/${key}/definition`, `${TIMERS}/${key}/next`]);
  const definitions = [...own].map(
    ([key, job]) => sh`mkdir -p ${TIMERS}/${key}\n` + put(`${TIMERS}/${key}/definition`, definitionOf(job)),
  );
  const programs =
    put(`${BIN}/timer`, hostProgram("shell/timer.sh")) + put(`${BIN}/timer-next`, hostProgram("shell/timer_next.awk"));
  return root.write(
    sh`mkdir -p ${TIMERS}; rm -f ${home === "still" ? [] : `${TIMERS}/home`} ${TIMERS}/held ${stale}\n` +
      (isIdle(duties) ? sh`rm -f ${INI} ${PIDS}/${CLOCK}\n` + RESCAN : programs + definitions.join("")) +
      put(`${TIMERS}/serial`, `${serial}\n`) +
      (home === "newly" ? put(`${TIMERS}/home`, "") : "") +
      sh`slots_flush ${TIMERS}`,
  );
}

/** Has the Emperor start the clock now, and not within a minute. Gives whether the host then planned its duties. */
export async function wake(root: HostRoot, duties: Duties, signal: AbortSignal | undefined): Promise<boolean> {
  // The Emperor reloads a vassal whose ini is newer by a whole second.
  await root.write(
    sh`old=$(stat -c %Y ${INI} 2>/dev/null) || old=0\n` +
      put(INI, packageText("conf/timers.ini")) +
      sh`[ "$(stat -c %Y ${INI})" -gt "$old" ] || touch -d "@$((old + 1))" ${INI}; slots_flush ${VASSALS}\n` +
      RESCAN,
  );
  const hasPlanned = async (): Promise<boolean> => {
    const [seen] = await Promise.all([readTimers(root), root.change(RESCAN)]);
    return root.isRunning(CLOCK) && isPlanned(duties, seen);
  };
  return Boolean(await waitFor(hasPlanned, { timeout: PATIENCE, interval: 100, signal }));
}
