import { backgroundTrouble, backgroundVassal } from "../apps/background.ts";
import type { Build } from "../model/build.ts";
import { type Problem, problem } from "../model/problem.ts";
import { buildIn, type FleetState } from "../model/rules.ts";
import type { Observation } from "./observe.ts";

/** A background process that has a vassal on a host. */
interface Job {
  seen: Observation;
  build: Build;
  name: string;
  pidRecord: string;
}

/** A run that lasted this many ticks, a minute, had started well. */
const STEADY = 6000;
const MEND = "Start and stop what should run with: slots up";

/** Compares what runs with what the live build wants. `whole` says that every app host was seen. */
export function backgroundProblems(state: FleetState, seen: Observation[], whole: boolean): Problem[] {
  const live = buildIn(state, state.live);
  // Without the Emperor nothing runs, and that is named already.
  const apps = seen.filter(({ root }) => root.has("app") && root.isRunning("emperor"));
  const jobs = apps.flatMap((one) =>
    [...one.root.state.slots].flatMap(([slot, { build, background }]) =>
      background.flatMap((name): Job[] =>
        build ? [{ seen: one, build, name, pidRecord: `${slot}.${backgroundVassal(name)}.command` }] : [],
      ),
    ),
  );
  if (!live) return [];
  const homes = apps.filter(({ root }) => root.slotOf(live) && root.state.live === live.name);
  const isWhole = whole && apps.length === seen.filter(({ root }) => root.has("app")).length;
  const own = jobs.filter(({ build }) => build.id === live.id);
  const absent = Object.entries(live.app.background).flatMap(([name, { singleton }]) => {
    const lacking = homes.filter((home) => !own.some((job) => job.seen === home && job.name === name));
    const what = `${singleton ? "the singleton" : "the background process"} ${name} of build ${live.name}`;
    if (!singleton) {
      return lacking.map(({ root }) => problem("error", "background-down", root.name, `${what} was not started`, MEND));
    }
    const nowhere = isWhole && !own.some((job) => job.name === name);
    return nowhere ? problem("error", "background-down", null, `${what} runs on no host`, MEND) : [];
  });
  const running = jobs.filter((job) => !troubleOf(job).some(({ level }) => level === "error"));
  // A host that has missed a change keeps its singleton from starting, and another has taken it over.
  const troubles = own.flatMap((job) => {
    const isCovered = isSingleton(job) && own.some((other) => other.name === job.name && running.includes(other));
    return troubleOf(job).map(
      (one): Problem => (isCovered && one.level === "error" ? { ...one, level: "warning" } : one),
    );
  });
  const strays = running
    .filter((job) => !own.includes(job))
    .map(({ seen, build, name }) => {
      const message = `the background process ${name} of build ${build.name} runs, but that build is not live`;
      return problem("warning", "background-stray", seen.root.name, message, MEND);
    });
  return [...absent, ...troubles, ...doubles(running), ...strays];
}

function isSingleton({ build, name }: Job): boolean {
  return build.app.background[name]?.singleton ?? false;
}

function troubleOf({ seen: { root, checkup }, build, name, pidRecord: record }: Job): Problem[] {
  const trouble = backgroundTrouble(root, build.name, name);
  if (!trouble) return [];
  const earlier = checkup?.earlierRuns.get(record);
  // A worker may end after so many jobs, by design, and be started again.
  const lasted = earlier === 0 || Number(root.state.processes.get(record)?.born) - (earlier ?? Number.NaN) > STEADY;
  const isBack = root.isRunning(record) && lasted;
  const message = `the background process ${name} of build ${build.name} ${isBack ? "has just been started again" : trouble}`;
  const remedy = `See why with: slots logs:${build.name} --log background`;
  return [problem(isBack ? "note" : "error", isBack ? "restarts" : "background-down", root.name, message, remedy)];
}

function doubles(running: Job[]): Problem[] {
  const singletons = running.filter(isSingleton);
  return [...new Set(singletons.map(({ name }) => name))].flatMap((name) => {
    const places = running
      .filter((job) => job.name === name)
      .map((job) => `${job.build.name} on ${job.seen.root.name}`);
    const message = `the singleton ${name} runs ${places.length} times: build ${places.join(", build ")}`;
    return places.length > 1 ? problem("error", "singleton-twice", null, message, MEND) : [];
  });
}
