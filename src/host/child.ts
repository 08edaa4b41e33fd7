import type { ChildProcess } from "node:child_process";
import { constants } from "node:os";
import { ConnectionError } from "../util/errors.ts";
import { deferred } from "./timing.ts";
import type { Channel } from "./wire.ts";

/** Our environment, less the keys and passwords that only `slots` itself may read. */
export function childEnvironment(): NodeJS.ProcessEnv {
  const secret = /^SLOTS_(AGE_KEY(_FILE)?|(\w+_)?(PASSPHRASE|PASSWORD))$/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !secret.test(name)));
}

/** The channel of a child process that was started with three pipes. */
export function channelOf(child: ChildProcess): Channel {
  const { stdin, stdout, stderr } = child;
  if (!stdin || !stdout || !stderr) throw new ConnectionError("cannot start a process: too many open files");
  const exit = deferred<number>();
  child.once("exit", (code, signal) => exit.resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  child.once("error", (error) => exit.reject(new ConnectionError(`cannot start a process: ${error.message}`)));
  const release = (): void => {
    for (const stream of [stdin, stdout, stderr]) stream.destroy();
    child.unref();
  };
  return { stdin, stdout, stderr, exit: exit.promise, release };
}
