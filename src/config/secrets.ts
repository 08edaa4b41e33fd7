import { isUtf8 } from "node:buffer";
import { UsageError } from "../util/errors.ts";
import { Secret } from "../util/secret.ts";
import { decrypt } from "./age.ts";
import { outputOf } from "./command.ts";
import { parseDotenv } from "./dotenv.ts";
import { listError } from "./problems.ts";
import { variableOf } from "./schema/databases.ts";
import { readText } from "./text.ts";
import { isSecretRef } from "./tree.ts";
import type { Config, SecretRef, Var } from "./types.ts";

export interface Vars {
  /** A tagged value is a `Secret`, at any depth. */
  vars: Record<string, unknown>;
  /** What to mask in all output. */
  secrets: Secret[];
}

export interface Values extends Vars {
  env: Record<string, string | Secret>;
}

const SECRET_NAME =
  /secret|passw|passphrase|token|credential|private|(^|_)(key|apikey|pass|pwd|pw|pin|salt|dsn|auth)$/i;
const SETTING_NAME = /_(ttl|timeout|lifetime|seconds|minutes|length|backend|algorithm|header|file|path|dir|url)$/i;
const ORDINARY = /^(.{0,3}|true|false|yes|no|on|off|none|null|production|staging|development|localhost)$/i;

/** Resolves `app.env`, `app.env_file` and `vars`. One error names everything that is missing. */
export async function resolveValues(config: Config): Promise<Values> {
  const resolver = new Resolver(config.folder);
  const env = new Map(resolver.envFile(config.app.env_file));
  for (const [name, value] of Object.entries(config.app.env)) {
    env.set(name, typeof value === "string" ? value : await resolver.secret(value));
  }
  for (const one of Object.values(config.databases ?? {})) {
    if (one.url) env.set(variableOf(one) ?? "", await resolver.url(one.url));
  }
  const vars = await resolver.map(config.vars);
  return { env: Object.fromEntries(env), vars, secrets: resolver.finish() };
}

export async function resolveVars(config: Pick<Config, "folder" | "vars">): Promise<Vars> {
  const resolver = new Resolver(config.folder);
  const vars = await resolver.map(config.vars);
  return { vars, secrets: resolver.finish() };
}

/** Masking `1` or `production` would blot out ordinary output, and so give the value away. */
export function looksSecret(name: string, value: string): boolean {
  if (ORDINARY.test(value)) return false;
  if (SECRET_NAME.test(name) && !SETTING_NAME.test(name)) return true;
  if (passwordIn(value) || value.includes("\n")) return true;
  // Names, numbers and paths break into plain words and figures. A generated key does not.
  const isRandom = (piece: string): boolean => piece.length >= 8 && /\d\D|[a-z][A-Z].*[a-z][A-Z]/.test(piece);
  return value.split(/[\s,./:_=-]+/).some(isRandom) || /^[a-z\d]{20,}$|^[\da-f-]{32,}$/i.test(value);
}

function passwordIn(url: string): string | undefined {
  return /^[\w+.-]+:\/\/[^:@/]*:([^/]+)@/.exec(url)?.[1];
}

/** Resolves one value at a time, because a command may ask for a passphrase. */
class Resolver {
  readonly #folder: string;
  readonly #known = new Map<string, Promise<string>>();
  readonly #secrets = new Map<string, Secret>();
  readonly #problems: string[] = [];

  constructor(folder: string) {
    this.#folder = folder;
  }

  envFile(path: string | undefined): [string, string | Secret][] {
    try {
      const values = path === undefined ? [] : [...parseDotenv(readText(path, "app.env_file"), path)];
      return values.map(([name, value]) => [name, looksSecret(name, value) ? this.#keep(value) : value]);
    } catch (error) {
      this.#note("", error);
      return [];
    }
  }

  async map(values: Record<string, Var>): Promise<Record<string, unknown>> {
    const entries: [string, unknown][] = [];
    for (const [key, value] of Object.entries(values)) entries.push([key, await this.#value(value)]);
    return Object.fromEntries(entries);
  }

  async secret(reference: SecretRef): Promise<Secret> {
    const identity = `${reference.tag} ${reference.text}`;
    const pending = this.#known.get(identity) ?? this.#fetch(reference);
    this.#known.set(identity, pending);
    try {
      return this.#keep(await pending);
    } catch (error) {
      this.#note(`${reference.where}: `, error);
      return new Secret("");
    }
  }

  async url(value: string | SecretRef): Promise<Secret> {
    return typeof value === "string" ? this.#keep(value) : this.secret(value);
  }

  finish(): Secret[] {
    if (this.#problems.length > 0) throw listError(this.#problems, (count) => `${count} values cannot be resolved:`);
    return [...this.#secrets.values()];
  }

  async #value(value: Var): Promise<unknown> {
    if (isSecretRef(value)) return this.secret(value);
    if (Array.isArray(value)) return Object.values(await this.map(Object.fromEntries(value.entries())));
    return value !== null && typeof value === "object" ? this.map(value) : value;
  }

  async #fetch({ tag, text }: SecretRef): Promise<string> {
    // The newline after a single line comes from `echo` or an editor, and is no part of a password.
    if (tag === "decrypt") return asText(await decrypt(text)).replace(/^(.*)\r?\n$/, "$1");
    if (tag === "command") {
      const output = asText(await outputOf(text, this.#folder)).replace(/\r?\n$/, "");
      if (output === "") throw new UsageError("the command printed nothing");
      return output;
    }
    const value = process.env[text.trim()];
    if (typeof value !== "string") throw new UsageError(`the environment variable ${text} is not set`);
    return value;
  }

  #keep(value: string): Secret {
    // A database driver's error shows the password without the URL around it.
    const password = passwordIn(value);
    if (password && password.length >= 6) this.#secrets.set(password, new Secret(password));
    const secret = new Secret(value);
    this.#secrets.set(value, secret);
    return secret;
  }

  #note(where: string, error: unknown): void {
    if (!(error instanceof UsageError)) throw error;
    this.#problems.push(`${where}${error.message}${error.remedy ? `. ${error.remedy}` : ""}`);
  }
}

function asText(bytes: Buffer): string {
  if (isUtf8(bytes) && !bytes.includes(0)) return bytes.toString();
  throw new UsageError("the value is not UTF-8 text; keep binary data in base64");
}
