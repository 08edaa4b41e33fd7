import { yesOrNo } from "../config/schema/values.ts";
import { UsageError } from "../model/errors.ts";
import { didYouMean } from "../model/suggest.ts";
import type { Call, Command, Flags } from "./command.ts";
import { type Line, parseValue, SPECIFIC } from "./options.ts";

/** `create_build` and `create-build` are the same command. */
export function canonical(name: string): string {
  return name.replaceAll("_", "-");
}

/** Splits at each `separator` that no backslash protects. The backslash before a protected one is dropped. */
function splitAt(text: string, separator: string, limit: number = Number.POSITIVE_INFINITY): string[] {
  const parts = [""];
  for (let index = 0; index < text.length; index++) {
    const escaped = text[index] === "\\" && text[index + 1] === separator;
    if (text[index] === separator && parts.length < limit) parts.push("");
    else parts[parts.length - 1] += (escaped ? text[++index] : text[index]) ?? "";
  }
  return parts;
}

/** `name:arg,key=value`, as Fabric reads it: `\,` and `\=` are a plain comma and equals sign. */
export function parseWord(word: string): { name: string; values: string[]; named: [string, string][] } {
  const colon = word.indexOf(":");
  const parts = colon < 0 || colon === word.length - 1 ? [] : splitAt(word.slice(colon + 1), ",");
  const pairs = parts.map((part) => splitAt(part, "=", 2));
  return {
    name: canonical(colon < 0 ? word : word.slice(0, colon)),
    values: pairs.flatMap((pair) => (pair.length === 1 ? pair : [])),
    named: pairs.flatMap(([key = "", value]) => (value === undefined ? [] : [[key, value] as [string, string]])),
  };
}

/** Turns the words into calls, and checks all of them. `others` are further names worth suggesting. */
export function parseChain(
  { flags, words, rest }: Line,
  commands: ReadonlyMap<string, Command>,
  others: string[] = [],
): Call[] {
  const calls: Call[] = [];
  const queue = [...words];
  for (let word = queue.shift(); word !== undefined; word = queue.shift()) {
    const { name } = parseWord(word);
    const command = commands.get(name);
    if (!command) {
      const hint = didYouMean(name, [...commands.keys(), ...(calls.length === 0 ? others : [])]);
      throw new UsageError(`unknown command${calls.length === 0 ? " or target" : ""} ${JSON.stringify(word)}`, {
        remedy: hint ?? "See: slots --help",
      });
    }
    const call = bind(command, word, flags, rest ?? []);
    // `create-build c`: the next word is the argument, unless that may be left out and the word names a command.
    const [param] = command.params ?? [];
    const next = queue[0];
    if (param && next !== undefined && !word.includes(":") && (param.required || !commands.has(parseWord(next).name))) {
      const hint = param.required || next.length <= 3 ? undefined : didYouMean(parseWord(next).name, commands.keys());
      if (hint) throw new UsageError(`unknown command ${JSON.stringify(next)}`, { remedy: hint });
      call.args[param.name] = queue.shift() ?? "";
    }
    calls.push(check(call));
  }
  refuseUnused(calls, flags, rest);
  return calls;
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
    accepted.length === 0 &&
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

function check(call: Call): Call {
  const { command, args, flags, rest } = call;
  const remedy = `For example: ${command.example}`;
  for (const param of command.params ?? []) {
    const text = args[param.name];
    if (text === undefined && param.required) throw new UsageError(`${command.name} needs a ${param.name}`, { remedy });
    if (text !== undefined && param.check) parseValue(command.name, text, param.check);
  }
  if (command.takesRest === "required" && rest.length === 0)
    throw new UsageError(`${command.name} needs a command after --`, { remedy });
  command.checkFlags?.(flags);
  return call;
}

function refuseUnused(calls: Call[], flags: Flags, rest: string[] | undefined): void {
  const names = calls.map(({ command }) => command.name).join(", ");
  for (const option of SPECIFIC) {
    const name = option.attributeName();
    if (name in flags && !calls.some(({ command }) => command.flags?.includes(name))) {
      throw new UsageError(`${option.long} does not apply to ${names}`);
    }
  }
  if (rest && !calls.some(({ command }) => command.takesRest))
    throw new UsageError(`nothing after -- applies to ${names}`);
}
