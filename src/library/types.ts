import type { Methods } from "../commands/index.ts";
import type { ContextOptions } from "../engine/context.ts";
import type { Prompt } from "../host/transport.ts";
import type { LogLine, LogRequest } from "../operations/logs.ts";
import type { SlotsEvent } from "../report/events.ts";
import type { Execute } from "../tasks/types.ts";

export type CallOptions = Pick<ContextOptions, "dryRun" | "skipBadHosts" | "wait" | "poolSize" | "signal">;

export interface ProjectOptions extends CallOptions {
  /** The path of slots.yaml. By default it is looked for in the current folder and above. */
  config?: string | undefined;
  target?: string | undefined;
  /** By default the one beside slots.yaml. */
  slotsfile?: string | undefined;
  /** These win over `vars` in slots.yaml. */
  vars?: Record<string, string | number | boolean> | undefined;
  /** Answers questions, such as for a password. Without it, what needs an answer fails. */
  prompt?: Prompt | undefined;
}

export interface Project extends Methods<"run">, Methods<"runAlone"> {
  execute: Execute;
  /** Gives `onLine` the last lines and then each new one. Returns when the signal fires or the project is closed. */
  followLogs(args: LogRequest, onLine: (line: LogLine) => void): Promise<void>;
  /** The same project, with other options for the calls that are made through it. */
  with(options: CallOptions): Project;
  /** Listens to the events of every call. Gives a function that stops listening. */
  on(listener: (event: SlotsEvent) => void): () => void;
  /** Cancels the calls that have not ended, and returns when they have cleaned up. */
  close(): Promise<void>;
}
