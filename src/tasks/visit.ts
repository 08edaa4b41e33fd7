import { deferred, ignore } from "../host/timing.ts";
import { CancelledError, FailedError, UsageError } from "../util/errors.ts";
import { anySignal, throwIfCancelled } from "../util/wait.ts";
import { blame } from "./blame.ts";
import type { Runner } from "./runner.ts";
import type { Stage } from "./stage.ts";

/** A dry run has come to something that only a real run could know. */
export class DryRunEnd extends Error {}

/** One task on one host, from its start until all that it began has ended. */
export class Visit {
  readonly runner: Runner;
  readonly stage: Stage;
  readonly #pending: Map<Promise<unknown>, Promise<unknown>> = new Map();
  readonly #closers: (() => Promise<void>)[] = [];
  readonly #stop: AbortController = new AbortController();
  /** Fires on Ctrl-C, and when the task has failed. */
  readonly signal: AbortSignal = anySignal(this.#stop.signal);
  #dryRunEnd: DryRunEnd | undefined;
  #over: boolean = false;

  constructor(runner: Runner) {
    this.runner = runner;
    this.stage = runner.stage;
  }

  get dryRun(): boolean {
    return this.stage.options.dryRun ?? false;
  }

  /** Something that the task asked for. If it fails, the error names the line that asked. */
  step<T>(work: () => Promise<T>, host?: string): Promise<T> {
    const caller = new Error();
    const running = (async (): Promise<T> => {
      try {
        if (this.#dryRunEnd) throw this.#dryRunEnd;
        if (this.#over) throw new FailedError("the task has already ended; an await may be missing");
        throwIfCancelled(this.signal);
        return await work();
      } catch (thrown) {
        if (thrown instanceof DryRunEnd) throw thrown;
        // Exit 2 would promise that nothing was touched.
        const late = thrown instanceof UsageError && this.runner.touched;
        const error = blame(late ? new FailedError(thrown.message, thrown) : thrown, this.runner.locate(caller));
        error.host ??= host;
        throw this.stage.report.maskError(error);
      }
    })();
    // The task gets a promise of its own, so that a failure which it never looks at is still unhandled.
    const given = running.finally(() => this.#pending.delete(running));
    this.#pending.set(running, given);
    return given;
  }

  /** A step that a dry run only announces. */
  change<T>(title: () => string, host: string, work: () => Promise<T>, simulate: () => T): Promise<T> {
    return this.step(async () => {
      if (this.dryRun) {
        this.stage.report.emit({ type: "plan", title: title(), host });
        return simulate();
      }
      const result = await work();
      this.runner.touched = true;
      return result;
    }, host);
  }

  /** Ends a dry run of this task, which would otherwise go on from a made-up answer. */
  unknown(what: string): never {
    this.#dryRunEnd ??= new DryRunEnd(`What follows depends on ${what}, so the dry run of this task ends here.`);
    throw this.#dryRunEnd;
  }

  atEnd(close: () => Promise<void>): void {
    this.#closers.push(close);
  }

  /** A task has succeeded only when the commands that it did not wait for have succeeded too. */
  async run(body: () => unknown): Promise<unknown> {
    const { signal } = this.stage;
    const interrupted = deferred<never>();
    const interrupt = (): void => {
      this.#stop.abort();
      interrupted.reject(new CancelledError());
    };
    throwIfCancelled(signal);
    signal?.addEventListener("abort", interrupt);
    try {
      const value = await Promise.race([(async (): Promise<unknown> => body())(), interrupted.promise]);
      while (this.#pending.size > 0) await Promise.all(this.#pending.values());
      if (this.#dryRunEnd) throw this.#dryRunEnd;
      return value;
    } catch (error) {
      this.#stop.abort();
      await Promise.allSettled(this.#pending.values());
      throw this.#dryRunEnd ?? error;
    } finally {
      this.#over = true;
      signal?.removeEventListener("abort", interrupt);
      await Promise.all(this.#closers.map((close) => close().catch(ignore)));
    }
  }
}
