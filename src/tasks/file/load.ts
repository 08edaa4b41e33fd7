import { realpathSync } from "node:fs";
import { shownPath } from "../../config/text.ts";
import { SlotsError, UsageError } from "../../util/errors.ts";
import { didYouMean } from "../../util/suggest.ts";
import { spelling } from "../../util/word.ts";
import { describeThrown } from "../blame.ts";
import type { NamedTask } from "../request.ts";
import { type Definition, definitionOf } from "../task.ts";

export interface Slotsfile {
  file: string;
  /** By name, in the order of the alphabet. A namespace is part of the name: `db.migrate`. */
  tasks: ReadonlyMap<string, Definition>;
  /** Its exports `hosts` and `roles`, for use without a slots.yaml. */
  hosts: readonly string[];
  roles: Readonly<Record<string, readonly string[]>>;
  /** The user's file and line in an error's stack. */
  locate(error: unknown): string | undefined;
}

export async function loadSlotsfile(file: string, library: object): Promise<Slotsfile> {
  const { evaluate, locate } = await (await import("./compile.ts")).compile(realpathSync(file), library);
  try {
    const exported = await evaluate();
    const tasks = new Map<string, Definition>();
    collect(exported, [], tasks, new Set());
    return { file, tasks: new Map([...tasks].sort(([a], [b]) => (a < b ? -1 : 1))), ...listsOf(exported), locate };
  } catch (error) {
    const remedy = error instanceof SlotsError ? error.remedy : undefined;
    const said = describeThrown(error).replace(/data:text\/javascript;base64,[\w+/=]*/g, "the slotsfile");
    throw new UsageError(`${locate(error) ?? shownPath(file)}: ${said}`, { remedy });
  }
}

export function taskNamed(slotsfile: Slotsfile | undefined, typed: string): NamedTask {
  if (!slotsfile) {
    const remedy = "Write slotsfile.ts beside slots.yaml, or name one with -f.";
    throw new UsageError(`there is no slotsfile, and so no task ${typed}`, { remedy });
  }
  const name = spelling(typed);
  const definition = slotsfile.tasks.get(name);
  if (definition) return { name, definition };
  const remedy = didYouMean(name, slotsfile.tasks.keys()) ?? "See: slots --list";
  throw new UsageError(`${shownPath(slotsfile.file)} has no task ${JSON.stringify(typed)}`, { remedy });
}

export function nameOf(slotsfile: Slotsfile | undefined, definition: Definition): string {
  return [...(slotsfile?.tasks ?? [])].find(([, other]) => other === definition)?.[0] ?? "the task";
}

/** A plain object is a namespace. Its `default` has the namespace's own name. */
function collect(value: unknown, path: string[], tasks: Map<string, Definition>, above: ReadonlySet<unknown>): void {
  const definition = definitionOf(value);
  if (definition) {
    const name = path.map(spelling).join(".") || "default";
    if (!/^[^\s:,=-][^\s:,=]*$/.test(name)) throw new UsageError(`a task cannot be named ${JSON.stringify(name)}`);
    if ((tasks.get(name) ?? definition) !== definition) throw new UsageError(`two tasks are named ${name}`);
    tasks.set(name, definition);
  } else if (isPlain(value) && !above.has(value)) {
    for (const [key, member] of Object.entries(value))
      collect(member, key === "default" ? path : [...path, key], tasks, new Set([...above, value]));
  }
}

function isPlain(value: unknown): value is object {
  return typeof value === "object" && value !== null && [null, Object.prototype].includes(Object.getPrototypeOf(value));
}

function listsOf(exported: Record<string, unknown>): Pick<Slotsfile, "hosts" | "roles"> {
  const [hosts = [], roles = {}] = [exported.hosts, exported.roles].map((one) => (definitionOf(one) ? undefined : one));
  const isList = (value: unknown): value is string[] =>
    Array.isArray(value) && value.every((item) => typeof item === "string");
  if (!isList(hosts)) throw new UsageError("the export hosts must be a list of host strings");
  if (!isPlain(roles) || !Object.values(roles).every(isList))
    throw new UsageError("the export roles must map each role to a list of host strings");
  return { hosts, roles: roles as Slotsfile["roles"] };
}
