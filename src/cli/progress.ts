import type { Backlog } from "../host/run.ts";
import type { Prompt } from "../host/transport.ts";
import type { Listener } from "../report/events.ts";
import { plainLines } from "../report/plain.ts";
import { styleOf } from "../report/style.ts";
import type { Flags } from "./command.ts";
import { terminalPrompt } from "./prompt.ts";

/** Where events and questions go. */
export interface Progress {
  onEvent: Listener;
  prompt: Prompt | undefined;
  close(): void;
}

export async function openProgress({ quiet, verbose }: Flags): Promise<Progress> {
  const { stdout, stderr } = process;
  const prompt = terminalPrompt();
  if (quiet || !styleOf(stderr).interactive) {
    const onEvent = plainLines((line) => stderr.write(`${line}\n`), quiet ? "quiet" : verbose ? "verbose" : "normal");
    return { onEvent, prompt, close: (): void => {} };
  }
  const { LiveProgress } = await import("../report/live.ts");
  // Through a pipe too, as to tee, stdout may end up on this terminal.
  const live = new LiveProgress(stderr, [stdout], verbose === true);
  return { onEvent: live.listener, prompt: prompt && live.around(prompt), close: () => live.close() };
}

/** Characters that may wait for the reader of a pipe. Node.js would keep any number. */
const MOST_WAITING = 256 * 1024;

export function outputBacklog(): Backlog {
  let room: Promise<void> | undefined;
  return () => {
    const full = [process.stdout, process.stderr].find(({ writableLength }) => writableLength > MOST_WAITING);
    if (!full) return undefined;
    room ??= new Promise((resolve) => {
      full.write("", () => {
        room = undefined;
        resolve();
      });
    });
    return room;
  };
}
