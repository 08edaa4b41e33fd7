import { posix } from "node:path";
import { quote, sh } from "../../host/quote.ts";
import { UsageError } from "../../util/errors.ts";
import type { Member } from "../select.ts";
import type { CommandLine } from "../types.ts";
import type { Visit } from "../visit.ts";

/** Where and how commands run on a host. */
export interface Scope {
  cwd?: string | undefined;
  prefixes?: readonly string[] | undefined;
  env?: Readonly<Record<string, string>> | undefined;
  /** Turns a command's words into a script that runs them as a build's app runs. */
  inBuild?: ((words: string[]) => string) | undefined;
}

/** A task's place on a host. */
export interface Spot extends Scope {
  visit: Visit;
  name: string;
  /** Throws when the task has no host. */
  member(): Member;
}

export function lineOf(command: CommandLine): string {
  if (typeof command === "string" && command.trim()) return command;
  if (!Array.isArray(command) || command.length === 0) throw new UsageError("a command is a string or a list of words");
  const odd = command.findIndex((word) => typeof word !== "string" && typeof word !== "number");
  if (odd >= 0) throw new UsageError(`word ${odd + 1} of the command is ${String(command[odd])}, not a string`);
  return sh`${command}`;
}

/** An empty path is refused: it would mean the SSH user's home. */
export function checkPath(path: string): string {
  if (typeof path !== "string" || path === "") throw new UsageError(`${JSON.stringify(path)} is not a path`);
  return path;
}

/** A path as one shell word. `~` at its start is the home folder, and it never reads as an option. */
export function pathWord(path: string): string {
  if (/^~(\/|$)/.test(checkPath(path))) return `"$HOME"${path === "~" ? "" : quote(path.slice(1))}`;
  return quote(path.startsWith("/") ? path : `./${path}`);
}

export function inFolder({ cwd }: Scope, folder: string): Scope {
  const absolute = /^(\/|~(\/|$))/.test(checkPath(folder));
  return { cwd: absolute || cwd === undefined ? folder : `${cwd}${posix.sep}${folder}` };
}

export function withEnv({ env }: Scope, variables: Record<string, string | number>): Scope {
  const added = Object.entries(variables).map(([name, value]) => {
    if (!/^[a-z_]\w*$/i.test(name)) throw new UsageError(`${JSON.stringify(name)} is not a variable's name`);
    if (typeof value !== "string" && typeof value !== "number") throw new UsageError(`${name} is ${String(value)}`);
    return [name, String(value)];
  });
  return { env: { ...env, ...Object.fromEntries(added) } };
}

export function enter({ cwd }: Scope): string {
  return cwd === undefined ? "" : `cd ${pathWord(cwd)} || exit\n`;
}

/** No part of the command runs unless the folder was entered and every prefix succeeded. */
export function scriptOf(scope: Scope, line: string): string {
  const exports = Object.entries(scope.env ?? {}).map(([name, value]) => `export ${name}=${quote(value)}\n`);
  const prefixes = (scope.prefixes ?? []).map((prefix) => `{ ${prefix}\n} || exit\n`);
  return [enter(scope), ...exports, ...prefixes, line].join("");
}
