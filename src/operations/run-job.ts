import { backupFacts, OUTDATED_PLAN } from "../data/held.ts";
import type { Context } from "../engine/context.ts";
import { readHosts } from "../engine/read.ts";
import { sh } from "../host/quote.ts";
import { namedOr } from "../model/rules.ts";
import { readAllTimers } from "../schedule/assign.ts";
import { homeAmong } from "../schedule/records.ts";
import { jobKey, jobsOf, OWN_PREFIX, timerKey } from "../schedule/timer.ts";
import { learnSecrets } from "../store/logs.ts";
import { BIN } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, RefusedError, UsageError } from "../util/errors.ts";
import { sentence } from "../util/names.ts";
import { didYouMean } from "../util/suggest.ts";

export interface JobRun {
  job: string;
  host: string;
  slot: string;
  /** The job's own, or 124 when it passed its time limit. */
  code: number;
  /** Its last lines, masked. */
  output: string[];
}

const KEPT_LINES = 200;

/**
 * Runs a job, or the scheduled backup, as the schedule does: on the same host, under the same lock and limit.
 * It holds up no release.
 */
export async function runJob(ctx: Context, { job }: { job: string }, print?: (line: string) => void): Promise<JobRun> {
  const { report, signal } = ctx;
  const live = namedOr(await readHosts(ctx), "live", undefined);
  const names = jobsOf(live).map(([name]) => name);
  const timers = await readAllTimers(ctx);
  const isJob = names.includes(job);
  const key = isJob ? jobKey(job) : timerKey(job.startsWith(OWN_PREFIX) ? job.slice(OWN_PREFIX.length) : job);
  const defined = [...timers].flatMap(([root, { byKey }]) => (byKey.get(key)?.defined ? root : []));
  const isCurrent = (root: HostRoot): boolean => root.buildIn(root.state.live)?.id === live.id;
  const root = isJob ? homeAmong(timers) : (defined.find(isCurrent) ?? defined[0]);
  if (!isJob && !root) throw unknownJob(ctx, job, live.name, names);
  if (!root || !isCurrent(root)) {
    throw new RefusedError("no host that can be reached runs the live build's jobs", {
      remedy: "Give them to one with: slots up",
    });
  }
  if (key === timerKey("backup") && (await backupFacts(root)).isPlanOutdated)
    report.warn(`${sentence(OUTDATED_PLAN.message)} ${OUTDATED_PLAN.remedy}`, root.name);
  const result: JobRun = { job, host: root.name, slot: live.name, code: 0, output: [] };
  if (ctx.options.dryRun) {
    report.emit({ type: "plan", title: `Run the job ${job} in build ${live.name}`, host: root.name });
    return result;
  }
  await learnSecrets(root, report.masker);
  const onLine = (line: string, stream: string): void => {
    if (stream !== "stdout") return;
    const text = report.masker.mask(line);
    if (result.output.push(text) > KEPT_LINES) result.output.shift();
    print?.(text);
  };
  const script = sh`exec env -i PATH="$PATH" HOME="\${HOME:-/}" LANG=C.UTF-8 sh ${BIN}/timer now ${key}`;
  const { stderr } = await root.run(script, { signal, onLine, backlog: report.backlog, check: false });
  const host = root.name;
  if (/^busy$/m.test(stderr)) throw new RefusedError(`the job ${job} is running already`, { host });
  if (/^held$/m.test(stderr)) throw new RefusedError("the jobs are held while data is restored", { host });
  const [, code, late] = /^code (\d+)( late)?$/m.exec(stderr) ?? [];
  if (code === undefined) throw new FailedError(`the job ${job} was not seen to its end`, { host, detail: stderr });
  if (late) report.warn(`The job ${job} passed its time limit, and was ended.`, host);
  else if (code !== "0") report.warn(`The job ${job} failed with exit code ${code}.`, host);
  return { ...result, code: Number(code) };
}

function unknownJob({ config }: Context, job: string, slot: string, names: string[]): Error {
  const message = `the live build ${slot} has no job named ${JSON.stringify(job)}`;
  if (Object.hasOwn(config.app.schedule, job))
    return new RefusedError(message, { remedy: "It is new in slots.yaml. Release it with: slots restart" });
  const known = names.length > 0 ? `Its jobs are ${names.join(", ")}.` : "Add one under app.schedule.";
  return new UsageError(message, { remedy: didYouMean(job, names) ?? known });
}
