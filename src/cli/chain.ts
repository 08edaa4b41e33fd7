import { yesOrNo } from "../config/schema/values.ts";
import { UsageError } from "../model/errors.ts";
import { didYouMean } from "../model/suggest.ts";
import { canonical, parseWord, spelling } from "../model/word.ts";
import type { Call, Command, Flags } from "./command.ts";
import { FOR_TASKS, type Line, parseValue, SPECIFIC } from "./options.ts";

/** How the words that name no built-in command are read. */
export interface Others {
  /** The names of the tasks. With `lenient`, a slotsfile that cannot be loaded has none. */
  taskNames(lenient: boolean): Promise<string[]>;
  task(word: string): Promise<Call>;
  adHoc(words: string[]): Promise<Call>;
  /** Targets, when the first word may yet be a misspelt one. */
  targets: string[];
}

/** Turns the words into calls, and checks all of them. Tasks are looked at only when a word may name one. */
export async function parseChain(
  { flags, words, rest }: Line,
  commands: ReadonlyMap<string, Command>,
  others: Others,
): Promise<Call[]> {
  const calls: Call[] = [];
  const queue = [...words];
  for (let word = queue.shift(); word !== undefined; word = queue.shift()) {
    const command = commands.get(parseWord(word).name);
    if (!command) {
      calls.push(await taskCall(word, commands, others, calls.length === 0));
      continue;
    }
    const call = bind(command, word, flags, rest ?? []);
    // `create-build c`: the next word is the argument, unless that may be left out and the word names a command.
    const [param] = command.params ?? [];
    const next = queue[0];
    requireRest(call);
    if (
      param &&
      next !== undefined &&
      !word.includes(":") &&
      (param.required || (await isArgument(next, commands, others)))
    )
      call.args[param.name] = queue.shift() ?? "";
    calls.push(check(call));
  }
  const taken = calls.some(({ command }) => command.takesRest);
  if (rest && !taken && (calls.at(-1)?.command.group ?? "Tasks") === "Tasks") calls.push(await others.adHoc(rest));
  else if (rest && !taken) throw new UsageError(`nothing after -- applies to ${namesOf(calls)}`);
  refuseUnused(calls, flags);
  return calls;
}

async function taskCall(
  word: string,
  commands: ReadonlyMap<string, Command>,
  others: Others,
  first: boolean,
): Promise<Call> {
  const { name } = parseWord(word);
  if (name === "task") return others.task(word.slice("task:".length));
  const tasks = await others.taskNames(false);
  if (tasks.includes(spelling(name))) return others.task(word);
  const hint = didYouMean(name, [...commands.keys(), ...tasks, ...(first ? others.targets : [])]);
  throw new UsageError(`unknown command${first ? " or target" : ""} ${JSON.stringify(word)}`, {
    remedy: hint ?? `See: slots --help${tasks.length > 0 ? ", and slots --list" : ""}`,
  });
}

/** A single letter is a slot, so `rollback b` loads no slotsfile. A broken one does not block `rollback ab` either. */
async function isArgument(word: string, commands: ReadonlyMap<string, Command>, others: Others): Promise<boolean> {
  const { name } = parseWord(word);
  if (commands.has(name) || name === "task") return false;
  if (word.length === 1) return true;
  const tasks = await others.taskNames(word.length <= 3);
  if (tasks.includes(spelling(name))) return false;
  const hint = word.length <= 3 ? undefined : didYouMean(name, [...commands.keys(), ...tasks]);
  if (hint) throw new UsageError(`unknown command ${JSON.stringify(word)}`, { remedy: hint });
  return true;
}

function bind(command: Command, word: string, given: Flags, rest: string[]): Call {
  const { params = [], flags: accepted = [], name } = command;
  const { values, named } = parseWord(word);
  // A lone argument that is free text, such as a lock's reason, keeps its commas and equals signs.
  const [only] = params;
  if (
    only &&
    params.length === 1 &&
    !only.check &&
    accepted.every((flag) => flag === "force") &&
    word.includes(":") &&
    named[0]?.[0] !== only.name
  ) {
    const text = word.slice(word.indexOf(":") + 1).replace(/\\([,=])/g, "$1");
    return { command, args: text ? { [only.name]: text } : {}, flags: given, rest };
  }
  if (values.length > params.length) {
    throw new UsageError(
      `${name} takes ${params.length === 0 ? "no argument" : `at most ${params.length}`}, but got ${word}`,
      { remedy: `For example: ${command.example}` },
    );
  }
  const args = Object.fromEntries(values.map((value, index) => [params[index]?.name ?? "", value]));
  const flags = { ...given };
  for (const [typed, value] of named) {
    const key = canonical(typed);
    const param = params.find((one) => canonical(one.name) === key || one.aliases?.includes(key));
    const option = SPECIFIC.find((one) => one.attributeName() === key && accepted.includes(key));
    if (param && Object.hasOwn(args, param.name))
      throw new UsageError(`${name} got its ${param.name} twice in ${word}`);
    if (param) args[param.name] = value;
    else if (option) flags[key] = option.required ? value : parseValue(key, value, yesOrNo);
    else {
      const known = [...params.flatMap((one) => [one.name, ...(one.aliases ?? [])]), ...accepted];
      throw new UsageError(`${name} has no key ${JSON.stringify(typed)}`, {
        remedy: didYouMean(key, known) ?? `For example: ${command.example}`,
      });
    }
  }
  return { command, args, flags, rest };
}

/** Comes first: the words of a command that lacks its `--` would be taken for a slot. */
function requireRest({ command, rest }: Call): void {
  if (command.takesRest !== "required" || rest.length > 0) return;
  throw new UsageError(`${command.name} needs a command after --`, { remedy: `For example: ${command.example}` });
}

function check(call: Call): Call {
  const { command, args, flags } = call;
  const remedy = `For example: ${command.example}`;
  for (const param of command.params ?? []) {
    const text = args[param.name];
    if (text === undefined && param.required) throw new UsageError(`${command.name} needs a ${param.name}`, { remedy });
    if (text !== undefined && param.check) parseValue(command.name, text, param.check);
  }
  command.checkFlags?.(flags);
  return call;
}

function namesOf(calls: Call[]): string {
  return calls.map(({ command }) => command.name).join(", ");
}

function refuseUnused(calls: Call[], flags: Flags): void {
  for (const option of [...SPECIFIC, ...FOR_TASKS]) {
    const name = option.attributeName();
    if (!(name in flags) || calls.some(({ command }) => command.flags?.includes(name))) continue;
    const remedy =
      "It is for tasks and for a command after --. A built-in command acts on all the hosts of its target.";
    throw new UsageError(
      `${option.long} does not apply to ${namesOf(calls)}`,
      FOR_TASKS.includes(option) ? { remedy } : {},
    );
  }
}
