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
