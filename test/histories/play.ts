// Plays a history on a new site, and shrinks one that fails.
import type { History } from "./generate.ts";
import { Model, Violation } from "./model.ts";
import { Site, type Version } from "./site.ts";
import { STEPS, type Step } from "./steps.ts";

export interface Played {
  /** A line for each step that was taken. */
  log: string[];
  failure?: { violation: Violation; at: number; output: string };
}

/** Every history ends so, which settles whatever was cut off. */
const ENDING: Step[] = [{ do: "point", what: "live" }, { do: "up" }];

export async function play({ setup, steps }: History, version: Version): Promise<Played> {
  const site = new Site(setup, version);
  const log: string[] = [];
  let [at, output] = [0, ""];
  try {
    await site.open();
    const model = new Model(site);
    await model.judge({ do: "up", by: setup.origin });
    for (const step of [...steps, ...ENDING]) {
      at++;
      const command = await STEPS[step.do](site, step, model);
      const run = () => site.run(command.words, step);
      const outcome = command && (await (step.visitors ? site.whileVisitorsWrite(run) : run()));
      if (outcome) output = outcome.output;
      const ending = outcome && ` -> ${outcome.words.join(" ")}: ${outcome.killed ? "killed" : `exit ${outcome.code}`}`;
      log.push(JSON.stringify(step) + (ending ?? ""));
      await model.judge(step, command, outcome);
    }
    model.requireAnswer();
    return { log };
  } catch (error) {
    if (error instanceof Violation) return { log, failure: { violation: error, at, output } };
    throw new Error(`The history could not be played:\n${log.join("\n")}\n${output}`, { cause: error });
  } finally {
    await site.dispose();
  }
}

/** Simpler histories, the boldest first: without a run of steps, then without a circumstance. */
function* simpler({ setup, steps }: History): Generator<History> {
  // The last step is the one that fails, and its causes are mostly near it, so early steps go first.
  for (let size = Math.ceil((steps.length - 1) / 2); size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2))
    for (let from = 0; from + size < steps.length; from += size) yield { setup, steps: steps.toSpliced(from, size) };
  const omit = (object, key) => Object.fromEntries(Object.entries(object).filter(([other]) => other !== key));
  for (const key of Object.keys(setup)) if (key !== "naming") yield { setup: omit(setup, key), steps };
  for (const [index, step] of steps.entries())
    for (const key of ["visitors", "kill", "room", "by"])
      if (key in step) yield { setup, steps: steps.with(index, omit(step, key)) };
}

/** The shortest history found by `deadline` that breaks the same rule. `replay` plays one. */
export async function shrink(
  history: History,
  played: Played,
  replay: (one: History) => Promise<Played>,
  deadline: number,
) {
  const cut = (one: History, result: Played) => ({
    history: { ...one, steps: one.steps.slice(0, result.failure.at) },
    played: result,
  });
  const tried = new Set<string>();
  let best = cut(history, played);
  for (let candidates = simpler(best.history); Date.now() < deadline; ) {
    const { value: candidate, done } = candidates.next();
    if (done) break;
    if (tried.has(JSON.stringify(candidate))) continue;
    tried.add(JSON.stringify(candidate));
    const result = await replay(candidate);
    if (result.failure?.violation.rule !== played.failure.violation.rule) continue;
    best = cut(candidate, result);
    candidates = simpler(best.history);
  }
  return best;
}

/** All that is needed to understand a failure, and to see it again. */
export function describeFailure(name: string, history: History, { log, failure }: Played): string {
  return [
    `${name}: ${failure.violation.message}`,
    `The site: ${JSON.stringify(history.setup)}`,
    ...log.map((line, index) => `${String(index + 1).padStart(3)}. ${line}`),
    `The last command said:\n${failure.output.split("\n").slice(-30).join("\n")}`,
    `Play it again with: HISTORY='${JSON.stringify(history)}' npm run test:histories`,
  ].join("\n");
}
