import { UsageError } from "../util/errors.ts";
import { json } from "./jinja/convert.ts";
import { GLOBALS } from "./jinja/methods.ts";
import { type Evaluation, Names, renderPage, type Template } from "./jinja/scope.ts";
import { beside, compile } from "./jinja/statements.ts";
import { type Dict, labels, plain, repr } from "./jinja/values.ts";

export interface Rendering {
  text: string;
  /** The secrets that it read, and what it made of them. */
  secrets: string[];
}

/** A shorter piece of a secret is not masked: it would blot out ordinary text. */
const SHORTEST = 4;

/** Renders files in Jinja2 syntax. Their names are relative to the project's folder. */
export class Renderer {
  /** Every file that has been read. */
  readonly sources: Map<string, string> = new Map();
  readonly #read: (file: string) => string;
  readonly #compiled: Map<string, Template> = new Map();

  constructor(read: (file: string) => string) {
    this.#read = read;
  }

  /** Reads and compiles a file, and those that it may include on some other host. */
  load(file: string): Template {
    const known = this.#compiled.get(file);
    if (known) return known;
    const source = this.#read(file);
    const compiled = compile(file, source);
    this.sources.set(file, source);
    this.#compiled.set(file, compiled);
    for (const name of compiled.refers) {
      try {
        this.load(beside(file, name));
      } catch {
        // It is reported by the rendering that needs it.
      }
    }
    return compiled;
  }

  render(file: string, values: object, secrets: string[]): Rendering {
    const held = new Set<string>();
    const run: Evaluation = {
      globals: new Map(Object.entries(GLOBALS)),
      find: (from, name) => {
        try {
          return this.load(beside(from, name));
        } catch (error) {
          if (!/does not exist/.test(String(error))) throw error;
          return undefined;
        }
      },
      derived: (inputs, result) => follow(held, inputs, result),
    };
    const note = (value: unknown): unknown => {
      if (typeof value === "string" && secrets.includes(value)) held.add(value);
      return value;
    };
    const given = new Names(undefined, watched(values, note) as Dict, run);
    const text = renderPage(this.load(file), new Names(given, new Map(), run));
    if (text.includes("\0")) throw new UsageError(`${file}: the result holds a NUL byte, so it is not text`);
    // Inside a list or a map, a secret is written with escapes.
    const forms = [...secrets, ...held].flatMap((secret) => {
      const quoted = [repr(secret), ...(["tojson", "to_json", "dump"] as const).map((as) => json(secret, null, as))];
      return [secret, ...quoted.map((form) => form.slice(1, -1))];
    });
    return { text, secrets: [...new Set([...held, ...forms.filter((form) => text.includes(form))])] };
  }
}

/** Text that was made from a secret, and no longer shows it, is a secret too. */
function follow(held: Set<string>, inputs: unknown[], result: unknown): unknown {
  const texts = (values: unknown[]): string[] => values.map(plain).filter((value) => typeof value === "string");
  const used = [...held].filter((secret) => texts(inputs).some((input) => input.includes(secret)));
  for (const made of used.length > 0 ? texts([result].flat()) : []) {
    if (made.length >= SHORTEST && used.some((secret) => !made.includes(secret))) held.add(made);
  }
  return result;
}

/** A copy in Python's kinds, which a template may alter. What is read from it passes through `note`. */
function watched(value: unknown, note: (value: unknown) => unknown): unknown {
  if (typeof value === "number") return /^-?\d+$/.test(String(value)) ? BigInt(String(value)) : value;
  if (typeof value === "function") return (args: unknown[]) => watched(value(...args.map(unwatched)), note);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) {
    const list = value.map((item) => watched(item, note));
    return new Proxy(list, { get: (target, key) => note(Reflect.get(target, key)) });
  }
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  const dict: Dict = new Map(entries.map(([key, item]) => [key, watched(item, note)]));
  if (Object.hasOwn(value, "toString") && typeof value.toString === "function") labels.set(dict, String(value));
  // A key that is a number in slots.yaml arrives as text.
  const find = (key: unknown): unknown => (typeof key === "bigint" && !dict.has(key) ? String(key) : key);
  return Object.assign(dict, { get: (key: unknown) => note(Map.prototype.get.call(dict, find(key))) });
}

/** An argument for a function that a task has given to its template. */
function unwatched(value: unknown): unknown {
  return typeof plain(value) === "string" ? plain(value) : JSON.parse(json(value, null, "dump"));
}
