import type { ConfigFile, ResolveOptions } from "../config/load.ts";
import type { Config } from "../config/types.ts";
import type { Context, RunOptions } from "../workflows/context.ts";

export interface Param {
  name: string;
  /** Other keys that name it. */
  aliases?: string[];
  required?: boolean;
  /** The values that a shell offers for it. */
  choices?: readonly string[];
  /** Checks the text and throws a UsageError, before any command of the chain runs. */
  check?(text: string): unknown;
}

/** The options, as commander reads them. */
export type Flags = Record<string, string | boolean | string[] | undefined>;

/** One command of a chain, with what was typed for it. */
export interface Call {
  command: Command;
  args: Record<string, string>;
  flags: Flags;
  /** The words after `--`. */
  rest: string[];
}

/** What a command can ask of the command line. */
export interface Invocation {
  /** The project's context. The whole chain shares it, and so one lock. */
  context(): Promise<Context>;
  /** The target's configuration, with its host lists read anew. */
  config(options?: ResolveOptions): Promise<Config>;
  /** Gives up the context and its lock. The next command opens another. */
  close(): Promise<void>;
  /** The slots.yaml, if there is one. */
  findFile(): Promise<ConfigFile | undefined>;
  readonly options: RunOptions;
  readonly flags: Flags;
  readonly target: string | undefined;
}

/** What a command gives back: `json` for `--json`, `text` for people. */
export interface Outcome {
  json?: object;
  text?: string | undefined;
  /** `text` is what the command exists to print, so `--quiet` keeps it. */
  essential?: boolean;
  /** An exit code other than 0 ends the chain. */
  code?: number;
}

export interface Command {
  name: string;
  group: "Release" | "Step by step" | "Steer" | "Look" | "Maintain" | "Set up" | "Tasks";
  summary: string;
  example: string;
  params?: Param[];
  /** The options that only some commands take, by commander's names. Each may also be given as `key=value`. */
  flags?: string[];
  /** Checks their values and throws a UsageError, before any command of the chain runs. */
  checkFlags?(flags: Flags): unknown;
  /** It takes a command line after `--`. */
  takesRest?: "required" | "optional";
  /** It resolves secrets, so a chain that holds it resolves them before it starts. */
  needsSecrets?: boolean;
  /** Checks what depends on the project, before any command of the chain runs. */
  verify?(invocation: Invocation): Promise<void>;
  run(call: Call, invocation: Invocation): Promise<Outcome>;
}
