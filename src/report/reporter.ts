import type { Backlog } from "../host/run.ts";
import { SlotsError } from "../model/errors.ts";
import { Masker } from "../model/secret.ts";
import type { Listener, SlotsEvent } from "./events.ts";

export interface Audience {
  onEvent?: Listener | undefined;
  /** Holds up a command that prints faster than its lines can be shown. */
  backlog?: Backlog | undefined;
}

/** The one way out for what workflows have to say, and so the one place that masks it. */
export class Reporter {
  readonly masker = new Masker();
  readonly backlog: Backlog | undefined;
  readonly #listener: Listener;
  #steps = 0;

  constructor({ onEvent, backlog }: Audience) {
    this.#listener = onEvent ?? ((): void => {});
    this.backlog = backlog;
  }

  emit(event: SlotsEvent): void {
    const masked = { ...event };
    if ("text" in masked) masked.text = this.masker.mask(masked.text);
    if ("title" in masked) masked.title = this.masker.mask(masked.title);
    if ("detail" in masked) masked.detail &&= this.masker.mask(masked.detail);
    this.#listener(masked);
  }

  note(text: string, host?: string): void {
    this.emit({ type: "note", text, host });
  }

  warn(text: string, host?: string): void {
    this.emit({ type: "warning", text, host });
  }

  async step<T>(title: string, work: () => Promise<T>, host?: string): Promise<T> {
    const step = { type: "step", id: ++this.#steps, title, host } as const;
    const began = performance.now();
    this.emit({ ...step, state: "started" });
    try {
      const result = await work();
      this.emit({ ...step, state: "done", ms: performance.now() - began });
      return result;
    } catch (error) {
      this.emit({ ...step, state: "failed", ms: performance.now() - began });
      throw error;
    }
  }

  maskError<T>(error: T): T {
    if (error instanceof Error) {
      error.message = this.masker.mask(error.message);
      if (error.stack) error.stack = this.masker.mask(error.stack);
      this.maskError(error.cause);
    }
    if (error instanceof SlotsError) {
      error.detail &&= this.masker.mask(error.detail);
      error.remedy &&= this.masker.mask(error.remedy);
    }
    return error;
  }
}
