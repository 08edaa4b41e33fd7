import { UsageError } from "../util/errors.ts";
import { MEGABYTE } from "./text.ts";

/** Long enough for a password manager to ask for its passphrase. */
const PATIENCE = 120_000;

/** What a user's shell command prints on the operator's machine. An error never holds that output. */
export async function outputOf(command: string, folder: string, limit: number = MEGABYTE): Promise<Buffer> {
  const { execa } = await import("execa");
  const stdin = process.stdin.isTTY ? "inherit" : "ignore";
  // execa's own buffer would be copied into its error message, line by line.
  const shell = execa("/bin/sh", ["-c", command], {
    cwd: folder,
    stdin,
    buffer: false,
    timeout: PATIENCE,
    reject: false,
  });
  const chunks: Buffer[] = [];
  let size = 0;
  let said = "";
  shell.stdout.on("data", (chunk: Buffer) => {
    size += chunk.length;
    chunks.push(chunk);
    if (size <= limit) return;
    shell.stdout.destroy();
    shell.kill();
  });
  shell.stderr.on("data", (chunk: Buffer) => {
    said = (said + chunk.toString()).slice(-300);
  });
  // The shell's own children outlive it, and would hold its output open past the deadline.
  shell.once("exit", (_code, signal) => {
    if (signal) for (const stream of [shell.stdout, shell.stderr]) stream.destroy();
  });
  const { failed, timedOut, exitCode, signal, code } = await shell;
  if (size > limit) throw new UsageError(`the command printed more than the limit of ${limit / MEGABYTE} MB`);
  if (!failed) return Buffer.concat(chunks);
  if (timedOut) throw new UsageError(`the command did not finish within ${PATIENCE / 1000}s`);
  const end = exitCode === undefined ? `ended with ${signal ?? code}` : `exited ${exitCode}`;
  const last = said.trim().split("\n").slice(-3).join("; ");
  throw new UsageError(`the command ${end}${last ? `: ${last}` : ""}`);
}
