import { setMaxListeners } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { CancelledError } from "./errors.ts";

export interface Deadline {
  /** Milliseconds. */
  timeout: number;
  signal?: AbortSignal | undefined;
  /** The longest pause between two looks. The first pauses are shorter. */
  interval?: number;
}

/** Looks until `look` gives something other than `undefined` or `false`. Gives `undefined` at the deadline. */
export async function waitFor<T>(
  look: () => Promise<T | undefined | false> | T | undefined | false,
  { timeout, signal, interval = 100 }: Deadline,
): Promise<T | undefined> {
  const end = performance.now() + timeout;
  for (let pause = 10; ; pause = Math.min(pause * 1.4, interval)) {
    throwIfCancelled(signal);
    const found = await look();
    if (found !== undefined && found !== false) return found;
    const left = end - performance.now();
    if (left <= 0) return undefined;
    await delay(Math.min(pause, left), undefined, signal ? { signal } : {}).catch(() => throwIfCancelled(signal));
  }
}

/** Fires when one of these does. Every request to every host may listen to it, without Node.js warning of a leak. */
export function anySignal(...signals: (AbortSignal | undefined)[]): AbortSignal {
  const signal = AbortSignal.any(signals.flatMap((one) => one ?? []));
  setMaxListeners(0, signal);
  return signal;
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new CancelledError();
}

/** Like Promise.all, but a failure is thrown only when nothing is under way any more. */
export async function allDone(work: unknown[]): Promise<void> {
  for (const outcome of await Promise.allSettled(work)) if (outcome.status === "rejected") throw outcome.reason;
}
