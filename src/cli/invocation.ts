import { resolve } from "node:path";
import type { ConfigFile, ResolveOptions } from "../config/load.ts";
import type { Config } from "../config/types.ts";
import type { Terminal } from "../engine/command/index.ts";
import type { Context, ContextOptions } from "../engine/context.ts";
import type { SshSettings } from "../host/transport.ts";
import type { Reporter } from "../report/reporter.ts";
import { blame } from "../tasks/blame.ts";
import { type LazySlotsfile, lazySlotsfile } from "../tasks/file/find.ts";
import { hookTasks } from "../tasks/hooks.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { anySignal } from "../util/wait.ts";
import { canonical, splitAt } from "../util/word.ts";
import { BUILT_INS, type Flags, isReserved, RESERVED } from "./command.ts";
import { durationFlag } from "./options.ts";
import { guardUserCode, leaveSoon } from "./user-code.ts";

type ForTasks = { ctx: Context; unfit?: UsageError };

/** One run of the command line: it finds the configuration and opens the project only when a command asks. */
export class Run implements Terminal {
  readonly options: ContextOptions;
  readonly flags: Flags;
  target: string | undefined;
  chain: string[] = [];
  readonly slotsfile: LazySlotsfile;
  /** Each knows the secrets that its project has resolved. */
  readonly reporters: Set<Reporter> = new Set();
  readonly closers: (() => Promise<void>)[] = [];
  readonly #stop: AbortController = new AbortController();
  #file: ConfigFile | undefined;
  #context: Promise<Context> | undefined;
  #forTasks: Promise<ForTasks> | undefined;
  #userCode: boolean = false;

  constructor(flags: Flags, options: ContextOptions) {
    this.flags = flags;
    this.slotsfile = lazySlotsfile({
      named: typeof flags.slotsfile === "string" ? flags.slotsfile : undefined,
      config: () => this.#configPath(),
      library: () => import("../library/index.ts"),
      beforeLoad: () => {
        this.#userCode = true;
        guardUserCode({ flags, mask: (text) => this.#hide(text), stop: (thrown) => this.#stop.abort({ thrown }) });
      },
    });
    const signal = anySignal(this.#stop.signal, options.signal);
    this.options = { ...options, signal, tasks: hookTasks(this.slotsfile) };
  }

  async findFile(): Promise<ConfigFile | undefined> {
    if (this.#file) return this.#file;
    const path = await this.#configPath();
    if (path !== undefined)
      this.#file = (await import("../inventory/load.ts")).readConfigFile(path, {
        reserved: [...RESERVED, "help", "task"],
      });
    return this.#file;
  }

  context(): Promise<Context> {
    this.#context ??= this.#open();
    return this.#context;
  }

  /** The same context, unless the hosts are fit only for tasks. */
  async contextForTasks(): Promise<ForTasks> {
    const { openForTasks } = await import("../tasks/execute.ts");
    this.#forTasks ??= openForTasks((need) => (need ? this.#open(need) : this.context()));
    return this.#forTasks;
  }

  async config(options?: ResolveOptions): Promise<Config> {
    const file = await this.findFile();
    if (!file) {
      throw new UsageError(`there is no slots.yaml in ${process.cwd()} or above it`, {
        remedy: "Write one with slots init, or name one with --config.",
      });
    }
    const config = await file.resolve(this.target, options);
    return { ...config, ssh: sshSettings(config.ssh, this.flags), vars: { ...config.vars, ...varsOf(this.flags) } };
  }

  /** With `lenient`, a slotsfile that cannot be loaded has none. */
  async taskNames(lenient: boolean): Promise<string[]> {
    const slotsfile = await this.slotsfile().catch((error) => (lenient ? undefined : Promise.reject(error)));
    return [...(slotsfile?.tasks.keys() ?? [])];
  }

  async shadowed(): Promise<string[]> {
    const open = [...BUILT_INS.keys()].filter((name) => !isReserved(name));
    if (open.length === 0) return [];
    const targets = (await this.findFile().catch(() => undefined))?.targets ?? [];
    const taken = [...targets.map(canonical), ...(await this.taskNames(true))];
    return open.filter((name) => taken.includes(name));
  }

  async dashboard(ctx: Context): ReturnType<Terminal["dashboard"]> {
    return new (await import("../dashboard/server.ts")).Dashboard(ctx);
  }

  /** What a slotsfile's code threw where nothing could catch it. That has stopped the chain. */
  async stray(): Promise<Error | undefined> {
    if (!this.#userCode) return undefined;
    // Node.js tells of a rejection only when the work in hand is done.
    await new Promise(setImmediate);
    if (!this.#stop.signal.aborted) return undefined;
    const { thrown } = this.#stop.signal.reason as { thrown: unknown };
    const { message, host, detail, remedy } = blame(
      thrown,
      (await this.slotsfile().catch(() => undefined))?.locate(thrown),
    );
    return new FailedError(message, {
      host,
      detail,
      remedy: remedy ?? "Nothing was waiting for this; an await may be missing.",
    });
  }

  /** Hides the secrets that the project has resolved. */
  async mask(error: unknown): Promise<unknown> {
    for (const report of this.reporters) report.maskError(error);
    return error;
  }

  async close(): Promise<void> {
    this.#context = this.#forTasks = this.#file = undefined;
    await Promise.all(this.closers.map((close) => close()));
  }

  async end(): Promise<void> {
    await this.close();
    if (this.#userCode) leaveSoon();
  }

  #hide(text: string): string {
    return [...this.reporters].reduce((masked, { masker }) => masker.mask(masked), text);
  }

  async #configPath(): Promise<string | undefined> {
    if (typeof this.flags.config === "string") return resolve(this.flags.config);
    return (await import("../config/find.ts")).findConfigFile(process.cwd());
  }

  async #open(need?: ResolveOptions): Promise<Context> {
    const config = await this.config(need);
    const ctx = (await import("../features/context.ts")).createContext(config, this.options);
    this.reporters.add(ctx.report);
    this.closers.push(ctx.close);
    return ctx;
  }
}

/** The command line wins over `ssh` in slots.yaml. */
export function sshSettings(ssh: SshSettings, flags: Flags): SshSettings {
  const text = (name: string): string | undefined => (typeof flags[name] === "string" ? flags[name] : undefined);
  const identities = Array.isArray(flags.identity) ? flags.identity.map((path) => resolve(path)) : [];
  const config = text("sshConfigPath");
  return {
    ...ssh,
    identity: [...identities, ...ssh.identity],
    config: config === undefined ? ssh.config : resolve(config),
    user: text("user") ?? ssh.user,
    gateway: text("gateway") ?? ssh.gateway,
    forward_agent: flags.forwardAgent === true || ssh.forward_agent,
    accept_new: flags.acceptNewHostKeys === true || ssh.accept_new,
    connect_timeout: durationFlag(flags, "timeout") ?? ssh.connect_timeout,
  };
}

/** `--set a=1,b`, as Fabric reads it: a key alone is true. */
export function varsOf({ set }: Flags): Record<string, string | true> {
  const pairs = (Array.isArray(set) ? set : [])
    .flatMap((text) => splitAt(text, ","))
    .map((pair) => splitAt(pair, "=", 2));
  if (pairs.some(([key]) => !key)) throw new UsageError("--set takes KEY=VALUE, with commas between several");
  return Object.fromEntries(pairs.map(([key, value = true]) => [key, value]));
}
