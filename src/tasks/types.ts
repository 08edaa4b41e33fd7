import type { Methods } from "../commands/index.ts";

/** A list is quoted, word by word. A string goes to the shell. */
export type CommandLine = string | readonly (string | number)[];

export interface CommandOptions {
  /** A failure is a warning, and the task goes on. */
  warn?: boolean | undefined;
  /** Show neither the command nor its output. */
  quiet?: boolean | undefined;
  /** Milliseconds, or a duration such as "30s". When it has passed, the command is killed. */
  timeout?: number | string | undefined;
  /** Give the command a terminal. Its stderr then arrives on stdout. */
  pty?: boolean | undefined;
  /** What it reads on stdin. */
  input?: string | Uint8Array | undefined;
  /** Prompts to expect, each with the line to answer. */
  answers?: Record<string, string> | readonly (readonly [string | RegExp, string])[] | undefined;
}

export interface CommandResult {
  readonly code: number;
  /** The code is 0. */
  readonly ok: boolean;
  /** Without its last newline. */
  readonly stdout: string;
  readonly stderr: string;
}

export interface FileOptions {
  /** Act as root, or as the user that it names. */
  sudo?: boolean | string | undefined;
}

export interface PutOptions extends FileOptions {
  /** Such as "0640". Without it, a file that is replaced keeps its mode, and a new one gets the local file's. */
  mode?: string | undefined;
}

export interface Forward {
  /** The port that listens, on 127.0.0.1. */
  readonly port: number;
  /** The end of the task closes it too. */
  close(): Promise<void>;
}

export interface ForwardOptions {
  /** The port to listen on. By default any free one. */
  listen?: number | undefined;
  /** The address to connect to, as the other side sees it. By default 127.0.0.1. */
  address?: string | undefined;
}

export interface RebootOptions {
  command?: CommandLine | undefined;
  sudo?: boolean | undefined;
  /** How long the host may take to return. By default 5 minutes. */
  timeout?: number | string | undefined;
}

/** One host, as a task sees it. */
export interface TaskHost {
  readonly name: string;
  readonly roles: readonly string[];
  run(command: CommandLine, options?: CommandOptions): Promise<CommandResult>;
  sudo(command: CommandLine, options?: CommandOptions & { user?: string | undefined }): Promise<CommandResult>;
  /** Gives the same host, working in another folder. This one stays as it is. */
  cd(folder: string): TaskHost;
  /** Gives the same host, running `command &&` before each command. */
  prefix(command: CommandLine): TaskHost;
  /** Gives the same host, with these variables set. */
  env(variables: Record<string, string | number>): TaskHost;
  /** Uploads a file, a folder, what a glob matches, or `{ content }`. Gives the remote paths. */
  put(from: string | { content: string | Uint8Array }, to: string, options?: PutOptions): Promise<string[]>;
  /** Downloads a file, a folder or what a glob matches, by default into `HOST/`. Gives the local paths. */
  get(from: string, to?: string, options?: FileOptions): Promise<string[]>;
  exists(path: string, options?: FileOptions): Promise<boolean>;
  /** Adds each line that the file does not hold yet. Tells whether it added any. */
  append(path: string, lines: string | readonly string[], options?: FileOptions): Promise<boolean>;
  /** Renders a Jinja2 template with `vars`, `host` and `values`, and uploads it. */
  template(from: string, to: string, options?: PutOptions & { values?: object | undefined }): Promise<void>;
  /** Listens on this machine, and connects to `port` from the host, as `ssh -L` does. */
  forwardLocal(port: number, options?: ForwardOptions): Promise<Forward>;
  /** Listens on the host, and connects to `port` from this machine, as `ssh -R` does. */
  forwardRemote(port: number, options?: ForwardOptions): Promise<Forward>;
  /** Returns when the host answers again and has started anew. */
  reboot(options?: RebootOptions): Promise<void>;
}

export interface HostSelection {
  hosts?: readonly string[] | undefined;
  roles?: readonly string[] | undefined;
  exclude?: readonly string[] | undefined;
}

export interface LocalOptions extends CommandOptions {
  cwd?: string | undefined;
  env?: Record<string, string | number> | undefined;
  /** Hand it this terminal, for an editor or a passphrase. Its output is then neither kept nor masked. */
  interactive?: boolean | undefined;
}

export interface PromptOptions {
  /** The answer to an empty line, and without a terminal. */
  default?: string | undefined;
  hidden?: boolean | undefined;
  /** The question is repeated until the answer fits. */
  validate?: RegExp | ((answer: string) => boolean) | undefined;
}

/** Runs a task on its own hosts, and gives what it returned on each, by the host's name. */
export type Execute = <Args, Value = unknown>(
  task: Task<Args, Value> | string,
  args?: NoInfer<Args>,
  on?: HostSelection,
) => Promise<Record<string, Value>>;

/** What a task has besides its host: the built-in commands, and these. */
export interface Tools extends Methods<"run"> {
  readonly target: string | undefined;
  /** The names of all the hosts that this task runs on. */
  readonly hosts: readonly string[];
  readonly dryRun: boolean;
  /** In a hook: its name, and the `SLOTS_…` variables that a shell command would have there. */
  readonly hook: { name: string; env: Record<string, string> } | undefined;
  execute: Execute;
  /** Runs a command on this machine, in the slotsfile's folder. */
  local(command: CommandLine, options?: LocalOptions): Promise<CommandResult>;
  prompt(question: string, options?: PromptOptions): Promise<string>;
  confirm(question: string, options?: { default?: boolean | undefined }): Promise<boolean>;
  /** One of `vars` or of `--set`. A secret is resolved now, and masked from now on. */
  variable<T = string>(name: string, fallback?: T): Promise<T>;
}

export interface TaskOptions<Param extends string = string, Needed extends Param = Param> {
  description?: string | undefined;
  hosts?: readonly string[] | undefined;
  roles?: readonly string[] | undefined;
  /** Its arguments, in the order in which they may be given without their names. */
  params?: readonly Param[] | undefined;
  required?: readonly Needed[] | undefined;
  /** Run on the first of its hosts only, and only once however often it is called with the same arguments. */
  once?: boolean | undefined;
  /** True for all hosts at once, a number for that many, false for one by one even under `-P`. */
  parallel?: boolean | number | undefined;
}

/** Called as a function, it runs on that host, whatever hosts it names. */
export type Task<Args = Record<string, string | undefined>, Value = unknown> = (
  host: TaskHost,
  args?: Args,
) => Promise<Value>;
