import { FailedError } from "../../util/errors.ts";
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

/** Runs git so that it cannot ask anything: a session of its own has no terminal on which ssh could. */
export async function git(words: readonly string[], options: GitOptions): Promise<GitResult> {
  const { folder, signal } = options;
  const { execa } = await import("execa");
  throwIfCancelled(signal);
  const pipes = { stdin: "ignore", encoding: "buffer", maxBuffer: 2 ** 31, stripFinalNewline: false } as const;
  const where = { cwd: folder, env: environment(options), extendEnv: false, detached: true };
  const child = execa("git", words, { ...pipes, ...where, reject: false });
  const stop = (): void => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, "SIGKILL");
    } catch {
      // It has just ended by itself.
    }
  };
  signal?.addEventListener("abort", stop);
  const { exitCode, stdout, stderr, originalMessage } = await child;
  signal?.removeEventListener("abort", stop);
  throwIfCancelled(signal);
  if (child.pid === undefined) {
    const remedy = "The source is a git repository. Install git on this machine.";
    throw new FailedError(`cannot run git: ${originalMessage}`, { remedy });
  }
  const said = Buffer.from(stderr).toString().slice(-STDERR_KEPT).trim();
  return { ok: exitCode === 0, stdout: Buffer.from(stdout), stderr: said };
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
