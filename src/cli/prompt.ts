import { Writable } from "node:stream";
import type { Prompt } from "../host/transport.ts";
import { CancelledError } from "../util/errors.ts";

/** Asks on the terminal. Without one there is no prompt, and whatever needed an answer fails at once. */
export function terminalPrompt(): Prompt | undefined {
  if (!process.stderr.isTTY || !process.stdin.isTTY) return undefined;
  return async (question, { hidden } = {}) => {
    const { createInterface } = await import("node:readline");
    const silent = new Writable({ write: (_chunk, _encoding, done): void => done() });
    const reader = createInterface({ input: process.stdin, output: hidden ? silent : process.stderr, terminal: true });
    const asked = question.replace(/\s*$/, " ");
    if (hidden) process.stderr.write(asked);
    return new Promise<string>((resolve, reject) => {
      reader.once("SIGINT", () => reject(new CancelledError())).once("close", () => reject(new CancelledError()));
      reader.question(asked, resolve);
    }).finally(() => {
      reader.close();
      if (hidden) process.stderr.write("\n");
    });
  };
}
