import { constants } from "node:os";
import { execa, type Subprocess } from "execa";
import { ConnectionError } from "../util/errors.ts";
import { childEnvironment } from "./environment.ts";
import { deferred } from "./timing.ts";
import type { Channel } from "./wire.ts";

type ChildOptions = { detached?: boolean; cwd?: string; env?: NodeJS.ProcessEnv };
export type Child = Channel & { child: Subprocess };

/** Starts a program on this machine, with three pipes. It is not ended when we are. */
export function startChild(file: string, args: string[], { env, ...where }: ChildOptions = {}): Child {
  const options = { ...where, extendEnv: false, buffer: false, reject: false, cleanup: false };
  const child = execa(file, args, { ...options, env: { ...childEnvironment(), ...env } });
  const { stdin, stdout, stderr } = child;
  if (!stdin || !stdout || !stderr) throw new ConnectionError("cannot start a process: too many open files");
  const exit = deferred<number>();
  child.once("exit", (code, signal) => exit.resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  child.once("error", (error) => exit.reject(new ConnectionError(`cannot start a process: ${error.message}`)));
  const release = (): void => {
    for (const stream of [stdin, stdout, stderr]) stream.destroy();
    child.unref();
  };
  return { stdin, stdout, stderr, exit: exit.promise, release, child };
}
