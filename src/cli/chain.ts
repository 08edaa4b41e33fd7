import { yesOrNo } from "../config/schema/values.ts";
import type { Outcome, Terminal } from "../engine/command/index.ts";
import { UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import { canonical, parseWord, spelling } from "../util/word.ts";
import { type BuiltIn, type Call, commandIn, type Flags, isReserved } from "./command.ts";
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
  commands: ReadonlyMap<string, BuiltIn>,
  others: Others,
): Promise<Call[]> {
  const calls: Call[] = [];
  const queue = [...words];
  for (let word = queue.shift(); word !== undefined; word = queue.shift()) {
    const command = await commandFor(word, commands, others.taskNames);
    if (!command) {
      calls.push(await taskCall(word, commands, others, calls.length === 0));
      continue;
    }
    const typed = bind(command, word, flags);
    // Comes first: the words of a command that lacks its `--` would be taken for a slot.
    if (command.takesRest && !rest?.length) throw misuse(command, "needs a command after --");
    // `create-build c`: the next word is the argument, unless that may be left out and the word names a command.
    const [param] = command.params;
    const next = word.includes(":") ? undefined : queue[0];
    if (param && next !== undefined && (param.required || (await isArgument(next, commands, others))))
      typed.args[param.name] = queue.shift() ?? "";
    const args = { ...valuesOf(command, typed), ...(command.takesRest && { command: rest }) };
    command.check?.(args);
    calls.push({ command, ...typed, run: (terminal) => perform(command, terminal, args) });
  }
  const taken = calls.some(({ command }) => command.takesRest);
  if (rest && !taken && (calls.at(-1)?.command.group ?? "Tasks") === "Tasks") calls.push(await others.adHoc(rest));
  else if (rest && !taken) throw new UsageError(`nothing after -- applies to ${namesOf(calls)}`);
  refuseUnused(calls, flags);
  return calls;
}

/** A task keeps a name that is not reserved. `slots.NAME` works even when the slotsfile is broken. */
export async function commandFor(
  word: string,
  commands: ReadonlyMap<string, BuiltIn>,
  taskNames: Others["taskNames"],
): Promise<BuiltIn | undefined> {
  const command = commandIn(word, commands);
  if (!command || isReserved(word)) return command;
  const { name } = parseWord(word);
  return (await taskNames(name !== command.name)).includes(name) ? undefined : command;
}

async function taskCall(
  word: string,
  commands: ReadonlyMap<string, BuiltIn>,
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
async function isArgument(word: string, commands: ReadonlyMap<string, BuiltIn>, others: Others): Promise<boolean> {
  const { name } = parseWord(word);
  if (commandIn(word, commands) || name === "task") return false;
  if (word.length === 1) return true;
  const tasks = await others.taskNames(word.length <= 3);
  if (tasks.includes(spelling(name))) return false;
  const hint = word.length <= 3 ? undefined : didYouMean(name, [...commands.keys(), ...tasks]);
  if (hint) throw new UsageError(`unknown command ${JSON.stringify(word)}`, { remedy: hint });
  return true;
}

type Typed = Pick<Call, "args" | "flags">;

function misuse({ name, example }: BuiltIn, fault: string, hint?: string): UsageError {
  return new UsageError(`${name} ${fault}`, { remedy: hint ?? `For example: ${example}` });
}

function bind(command: BuiltIn, word: string, given: Flags): Typed {
  const { params, options, flags: accepted, name } = command;
  const { values, named } = parseWord(word);
  // A lone argument that is free text, such as a lock's reason, keeps its commas and equals signs.
  const [only] = params;
  const isFree = only && params.length === 1 && !only.parse && accepted.every((flag) => flag === "force");
  if (isFree && word.includes(":") && named[0]?.[0] !== only.name) {
    const text = word.slice(word.indexOf(":") + 1).replace(/\\([,=])/g, "$1");
    return { args: text ? { [only.name]: text } : {}, flags: given };
  }
  if (values.length > params.length)
    throw misuse(command, `takes ${only ? `at most ${params.length}` : "no argument"}, but got ${word}`);
  const args = Object.fromEntries(values.map((value, index) => [params[index]?.name ?? "", value]));
  const flags = { ...given };
  for (const [typed, value] of named) {
    const key = canonical(typed);
    const param = params.find((one) => one.name === key || one.aliases?.includes(key));
    const option = options.find((one) => spelling(one.option.attributeName()) === key)?.option;
    if (param && Object.hasOwn(args, param.name))
      throw new UsageError(`${name} got its ${param.name} twice in ${word}`);
    if (param) args[param.name] = value;
    else if (option) flags[option.attributeName()] = option.required ? value : parseValue(key, value, yesOrNo);
    else {
      const known = [...params.flatMap((one) => [one.name, ...(one.aliases ?? [])]), ...accepted];
      throw misuse(command, `has no key ${JSON.stringify(typed)}`, didYouMean(key, known));
    }
  }
  return { args, flags };
}

function valuesOf(command: BuiltIn, { args, flags }: Typed): object {
  const values: Record<string, unknown> = {};
  for (const { key, name, required, parse = String } of command.params) {
    const text = args[name];
    if (text !== undefined) values[key] = parseValue(command.name, text, parse);
    else if (required) throw misuse(command, `needs a ${name}`);
  }
  for (const { key, option, parse = String } of command.options) {
    const given = flags[option.attributeName()];
    values[key] = typeof given === "string" ? parseValue(`${option.long}`, given, parse) : given;
  }
  return values;
}

function perform(
  { run, runAlone, text, show, essential }: BuiltIn,
  terminal: Terminal,
  args: object,
): Promise<Outcome> {
  const usual = async (): Promise<Outcome> => {
    const json = await (run ? run(await terminal.context(), args) : runAlone?.(terminal, args));
    return { json, text: json && (await text?.(json, args)), essential };
  };
  return show ? show(terminal, args, usual) : usual();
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
