import { sh } from "../../host/quote.ts";
import { failureOf, type Result } from "../../host/result.ts";
import { FailedError, UsageError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";
import type { FileOptions } from "../types.ts";
import { type ProcessOptions, runScript } from "./process.ts";
import { enter, pathWord, type Spot } from "./scope.ts";

/** Runs a script of ours in the task's folder. The user's prefixes and variables do not apply to it. */
export async function tend(
  spot: Spot,
  script: string,
  { sudo }: FileOptions = {},
  options: ProcessOptions = {},
): Promise<Result> {
  const user = sudo === true ? "root" : sudo || undefined;
  const result = await runScript(
    { ...spot, env: undefined },
    `${enter(spot)}set -e\n${hostProgram("shell/task_files.sh")}${script}`,
    { ...options, user },
  );
  // The folder may be one that a command of the task would have made.
  if (spot.visit.dryRun && /\bcd: /.test(result.stderr)) spot.visit.unknown(`the folder ${spot.cwd}`);
  if (result.code !== 0) throw failureOf(result, spot.name);
  return result;
}

export async function exists(spot: Spot, path: string, options: FileOptions): Promise<boolean> {
  const script = `exists ${pathWord(path)}`;
  return (await tend(spot, script, options)).stdout === "yes\n";
}

export async function append(
  spot: Spot,
  path: string,
  text: string | readonly string[],
  options: FileOptions,
  { onlyLook = false }: { onlyLook?: boolean } = {},
): Promise<boolean> {
  const given = [text].flat();
  if (given.some((line) => typeof line !== "string")) throw new UsageError("append takes a line or a list of lines");
  const lines = given.flatMap((line) => line.replace(/\n$/, "").split("\n"));
  const script = `append ${pathWord(path)} ${onlyLook} ${sh`${lines}`}`;
  return (await tend(spot, script, options)).stdout !== "";
}

export interface Found {
  path: string;
  folder: boolean;
  size: number;
  mode: string;
}

/** The path itself if it is there, or else what it matches as a glob. */
export async function find(spot: Spot, pattern: string, options?: FileOptions): Promise<Found[]> {
  const script = `matches ${pathWord(pattern)}`;
  const entries = (await tend(spot, script, options)).stdout.split("\0").slice(0, -1);
  if (entries.length === 0) throw new FailedError(`there is no file ${pattern}`, { host: spot.name });
  return entries.map((entry) => {
    const [type = "", size, mode = "", ...path] = entry.split(" ");
    return { path: path.join(" "), folder: type.startsWith("4"), size: Number(size), mode: mode.slice(-3) };
  });
}
