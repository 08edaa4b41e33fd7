import { UsageError } from "../model/errors.ts";
import { MEGABYTE } from "./text.ts";

/** Long enough for a password manager to ask for its passphrase. */
const PATIENCE = 120_000;

/** What a user's shell command prints on the operator's machine. An error never holds that output. */
export async function outputOf(command: string, folder: string, limit: number = MEGABYTE): Promise<Buffer> {
  const { execa } = await import("execa");
  const subprocess = execa("/bin/sh", ["-c", command], {
    cwd: folder,
    stdin: process.stdin.isTTY ? "inherit" : "ignore",
    encoding: "buffer",
    stripFinalNewline: false,
    maxBuffer: limit,
    timeout: PATIENCE,
    reject: false,
  });
  // The shell's own children outlive it, and would hold its output open past the deadline.
  subprocess.once("exit", (_code, signal) => {
    if (signal) for (const stream of [subprocess.stdout, subprocess.stderr]) stream.destroy();
  });
  const result = await subprocess;
  if (!result.failed) return Buffer.from(result.stdout);
  if (result.isMaxBuffer) throw new UsageError(`the command printed more than the limit of ${limit / MEGABYTE} MB`);
  if (result.timedOut) throw new UsageError(`the command did not finish within ${PATIENCE / 1000}s`);
  const end =
    result.exitCode === undefined ? `ended with ${result.signal ?? result.code}` : `exited ${result.exitCode}`;
  const said = Buffer.from(result.stderr).toString().trim().split("\n").slice(-3).join("; ").slice(-300);
  throw new UsageError(`the command ${end}${said ? `: ${said}` : ""}`);
}
