import type * as z from "zod/mini";
import type { ConfigFile, ResolveOptions } from "../../config/load.ts";
import type { Config } from "../../config/types.ts";
import type { Context, ContextOptions } from "../context.ts";
import { force } from "./args.ts";

export * from "./args.ts";

/** In the order of the help. */
export const GROUPS = ["Release", "Step by step", "Steer", "Look", "Maintain", "Set up"] as const;

export interface Setup {
  /** The target's configuration, with its host lists read anew. */
  config(options?: ResolveOptions): Promise<Config>;
  readonly options: ContextOptions;
}

/** What a command can ask of the command line. */
export interface Terminal extends Setup {
  readonly flags: { json?: unknown; quiet?: unknown };
  /** The names of the commands on the line. */
  readonly chain: readonly string[];
  /** The whole chain shares it, and so one lock. */
  context(): Promise<Context>;
  /** Gives up the context and its lock. The next command reads slots.yaml again, and opens another. */
  close(): Promise<void>;
  /** The slots.yaml, if there is one. */
  findFile(): Promise<ConfigFile | undefined>;
  /** The commands whose names a task or a target has taken. */
  shadowed(): Promise<string[]>;
  dashboard(ctx: Context): Promise<{ open(port: number): Promise<string>; close(): Promise<void> }>;
}

/** `json` is for `--json`, `text` for people. */
export interface Outcome<Result = object> {
  json?: Result;
  text?: string | undefined;
  /** `text` is what the command exists to print, so `--quiet` keeps it. */
  essential?: boolean | undefined;
  /** An exit code other than 0 ends the chain. */
  code?: number;
}

type Shape = Record<string, z.ZodMiniType>;
type None = Record<never, never>;
type Values<S extends Shape> = z.output<z.ZodMiniObject<S>>;

interface Declaration<Args, Typed, Result, Alone> {
  name: string;
  group: (typeof GROUPS)[number];
  summary: string;
  example: string;
  /** The fields of its JSON, for the manual. */
  json?: string;
  essential?: true;
  /** Its argument `command` is the words after `--`. */
  takesRest?: true;
  /** A chain that holds it resolves the secrets before it starts. */
  needsSecrets?: true;
  /** These two throw a UsageError before any command of the chain runs. */
  check?(args: Typed): void;
  verify?(terminal: Terminal): Promise<void>;
  /** Makes it a method of the library and of tasks. It loads its workflow only now. */
  run?(ctx: Context, args: Args): Promise<Result>;
  /** For one that needs no context. Makes it a method of the library. */
  runAlone?(setup: Setup, args: Args): Promise<Alone>;
  text?(result: NoInfer<Result | Alone>, args: Args): string | Promise<string>;
  /** For one that does more on the command line than `usual`, which runs it and gives its text. */
  show?(terminal: Terminal, args: Typed, usual: () => Promise<Outcome<NoInfer<Result>>>): Promise<Outcome>;
}

export interface Command<Args = object, Result = object, Alone = object>
  extends Declaration<Args, object, Result, Alone> {
  args: Shape;
  /** Arguments that only the command line has. */
  terminalArgs?: Shape;
  /** It changes hosts, so it waits its turn, and takes `force`. */
  changes?: boolean;
}

export function command<
  A extends Shape = None,
  T extends Shape = None,
  Changes extends boolean = false,
  Result = never,
  Alone = never,
>(
  declared: { args?: A; terminalArgs?: T; changes?: Changes } & Declaration<Values<A>, Values<A & T>, Result, Alone>,
): Command<Values<Changes extends true ? A & { force: typeof force } : A>, Result, Alone> {
  return { ...declared, args: { ...declared.args, ...(declared.changes && { force }) } } as never;
}
