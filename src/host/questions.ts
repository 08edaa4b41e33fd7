import { ignore } from "./timing.ts";
import type { Prompt } from "./transport.ts";

/** Lives as long as the prompt that is its key, so nothing passes from one run to another. */
const queues: WeakMap<Prompt, Promise<unknown>> = new WeakMap();

/** Asks once the earlier questions are answered: hosts connect side by side, and there is one terminal. */
export function askInTurn(prompt: Prompt, question: string, hidden: boolean): Promise<string> {
  const answer = (queues.get(prompt) ?? Promise.resolve()).then(() => prompt(question, { hidden }));
  queues.set(prompt, answer.then(ignore, ignore));
  return answer;
}
