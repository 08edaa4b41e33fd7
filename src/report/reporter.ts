import type { Backlog } from "../host/run.ts";
import { SlotsError } from "../util/errors.ts";
import { Masker } from "../util/secret.ts";
import type { Listener, SlotsEvent } from "./events.ts";

export interface Audience {
  onEvent?: Listener | undefined;
  /** Holds up a command that prints faster than its lines can be shown. */
  backlog?: Backlog | undefined;
}

/** "…: slots up" and "run slots up". */
const ADVISED = /(?<=: |\b[Rr]un )slots(?= (?:[a-z]|--))/g;

/** The one way out for what workflows have to say, and so the one place that masks it. */
export class Reporter {
  readonly masker = new Masker();
  readonly backlog: Backlog | undefined;
  readonly #listener: Listener;
  readonly #command: string;
  #steps = 0;

  /** `command` is how a command line for the same project and target begins. */
  constructor({ onEvent, backlog }: Audience, command: string = "slots") {
    this.#command = command;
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

  /** Makes each command that the text advises fit to be pasted. */
  forTarget(text: string): string {
    return text.replace(ADVISED, (name, at: number) =>
      `${text.slice(at)} `.startsWith(`${this.#command} `) ? name : this.#command,
    );
  }

  note(text: string, host?: string): void {
    this.emit({ type: "note", text: this.forTarget(text), host });
  }

  warn(text: string, host?: string): void {
    this.emit({ type: "warning", text: this.forTarget(text), host });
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
      error.remedy &&= this.forTarget(this.masker.mask(error.remedy));
    }
    return error;
  }
}
