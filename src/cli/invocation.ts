import { resolve } from "node:path";
import type { ConfigFile, ResolveOptions } from "../config/load.ts";
import type { Config } from "../config/types.ts";
import { UsageError } from "../model/errors.ts";
import type { Context, RunOptions } from "../workflows/context.ts";
import type { Flags, Invocation } from "./command.ts";
import { durationFlag } from "./options.ts";

/** One run of the command line: it finds the configuration and opens the project only when a command asks. */
export class Run implements Invocation {
  readonly options: RunOptions;
  readonly flags: Flags;
  target: string | undefined;
  readonly #reserved: string[];
  #file: ConfigFile | undefined;
  #context: Promise<Context> | undefined;

  /** `reserved` are the names that no target may have. */
  constructor(flags: Flags, options: RunOptions, reserved: string[]) {
    this.flags = flags;
    this.options = options;
    this.#reserved = reserved;
  }

  async findFile(): Promise<ConfigFile | undefined> {
    if (this.#file) return this.#file;
    const { findConfigFile, readConfigFile } = await import("../config/load.ts");
    const path = typeof this.flags.config === "string" ? this.flags.config : findConfigFile(process.cwd());
    this.#file = path === undefined ? undefined : readConfigFile(path, { reserved: this.#reserved });
    return this.#file;
  }

  context(): Promise<Context> {
    this.#context ??= this.#open();
    return this.#context;
  }

  /** Hides the secrets that the project has resolved. */
  async mask(error: unknown): Promise<unknown> {
    return (await this.#opened())?.report.maskError(error) ?? error;
  }

  async close(): Promise<void> {
    await (await this.#opened())?.close();
    this.#context = undefined;
  }

  #opened(): Promise<Context | undefined> | undefined {
    return this.#context?.catch(() => undefined);
  }

  async #open(): Promise<Context> {
    const config = await this.config();
    return (await import("../workflows/context.ts")).createContext(config, this.options);
  }

  async config(options?: ResolveOptions): Promise<Config> {
    const file = await this.findFile();
    if (!file) {
      throw new UsageError(`there is no slots.yaml in ${process.cwd()} or above it`, {
        remedy: "Write one with slots init, or name one with --config.",
      });
    }
    return withSshFlags(await file.resolve(this.target, options), this.flags);
  }
}

/** The command line wins over `ssh` in slots.yaml. */
export function withSshFlags(config: Config, flags: Flags): Config {
  const { ssh } = config;
  const text = (name: string): string | undefined => (typeof flags[name] === "string" ? flags[name] : undefined);
  const identities = Array.isArray(flags.identity) ? flags.identity.map((path) => resolve(path)) : [];
  return {
    ...config,
    ssh: {
      ...ssh,
      identity: [...identities, ...ssh.identity],
      user: text("user") ?? ssh.user,
      gateway: text("gateway") ?? ssh.gateway,
      forward_agent: flags.forwardAgent === true || ssh.forward_agent,
      accept_new: flags.acceptNewHostKeys === true || ssh.accept_new,
      connect_timeout: durationFlag(flags, "timeout") ?? ssh.connect_timeout,
    },
  };
}
