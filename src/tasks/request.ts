import { UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import { parseWord, spelling } from "../util/word.ts";
import { type Args, type Definition, HOST_KEYS } from "./task.ts";
import type { HostSelection } from "./types.ts";

export interface NamedTask {
  name: string;
  definition: Definition;
}

/** One call of a task. */
export interface Request extends NamedTask {
  args: Args;
  on: HostSelection;
}

/** Reads the arguments of `name:arg,key=value`. The keys that choose hosts take lists, with `;` between the items. */
export function requestOf(task: NamedTask, word: string): Request {
  const { values, named } = parseWord(word);
  const { params = [] } = task.definition.options;
  const remedy = `Write: ${usageOf(task)}`;
  if (values.length > params.length) {
    const most = params.length === 0 ? "no argument" : `at most ${params.length}`;
    throw new UsageError(`${task.name} takes ${most}, but got ${word}`, { remedy: `${remedy} (a plain comma is \\,)` });
  }
  const args: Args = Object.fromEntries(values.map((value, index) => [params[index], value]));
  const on: HostSelection = {};
  for (const [typed, value] of named) {
    const key = spelling(typed);
    if (HOST_KEYS.includes(key)) {
      on[key === "exclude-hosts" ? "exclude" : key.startsWith("host") ? "hosts" : "roles"] = listOf(typed, value, ";");
      continue;
    }
    const param = params.find((name) => spelling(name) === key) ?? typed;
    if (Object.hasOwn(args, param)) throw new UsageError(`${task.name} got its ${param} twice in ${word}`, { remedy });
    args[param] = value;
  }
  return { ...task, args, on };
}

/** An empty list is refused: it is what an unset shell variable gives, and it would mean every host. */
export function listOf(what: string, text: string, separator: string): string[] {
  const items = text.split(separator).flatMap((item) => item.trim() || []);
  if (items.length === 0) throw new UsageError(`${what} is empty`);
  return items;
}

export function checkArgs({ args, ...task }: Omit<Request, "on">): void {
  const { params = [], required = [] } = task.definition.options;
  const remedy = `Write: ${usageOf(task)}`;
  const stray = Object.keys(args).find((key) => !params.includes(key));
  if (stray !== undefined) {
    const hint = didYouMean(stray, [...params, ...HOST_KEYS]) ?? `${remedy} (a plain equals sign is \\=)`;
    throw new UsageError(`${task.name} has no key ${JSON.stringify(stray)}`, { remedy: hint });
  }
  const missing = required.find((key) => args[key] === undefined);
  if (missing) throw new UsageError(`${task.name} needs its ${missing}`, { remedy });
}

/** What a group passes on to one of its tasks. */
export function argsFor({ options }: Definition, args: Args): Args {
  return Object.fromEntries(Object.entries(args).filter(([key]) => options.params?.includes(key)));
}

export function usageOf({ name, definition }: NamedTask): string {
  const { params = [], required = [] } = definition.options;
  const names = params.map(spelling).join(",");
  return name + (params.length === 0 ? "" : required.length > 0 ? `:${names}` : `[:${names}]`);
}
