import { Readable, type Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { CancelledError, TimeoutError } from "../util/errors.ts";
import { Lines, Tail } from "./output.ts";
import { type Result, resultOf } from "./result.ts";
import { deferred, ignore, seconds, within } from "./timing.ts";
import type { HostProcess } from "./transport.ts";

const KEPT = 4 * 1024 * 1024;
/** Longer than the watchdog waits between SIGTERM and SIGKILL. */
const KILL_TIMEOUT = 5000;

/** While too much output waits for its reader, gives a promise of the time when there is room again. */
export type Backlog = () => Promise<unknown> | undefined;

export interface RunOptions {
  input?: string | Buffer | Readable | undefined;
  /** Gets stdout, which is then not kept. As with `pipe`, it is ended afterwards unless it is our own. */
  stdout?: Writable | undefined;
  onLine?: ((line: string, stream: "stdout" | "stderr") => void) | undefined;
  backlog?: Backlog | undefined;
  /** Milliseconds. No limit by default. */
  timeout?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Throw on an exit code other than 0. The default. */
  check?: boolean | undefined;
}

/** Starts a process and sees it to its end. Whatever stops the wait also kills the process. */
export async function runToEnd(start: () => Promise<HostProcess>, options: RunOptions): Promise<Result> {
  const { input, signal, timeout = Number.POSITIVE_INFINITY } = options;
  if (signal?.aborted) throw new CancelledError();
  const stopped = deferred<never>();
  const cancel = (): void => stopped.reject(new CancelledError());
  const late = (): void => stopped.reject(new TimeoutError(`a command did not finish within ${seconds(timeout)}`));
  const timer = Number.isFinite(timeout) ? setTimeout(late, timeout) : undefined;
  signal?.addEventListener("abort", cancel);
  // Input that breaks off must not reach the script as input that is complete.
  if (input instanceof Readable) finished(input, { writable: false }).catch(stopped.reject);
  options.stdout?.on("error", stopped.reject);
  const starting = start();
  let child: HostProcess | undefined;
  try {
    child = await Promise.race([starting, stopped.promise]);
    if (input instanceof Readable) input.pipe(child.stdin);
    else child.stdin.end(input);
    return await Promise.race([collect(child, options, stopped.reject), stopped.promise]);
  } catch (error) {
    starting.then((started) => started.kill(), ignore);
    if (child) await within(KILL_TIMEOUT, child.exit.catch(ignore));
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
    options.stdout?.off("error", stopped.reject);
    if (child && input instanceof Readable) input.unpipe(child.stdin);
  }
}

async function collect(child: HostProcess, options: RunOptions, stop: (error: unknown) => void): Promise<Result> {
  const keep = async (name: "stdout" | "stderr"): Promise<Buffer> => {
    const { onLine } = options;
    const tail = new Tail(KEPT);
    const lines = onLine && new Lines((line) => onLine(line, name));
    child[name].on("data", (chunk: Buffer) => {
      tail.add(chunk);
      try {
        lines?.add(chunk);
      } catch (error) {
        stop(error);
      }
      const room = options.backlog?.();
      if (!room) return;
      child[name].pause();
      void room.then(() => child[name].resume());
    });
    await finished(child[name]);
    lines?.end();
    return tail.bytes();
  };
  const [code, stdout, stderr] = await Promise.all([
    child.exit,
    options.stdout ? hand(child.stdout, options.stdout) : keep("stdout"),
    keep("stderr"),
  ]);
  return resultOf(code, stdout, stderr);
}

async function hand(source: Readable, sink: Writable): Promise<Buffer> {
  source.pipe(sink);
  const ours = sink === process.stdout || sink === process.stderr;
  await (ours ? finished(source) : finished(sink, { readable: false }));
  return Buffer.alloc(0);
}
