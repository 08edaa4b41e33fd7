import { methodsOf } from "../commands/index.ts";
import { askInTurn } from "../host/questions.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { refuseUnknown } from "../util/keys.ts";
import { Secret } from "../util/secret.ts";
import { didYouMean } from "../util/suggest.ts";
import { parseWord } from "../util/word.ts";
import { taskNamed } from "./file/load.ts";
import { runLocal } from "./host/local.ts";
import { type Request, requestOf } from "./request.ts";
import type { Runner } from "./runner.ts";
import { type Args, type Definition, definitionOf } from "./task.ts";
import type { Execute, HostSelection, PromptOptions, Tools } from "./types.ts";
import type { Visit } from "./visit.ts";

export function toolsFor(visit: Visit, hosts: string[], above: readonly Definition[]): Tools {
  const { runner, stage } = visit;
  const { hook } = runner.settings;
  const execute = (task: unknown, args?: unknown, on?: HostSelection): Promise<unknown> =>
    visit.step(async () => (await runner.execute(await requestFor(runner, task, args, on), above)).results);
  return {
    ...methodsOf("run", (command, args) => visit.step(() => runner.builtIns(command, args, hosts.length))),
    target: stage.ctx?.config.target,
    hosts,
    dryRun: visit.dryRun,
    hook: hook && { name: hook.name, env: hook.env },
    execute: execute as Execute,
    local: (command, options) => runLocal(visit, command, options),
    prompt: (question, options = {}) => visit.step(() => ask(visit, question, options)),
    confirm: (question, options = {}) =>
      visit.step(async () => {
        refuseUnknown("confirm", options, ["default"]);
        const usual = options.default === undefined ? undefined : options.default ? "yes" : "no";
        return /^y/i.test(await ask(visit, `${question} (yes/no)`, { default: usual, validate: /^(y|yes|n|no)$/i }));
      }),
    variable: <T>(name: string, fallback?: T): Promise<T> =>
      visit.step(async () => {
        const { names } = stage.variables;
        if (names.includes(name)) return (await stage.variables.get(name)) as T;
        if (fallback !== undefined) return fallback;
        const remedy = didYouMean(name, names) ?? `Put it under vars in slots.yaml, or pass --set ${name}=VALUE.`;
        throw new UsageError(`the variable ${name} is not set`, { remedy });
      }),
  };
}

/** A task is given as itself, or as on the command line. */
export async function requestFor(
  runner: Runner,
  task: unknown,
  args: unknown = {},
  on: HostSelection = {},
): Promise<Request> {
  refuseUnknown("execute", on, ["hosts", "roles", "exclude"]);
  for (const [key, list] of Object.entries(on)) {
    if (list !== undefined && !Array.isArray(list)) throw new UsageError(`${key} must be a list`);
    if (list?.length === 0 && key !== "exclude") throw new UsageError(`the list of ${key} is empty`);
  }
  const definition = definitionOf(task);
  if (definition) return { name: runner.nameOf(definition), definition, args: args as Args, on };
  if (typeof task !== "string") throw new UsageError("execute takes a task, or a task's name");
  const written = requestOf(taskNamed(runner.slotsfile, parseWord(task).name), task);
  return { ...written, args: { ...written.args, ...(args as Args) }, on: { ...written.on, ...on } };
}

async function ask({ stage }: Visit, question: string, options: PromptOptions): Promise<string> {
  refuseUnknown("prompt", options, ["default", "hidden", "validate"]);
  const { default: usual, hidden = false, validate } = options;
  const { prompt } = stage.options;
  if (!prompt) {
    if (usual !== undefined) return usual;
    throw new FailedError(`there is no terminal to ask: ${question}`, {
      remedy: "Run this on a terminal, or give the question a default.",
    });
  }
  const text = stage.report.masker.mask(usual && !hidden ? `${question} [${usual}]` : question);
  for (;;) {
    const typed = await askInTurn(prompt, text, hidden);
    const answer = (hidden ? typed : typed.trim()) || (usual ?? "");
    if (hidden) stage.report.masker.add(new Secret(answer));
    if (validate instanceof RegExp ? answer.search(validate) >= 0 : (validate?.(answer) ?? true)) return answer;
    stage.report.warn("That is not a valid answer.");
  }
}
