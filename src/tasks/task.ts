import { UsageError } from "../util/errors.ts";
import { refuseUnknown } from "../util/keys.ts";
import { spelling } from "../util/word.ts";
import type { Task, TaskHost, TaskOptions, Tools } from "./types.ts";

export type Args = Record<string, string | undefined>;

export interface Definition {
  options: TaskOptions;
  body(host: TaskHost, args: Args, tools: Tools): unknown;
  /** The tasks of a group, which has no body to run. */
  members?: Definition[];
  /** Its stack tells where the task was written. */
  origin: Error;
}

/** Registered symbols, so that any copy of this package knows the tasks and the hosts of any other. */
const DEFINITION: symbol = Symbol.for("build-slots.task");
export const CALL: unique symbol = Symbol.for("build-slots.call");

/** What lets a task be called as a function. */
export interface Caller {
  [CALL](definition: Definition, args: Args): Promise<unknown>;
}

/** On the command line these choose the hosts. */
export const HOST_KEYS: readonly string[] = ["host", "hosts", "role", "roles", "exclude-hosts"];

type ArgsOf<Param extends string, Needed extends Param> = { [K in Param]?: string | undefined } & Record<
  Needed,
  string
>;
type Body<Given, Value> = (host: TaskHost, args: Given, tools: Tools) => Value | Promise<Value>;

/** Makes a task. A slotsfile exports it, under the name by which it is called. */
export function task<Value>(body: Body<Record<never, never>, Value>): Task<Record<never, never>, Value>;
export function task<Value, const Param extends string = never, const Needed extends Param = never>(
  options: TaskOptions<Param, Needed>,
  body: Body<ArgsOf<Param, Needed>, Value>,
): Task<ArgsOf<Param, Needed>, Value>;
export function task(first: unknown, second?: unknown): Task<never> {
  const [options, body] = typeof first === "function" && second === undefined ? [{}, first] : [first, second];
  if (typeof body !== "function") throw new UsageError("task takes options and then a function, or only a function");
  return callable({ options: checked(options), body: body as Definition["body"], origin: new Error() });
}

/** Makes a task that runs these in order, each on its own hosts. Each gets the arguments that it declares. */
export function group(tasks: readonly Task<never>[], options: { description?: string | undefined } = {}): Task {
  const members = (Array.isArray(tasks) ? tasks : []).flatMap((member) => definitionOf(member) ?? []);
  if (members.length === 0 || members.length !== tasks.length) throw new UsageError("group takes a list of tasks");
  const union = (key: "params" | "required"): string[] => [
    ...new Set(members.flatMap((one) => one.options[key] ?? [])),
  ];
  const { description } = options;
  const all = checked({ description, params: union("params"), required: union("required") });
  return callable({ options: all, members, body: (): void => {}, origin: new Error() });
}

export function definitionOf(value: unknown): Definition | undefined {
  return typeof value === "function" ? Reflect.get(value, DEFINITION) : undefined;
}

function callable(definition: Definition): Task {
  const call: Task = (host, args = {}) => {
    if (!(host instanceof Object && CALL in host))
      throw new UsageError(
        "a task that is called as a function takes a host first; execute() runs it on its own hosts",
      );
    return (host as TaskHost & Caller)[CALL](definition, args);
  };
  return Object.assign(call, { [DEFINITION]: definition });
}

type Rule = [wanted: string, fits: (value: unknown) => boolean];

const NAMES: Rule = [
  "a list of strings",
  (value) => Array.isArray(value) && value.every((item) => typeof item === "string" && item !== ""),
];

const RULES: Record<keyof TaskOptions, Rule> = {
  description: ["a string", (value) => typeof value === "string"],
  hosts: NAMES,
  roles: NAMES,
  params: NAMES,
  required: NAMES,
  once: ["true or false", (value) => typeof value === "boolean"],
  parallel: [
    "true, false or a pool size",
    (value) => typeof value === "boolean" || (Number.isInteger(value) && Number(value) > 0),
  ],
};

function checked(given: unknown): TaskOptions {
  refuseUnknown("a task", given, Object.keys(RULES));
  const options = given as TaskOptions;
  for (const [key, [wanted, fits]] of Object.entries(RULES)) {
    const value = options[key as keyof TaskOptions];
    if (value !== undefined && !fits(value)) throw new UsageError(`a task's ${key} must be ${wanted}`);
  }
  const { params = [], required = [] } = options;
  const taken = params.find((name) => HOST_KEYS.includes(spelling(name)));
  if (taken) throw new UsageError(`a parameter cannot be named ${taken}, which chooses hosts on the command line`);
  const stray = required.find((name) => !params.includes(name));
  if (stray) throw new UsageError(`${stray} is required, but it is not among the task's params`);
  return options;
}
