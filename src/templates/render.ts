import { posix } from "node:path";
import nunjucks from "nunjucks";
import { type Compiled, compile } from "./compile.ts";
import { isMapping } from "./python.ts";
import { Strict } from "./strict.ts";

export interface Rendering {
  text: string;
  /** The secrets that it read, and what it made of them. */
  secrets: string[];
}

/** Renders files in Jinja2 syntax. Their names are relative to the project's folder. */
export class Renderer {
  /** Every file that has been read. */
  readonly sources: Map<string, string> = new Map();
  readonly #read: (file: string) => string;
  readonly #compiled: Map<string, Compiled> = new Map();

  constructor(read: (file: string) => string) {
    this.#read = read;
  }

  /** Reads and compiles a file, and those that it may include on some other host. */
  load(file: string): Compiled {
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
    this.load(file);
    const getSource = (name: string): object | null => {
      try {
        return { src: { type: "code", obj: this.load(name).code }, path: name, noCache: true };
      } catch (error) {
        if (!/does not exist/.test(String(error))) throw strict.fail(error);
        return null;
      }
    };
    const loader = { getSource, isRelative: (): boolean => true, resolve: beside } as unknown as nunjucks.ILoader;
    const env = new nunjucks.Environment(loader, { autoescape: false, throwOnUndefined: true });
    const strict = new Strict(env, file, secrets);
    Object.assign(env, { strict }).addGlobal("True", true).addGlobal("False", false).addGlobal("None", null);
    const read = new Set<string>();
    let text = "";
    try {
      text = env.render(file, watched(values, secrets, read) as object);
    } catch (error) {
      strict.fail(error);
    }
    if (strict.failure) throw strict.failure;
    if (text.includes("\0")) throw strict.fail(new Error("the result holds a NUL byte, so it is not text"));
    const held = (secret: string): boolean => read.has(secret) || !secrets.includes(secret) || text.includes(secret);
    return { text, secrets: [...strict.secrets].filter(held) };
  }
}

function beside(file: string, name: string): string {
  return posix.isAbsolute(name) ? name : posix.join(posix.dirname(file), name);
}

/** A copy that a template may alter, and that notes each secret that is read from it. */
function watched(value: unknown, secrets: string[], read: Set<string>): unknown {
  if (!Array.isArray(value) && !isMapping(value)) return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, item] of Object.entries(value)) {
    const kept = watched(item, secrets, read);
    const get = (): unknown => {
      if (typeof kept === "string" && secrets.includes(kept)) read.add(kept);
      return kept;
    };
    Object.defineProperty(copy, key, { get, enumerable: true, configurable: true });
  }
  return Object.hasOwn(value, "toString") ? Object.defineProperty(copy, "toString", { value: value.toString }) : copy;
}
