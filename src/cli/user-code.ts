import { Console } from "node:console";
import { Writable } from "node:stream";
import type { Listener } from "../report/events.ts";
import { FailedError } from "../util/errors.ts";
import type { Flags } from "./command.ts";

/** Shows what tasks run and print, marked by host. Every other event goes on to `next`. */
export function withTaskOutput(next: Listener, flags: Flags): Listener {
  return (event) => {
    if (event.type === "task") {
      const { name: project, target, hosts } = event;
      if (hosts.length > 0) next({ type: "target", project, target, hosts });
    } else if (event.type === "line") {
      process[flags.json ? "stderr" : event.stream].write(`[${event.host}] ${event.text}\n`);
    } else if (event.type === "command") {
      if (!flags.quiet) process.stderr.write(`[${event.host}] ${event.text}\n`);
    } else next(event);
  };
}

export interface Guard {
  flags: Flags;
  mask(text: string): string;
  /** Stops the chain as Ctrl-C does, and makes this its error. */
  stop(error: unknown): void;
}

/** Prepares the process for a slotsfile's code, which may print secrets, or throw where nothing can catch it. */
export function guardUserCode({ flags, mask, stop }: Guard): void {
  const masked = (stream: NodeJS.WriteStream): Writable =>
    new Writable({
      write(chunk: Buffer, _encoding, done): void {
        stream.write(mask(chunk.toString()));
        done();
      },
    });
  // Under --json, stdout holds only the results.
  globalThis.console = new Console(masked(flags.json ? process.stderr : process.stdout), masked(process.stderr));
  process.on("unhandledRejection", stop).on("uncaughtException", stop);
  const remedy = "Look for a promise that nothing settles.";
  process.once("beforeExit", () => stop(new FailedError("a task waits for something that never comes", { remedy })));
}

/** A timer or a socket that a task left open would keep the process alive. */
export function leaveSoon(): void {
  const leave = (): void => void process.stdout.write("", () => process.stderr.write("", () => process.exit()));
  setTimeout(leave, 200).unref();
}
