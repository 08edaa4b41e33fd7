import type { Options } from "p-retry";
import { askInTurn } from "../questions.ts";
import { type Deferred, deferred } from "../timing.ts";
import { DroppedError, silent } from "./errors.ts";
import type { SshContext, SshTarget } from "./target.ts";

/** One try at logging in, with a deadline that stands still while a person is being asked. */
export class Attempt {
  /** Absent when there is no terminal. */
  readonly ask: ((question: string, hidden?: boolean) => Promise<string>) | undefined;
  readonly #failed: Deferred<never> = deferred();
  readonly #context: SshContext;
  readonly #target: SshTarget;
  #timer: NodeJS.Timeout | undefined;
  #over: boolean = false;

  constructor(target: SshTarget, context: SshContext) {
    this.#target = target;
    this.#context = context;
    const { prompt } = context;
    this.ask = prompt && ((question, hidden = false) => this.offTheClock(askInTurn(prompt, question, hidden)));
  }

  readonly fail = (error: unknown): void => this.#failed.reject(error);

  async offTheClock<T>(waiting: Promise<T>): Promise<T> {
    clearTimeout(this.#timer);
    return waiting.finally(() => this.#startClock());
  }

  /** Waits for `login`, unless the attempt fails, times out or is given up first. */
  async run<T>(login: () => Promise<T>): Promise<T> {
    const { signal } = this.#context;
    signal.throwIfAborted();
    const abort = (): void => this.fail(signal.reason);
    signal.addEventListener("abort", abort);
    this.#startClock();
    try {
      return await Promise.race([login(), this.#failed.promise]);
    } finally {
      this.#over = true;
      clearTimeout(this.#timer);
      signal.removeEventListener("abort", abort);
    }
  }

  #startClock(): void {
    const { timeout } = this.#target;
    clearTimeout(this.#timer);
    if (!this.#over) this.#timer = setTimeout(() => this.fail(silent(this.#target, timeout)), timeout);
  }
}

/** Only an attempt that was dropped before the login is made again, as when a fleet meets a jump host's MaxStartups. */
export function retryPolicy(signal: AbortSignal): Options {
  return {
    retries: 4,
    minTimeout: 100,
    randomize: true,
    signal,
    shouldRetry: ({ error }) => error instanceof DroppedError,
  };
}
