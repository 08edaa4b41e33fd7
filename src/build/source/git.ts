import { spawn } from "node:child_process";
import { CancelledError, FailedError, messageOf } from "../../util/errors.ts";
import { throwIfCancelled } from "../../util/wait.ts";

export interface GitOptions {
  folder: string;
  signal: AbortSignal | undefined;
  /** Passed in the environment, which the process list does not show and submodules inherit. */
  settings?: readonly (readonly [string, string])[];
  env?: Record<string, string>;
}

export interface GitResult {
  ok: boolean;
  stdout: Buffer;
  stderr: string;
}

export interface Commit {
  id: string;
  revision: string;
  subject: string | undefined;
}

/** Set while a git hook runs, where they would point every command at the hook's repository. */
const OF_ANOTHER_REPOSITORY = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY|PREFIX|QUARANTINE_PATH)$/;
const STDERR_KEPT = 8192;

/** Runs git so that it cannot ask anything. Not through execa, which takes longer to load than git takes to run. */
export function git(words: readonly string[], options: GitOptions): Promise<GitResult> {
  const { folder, signal } = options;
  throwIfCancelled(signal);
  return new Promise((resolve, reject): void => {
    // A session of its own has no terminal on which ssh could ask.
    const child = spawn("git", words, { cwd: folder, env: environment(options), detached: true, stdio: "pipe" });
    const stdout: Buffer[] = [];
    let stderr = "";
    const stop = (): void => {
      try {
        if (child.pid !== undefined) process.kill(-child.pid, "SIGKILL");
      } catch {
        // It has just ended by itself.
      }
    };
    signal?.addEventListener("abort", stop);
    child.stdin.destroy();
    child.stdout.on("data", (chunk: Buffer): number => stdout.push(chunk));
    child.stderr.setEncoding("utf8").on("data", (text: string): void => {
      stderr = (stderr + text).slice(-STDERR_KEPT);
    });
    child.on("error", (error: Error): void => {
      const remedy = "The source is a git repository. Install git on this machine.";
      reject(new FailedError(`cannot run git: ${messageOf(error)}`, { remedy }));
    });
    child.on("close", (code: number | null): void => {
      signal?.removeEventListener("abort", stop);
      if (signal?.aborted) reject(new CancelledError());
      else resolve({ ok: code === 0, stdout: Buffer.concat(stdout), stderr: stderr.trim() });
    });
  });
}

function environment({ settings = [], env }: GitOptions): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]): boolean => !OF_ANOTHER_REPOSITORY.test(name));
  const all: NodeJS.ProcessEnv = {
    GIT_ASKPASS: "",
    SSH_ASKPASS_REQUIRE: "never",
    ...Object.fromEntries(inherited),
    ...env,
    GIT_TERMINAL_PROMPT: "0",
    GCM_INTERACTIVE: "never",
    GIT_OPTIONAL_LOCKS: "0",
    LC_ALL: "C",
  };
  let count = Number(all.GIT_CONFIG_COUNT) || 0;
  for (const [key, value] of settings) {
    all[`GIT_CONFIG_KEY_${count}`] = key;
    all[`GIT_CONFIG_VALUE_${count++}`] = value;
  }
  return { ...all, GIT_CONFIG_COUNT: String(count) };
}

/** Undefined in a repository that has no commit yet. */
export async function headCommit(options: GitOptions): Promise<Commit | undefined> {
  const { ok, stdout } = await git(["log", "-1", "--no-show-signature", "--encoding=UTF-8", "--format=%H %s"], options);
  const [, sha, subject] = /^(\w+) (.*)/.exec(stdout.toString()) ?? [];
  return ok && sha ? { id: sha, revision: sha.slice(0, 7), subject: subject || undefined } : undefined;
}
