import { FailedError } from "../util/errors.ts";
import { lastLines } from "./output.ts";

export interface Result {
  code: number;
  stdout: string;
  stderr: string;
  /** stdout, as it came. */
  bytes: Buffer;
}

export function resultOf(code: number, stdout: Buffer, stderr: Buffer): Result {
  return { code, stdout: stdout.toString(), stderr: stderr.toString(), bytes: stdout };
}

/** The error for a script that exited with something other than 0. */
export function failureOf({ code, stdout, stderr }: Result, host?: string): FailedError {
  const detail = lastLines(stderr, 20) || lastLines(stdout, 20) || undefined;
  const full = stderr.split("\n").findLast((line) => /No space left on device|Disk quota exceeded/.test(line));
  if (full) {
    const remedy = "Free some space there, then run the command again.";
    return new FailedError(`the disk is full (${full.trim().slice(-300)})`, { host, detail, remedy });
  }
  const last = lastLines(stderr, 1).trim().slice(-300);
  const message = last ? `${last} (exit ${code})` : `a command failed with exit code ${code}`;
  return new FailedError(message, { host, detail: detail === last ? undefined : detail });
}
