import type { Context } from "../engine/context.ts";
import { askAll } from "../engine/feature.ts";
import type { Plan } from "../engine/plan.ts";
import { stepOn } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { nextSerial } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { awaitEnd, processesOf } from "../process/processes.ts";
import { VASSALS } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { waitFor } from "../util/wait.ts";
import { assign, CLOCK, type Duties, isIdle, isPlanned, wake } from "./install.ts";
import { homeAmong, readTimers, type Timers } from "./records.ts";
import { jobKey, jobsOf, TIMERS, timerKey } from "./timer.ts";

type Announce = (home: HostRoot | undefined) => Promise<void>;
/** The hosts whose clocks have yet to take up their duties. */
export type Starts = Map<HostRoot, Duties>;

export async function readAllTimers({ fleet }: Context): Promise<Map<HostRoot, Timers>> {
  return new Map(await fleet.each(fleet.apps, async (root) => [root, await readTimers(root)] as const));
}

/**
 * Has one host run the live build's jobs: the one that does, while it can be reached. `announce` is told of it first,
 * and fences off any host that is away. Without jobs or timers it costs no round trip.
 */
export async function assignTimers(ctx: Context, announce: Announce): Promise<Starts> {
  const { fleet } = ctx;
  const live = buildIn(fleet.state, fleet.state.live);
  const [jobs, timers] = [jobsOf(live), await askAll(ctx, (feature) => feature.timers?.(ctx))];
  const isWanted = jobs.length + timers.length > 0;
  const starts: Starts = new Map();
  const isTicking = fleet.apps.some(({ state }) => state.processes.has(CLOCK));
  if (!isWanted && !isTicking) return announce(undefined).then(() => starts);
  const seen = await readAllTimers(ctx);
  const former = homeAmong(seen);
  const able = fleet.apps.filter((root) => !live || root.buildIn(root.state.live)?.id === live.id);
  const home = able.find((root) => root === former) ?? able[0];
  const serial = Math.max(nextSerial(fleet.ledger), ...[...seen.values()].map((one) => one.serial + 1));
  const dutiesOf = (root: HostRoot): Duties => ({
    serial,
    home: root !== home ? "no" : root === former ? "still" : "newly",
    jobs: new Map(root === home ? jobs.map(([name, job]) => [jobKey(name), job]) : []),
    own: new Map(timers.filter((one) => (one.root ?? home) === root).map((one) => [timerKey(one.name), one])),
  });
  const apply = async ([root, before]: [HostRoot, Timers]): Promise<void> => {
    const duties = dutiesOf(root);
    if (!ctx.options.dryRun) await assign(root, duties, before);
    const isSettled = duties.home !== "newly" && root.isRunning(CLOCK) && isPlanned(duties, before) && !before.held;
    if (!isIdle(duties) && !isSettled && root.isRunning("emperor")) starts.set(root, duties);
  };
  // The others give up the jobs before the one takes them.
  await Promise.all([...seen].filter(([root]) => root !== home).map(apply));
  await announce(isWanted ? home : undefined);
  await Promise.all([...seen].filter(([root]) => root === home).map(apply));
  return starts;
}

/** Returns when each host has planned its next runs. */
export async function startTimers(ctx: Context, starts: Starts): Promise<void> {
  await stepOn(ctx, [...starts.keys()], "Schedule the jobs", async (root) => {
    const duties = starts.get(root);
    if (!duties || (await wake(root, duties, ctx.signal))) return;
    throw new FailedError("the scheduled jobs have not started", {
      remedy: `See why with: slots logs --log emperor. An emperor.ini of your own must watch ${VASSALS}.`,
    });
  });
}

/** Lets no job start. Those that run get `drain` to finish, and are then ended. */
export function planHold(ctx: Context): Plan {
  const { config, fleet, signal } = ctx;
  const roots = fleet.apps.filter(({ state }) => state.processes.has(CLOCK));
  const hold = async (root: HostRoot): Promise<void> => {
    const running = async (): Promise<string[]> => {
      await root.change(sh`mkdir -p ${TIMERS}; : >${TIMERS}/held`);
      const names = [...root.state.processes.keys()];
      return names.filter((name) => /^([a-z]+\.job|timer)-/.test(name) && root.isRunning(name));
    };
    await waitFor(async () => (await running()).length === 0, { timeout: config.drain, signal });
    const late = await running();
    if (late.length === 0) return;
    ctx.report.warn(`Still at work after ${duration(config.drain)}, and ended: ${late.join(", ")}`, root.name);
    const processes = await processesOf(root, late);
    await root.write(late.map((name) => sh`slots_signal TERM ${name}\n`).join(""));
    await awaitEnd(root, processes, { grace: 25_000 });
  };
  return [roots.map((root) => ({ title: "Hold the scheduled jobs", host: root.name, apply: () => hold(root) }))];
}

/** Lifts the hold of `planHold`. So do `up` and the next swap. */
export async function releaseJobs({ fleet }: Context): Promise<void> {
  const roots = fleet.apps.filter(({ state }) => state.layout !== undefined);
  await fleet.each(roots, (root) => root.write(sh`rm -f ${TIMERS}/held`));
}
