import { appendFileSync, chmodSync, existsSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { type Document, isMap, isScalar, parseDocument, Scalar } from "yaml";
import { parseDotenv } from "../../config/dotenv.ts";
import { readText } from "../../config/text.ts";
import { DRAFT, SECRETS_FILE, UNCONFIRMED } from "./marker.ts";
import { COMMENTS } from "./render.ts";

/** A starter file that is being completed. What its owner has changed meanwhile is kept, comments too. */
export class Draft {
  readonly #file: string;
  readonly #document: Document;
  readonly #guessed: Record<string, unknown>;

  /** `guessed` is what the file held when it was written. */
  constructor(file: string, guessed: Record<string, unknown>) {
    this.#file = file;
    this.#guessed = guessed;
    this.#document = parseDocument(readText(file, "the configuration"), { logLevel: "silent" });
  }

  get(...path: string[]): unknown {
    return valueAt(this.#document.toJS(), path);
  }

  isEdited(...path: string[]): boolean {
    return !isDeepStrictEqual(this.get(...path), valueAt(this.#guessed, path));
  }

  /** Replaces a guess. Nothing, or an empty list, deletes it. */
  correct(path: string[], value: unknown): void {
    if (!this.isEdited(...path)) this.set(path, value);
  }

  set(path: string[], value: unknown): void {
    const document = this.#document;
    if (value === "" || value === false || !isEmpty(value)) document.setIn(path, document.createNode(value));
    else if (document.hasIn(path)) document.deleteIn(path);
  }

  /** The variable is read from the operator's shell at each release. */
  fromShell(path: string[], name: string): void {
    this.#document.setIn(path, Object.assign(new Scalar(name), { tag: "!env" }));
  }

  secretNames(): string[] {
    const path = join(dirname(this.#file), SECRETS_FILE);
    const values = existsSync(path) ? [...parseDotenv(readText(path, "the file"), path)] : [];
    return values.flatMap(([name, value]) => (value ? name : []));
  }

  /** Adds to the file of secrets, which begins as a copy of `envFile`. Names without a value are left to be filled in. */
  keepSecrets(values: Record<string, string>, unknown: string[], envFile: string | undefined): void {
    const path = join(dirname(this.#file), SECRETS_FILE);
    const isNew = !existsSync(path);
    const own = isNew ? "" : readText(path, "the file");
    const before = envFile && envFile !== path && isNew ? readText(envFile, "app.env_file") : own;
    // Two lines for a name are refused. The earlier one has no value, or is a placeholder from the copied file.
    const isReplaced = (line: string): boolean =>
      Object.keys(values).some((name) => new RegExp(`^\\s*(export +)?${name} *=`).test(line)) ||
      [...Object.keys(values), ...unknown].some((name) => new RegExp(`^(# )?${name}=(""|'')?\\s*$`).test(line));
    const lines = [
      ...before
        .trimEnd()
        .split("\n")
        .filter((line, index) => (index > 0 || line) && !isReplaced(line)),
      ...Object.entries(values).map(([name, value]) => `${name}=${dotenvValue(value)}`),
      ...unknown.map((name) => `# ${name}=`),
    ];
    ignore(dirname(path));
    writeFileSync(path, `${lines.join("\n")}\n`, { mode: 0o600 });
    chmodSync(path, 0o600);
    this.set(["app", "env_file"], SECRETS_FILE);
  }

  save({ done }: { done: boolean }): void {
    const { contents } = this.#document;
    if (isMap(contents)) {
      const order = Object.keys(COMMENTS);
      const nameOf = (key: unknown): string => String(isScalar(key) ? key.value : key);
      for (const pair of contents.items.filter(({ key }) => !isScalar(key))) {
        const [name, comment] = [nameOf(pair.key), COMMENTS[nameOf(pair.key)]];
        pair.key = Object.assign(new Scalar(name), comment && { commentBefore: ` ${comment}`, spaceBefore: true });
        // A new key goes before the first one that follows it in a new file.
        const later = order.slice(order.indexOf(name) + 1);
        const others = contents.items.filter((other) => other !== pair);
        const at = others.findIndex(({ key }) => later.includes(nameOf(key)));
        contents.items = at < 0 ? [...others, pair] : [...others.slice(0, at), pair, ...others.slice(at)];
      }
    }
    const text = this.#document.toString({ lineWidth: 0 });
    writeFileSync(this.#file, done ? text.replace(DRAFT, "").replace(UNCONFIRMED, "") : text);
  }
}

function isEmpty(value: unknown): boolean {
  return !value || (typeof value === "object" && Object.keys(value).length === 0);
}

function valueAt(tree: unknown, path: string[]): unknown {
  const value = path.reduce((parent, key) => (parent as Record<string, unknown> | undefined)?.[key], tree);
  return isEmpty(value) ? undefined : JSON.parse(JSON.stringify(value));
}

export function dotenvValue(value: string): string {
  if (/^[\w.:/@+-]*$/.test(value)) return value;
  return `"${value
    .replace(/["\\$]/g, "\\$&")
    .replaceAll("\n", "\\n")
    .replaceAll("\r", "\\r")}"`;
}

function ignore(folder: string): void {
  const path = join(folder, ".gitignore");
  const text = existsSync(path) ? readText(path, "the file") : "";
  if (text.split("\n").includes(`/${SECRETS_FILE}`)) return;
  appendFileSync(path, `${text === "" || text.endsWith("\n") ? "" : "\n"}/${SECRETS_FILE}\n`);
}
