import { AsyncLocalStorage } from "node:async_hooks";
import { resolve } from "node:path";
import * as z from "zod/mini";
import { checked, forced, methodsOf } from "../commands/index.ts";
import logs from "../commands/logs.ts";
import { findConfigFile } from "../config/find.ts";
import type { ConfigFile, ResolveOptions } from "../config/load.ts";
import type { Config } from "../config/types.ts";
import { amount, optional, text, yes } from "../engine/command/args.ts";
import type { Context, ContextOptions } from "../engine/context.ts";
import { ignore } from "../host/timing.ts";
import { readConfigFile } from "../inventory/load.ts";
import type { Listener } from "../report/events.ts";
import { type LazySlotsfile, lazySlotsfile } from "../tasks/file/find.ts";
import { hookTasks } from "../tasks/hooks.ts";
import type { Execute, HostSelection } from "../tasks/types.ts";
import { FailedError, messageOf, SlotsError, UsageError } from "../util/errors.ts";
import { anySignal, throwIfCancelled } from "../util/wait.ts";
import type { CallOptions, Project, ProjectOptions } from "./types.ts";

const object = optional(z.custom((value) => value && typeof value === "object" && !Array.isArray(value), "an object"));
const CALL_OPTIONS = {
  dryRun: optional(yes),
  skipBadHosts: optional(yes),
  wait: optional(amount),
  poolSize: optional(amount),
  signal: object,
};
const OPTIONS = {
  ...CALL_OPTIONS,
  config: optional(text),
  target: optional(text),
  slotsfile: optional(text),
  vars: object,
  prompt: optional(z.custom((value) => typeof value === "function", "a function")),
};

export async function openProject(options: ProjectOptions): Promise<Project> {
  checked("openProject", options, OPTIONS);
  const path = options.config ?? findConfigFile(process.cwd());
  if (path === undefined) throw new UsageError(`there is no slots.yaml in ${process.cwd()} or above it`);
  const file = readConfigFile(path);
  await file.resolve(options.target, { hosts: "none" });
  return projectOf(new Calls(file, options), options);
}

/** The calls of one project. Each has connections of its own, so the lock ends with it. */
class Calls {
  readonly listeners: Set<Listener> = new Set();
  readonly #file: ConfigFile;
  readonly #options: ProjectOptions;
  readonly slotsfile: LazySlotsfile;
  readonly #closed: AbortController = new AbortController();
  readonly #running: Set<Promise<unknown>> = new Set();
  /** Tells a task which calls its own project that it would wait for itself. */
  readonly #inside: AsyncLocalStorage<{ ended: boolean } | undefined> = new AsyncLocalStorage();
  #last: Promise<unknown> = Promise.resolve();

  constructor(file: ConfigFile, options: ProjectOptions) {
    this.#file = file;
    this.#options = options;
    this.slotsfile = lazySlotsfile({
      named: options.slotsfile && resolve(options.slotsfile),
      config: async () => file.file,
      library: () => import("./index.ts"),
    });
  }

  async read(need?: ResolveOptions): Promise<Config> {
    const config = await this.#file.resolve(this.#options.target, need);
    return { ...config, vars: { ...config.vars, ...this.#options.vars } };
  }

  /** Calls that change something wait their turn. Those that only look run at once. */
  async start<T>(given: CallOptions, changes: boolean, work: (options: ContextOptions) => Promise<T>): Promise<T> {
    if (this.#closed.signal.aborted) throw new UsageError("the project is closed");
    if (changes && this.#inside.getStore()?.ended === false)
      throw new UsageError("a task cannot call the project that runs it", { remedy: "Use the task's third argument." });
    const signal = anySignal(this.#closed.signal, given.signal);
    const { dryRun, skipBadHosts, wait, poolSize } = given;
    const { prompt } = this.#options;
    const options = {
      dryRun,
      skipBadHosts,
      wait,
      poolSize,
      prompt,
      signal,
      tasks: hookTasks(this.slotsfile),
      onEvent: this.#tell,
    };
    const call = { ended: !changes };
    const begin = async (): Promise<T> => {
      throwIfCancelled(signal);
      return this.#inside.run(call, () => work(options));
    };
    const result = changes ? this.#last.then(begin) : begin();
    const ended = result.then(ignore, ignore).then(() => {
      call.ended = true;
      this.#running.delete(ended);
    });
    this.#running.add(ended);
    if (changes) this.#last = ended;
    return result.catch((error) => {
      throw error instanceof SlotsError ? error : new FailedError(messageOf(error), { cause: error });
    });
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all(this.#running);
    this.#inside.disable();
  }

  /** A listener that throws must not stop a release halfway. */
  readonly #tell: Listener = (event) => {
    for (const listener of [...this.listeners]) {
      try {
        this.#inside.run(undefined, () => listener(event));
      } catch (error) {
        process.emitWarning(`a listener of slots threw: ${messageOf(error)}`);
      }
    }
  };
}

async function within<T>(ctx: Context, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw ctx.report.maskError(error);
  } finally {
    await ctx.close();
  }
}

function projectOf(calls: Calls, given: CallOptions): Project {
  const open = async (options: ContextOptions, need?: ResolveOptions): Promise<Context> =>
    (await import("../features/context.ts")).createContext(await calls.read(need), options);
  const execute = (task: unknown, args?: unknown, on?: HostSelection): Promise<unknown> =>
    calls.start(given, true, async (options) => {
      const { executeOne, openForTasks } = await import("../tasks/execute.ts");
      const { ctx, unfit } = await openForTasks((need) => open(options, need));
      return within(ctx, () => executeOne(ctx, calls.slotsfile, { unfit }, { task, args, on }));
    });
  return {
    ...methodsOf("run", ({ changes = false, run }, args) =>
      calls.start(given, changes, async (options) => {
        const ctx = await open(options);
        return within(ctx, async () => run?.(forced(ctx, args), args));
      }),
    ),
    ...methodsOf("runAlone", ({ changes = false, runAlone }, args) =>
      calls.start(given, changes, async (options) =>
        runAlone?.(forced({ config: calls.read.bind(calls), options }, args), args),
      ),
    ),
    execute: execute as Execute,
    followLogs: (args, onLine) =>
      calls.start(given, false, async (options) => {
        checked("followLogs", args, logs.args);
        const { followLogs } = await import("../operations/logs.ts");
        const ctx = await open(options);
        await within(ctx, async () => {
          for await (const lines of followLogs(ctx, args)) for (const line of lines) onLine(line);
        });
      }),
    with: (options) => {
      checked("with", options, CALL_OPTIONS);
      return projectOf(calls, { ...given, ...options });
    },
    on: (listener) => {
      calls.listeners.add(listener);
      return () => void calls.listeners.delete(listener);
    },
    close: () => calls.close(),
  };
}
