export interface Latency {
  p50: number;
  p99: number;
}

/** A task starts; it runs a command or moves a file; that command prints a line. */
export type TaskEvent =
  | { type: "task"; name: string; target: string | undefined; hosts: string[] }
  | { type: "command"; host: string; text: string }
  | { type: "line"; host: string; stream: "stdout" | "stderr"; text: string };

/** What a workflow says while it works. Secrets are already masked. */
export type SlotsEvent = { host?: string | undefined } & (
  | { type: "target"; project: string; target: string | undefined; hosts: string[] }
  | { type: "step"; id: number; title: string; state: "started" }
  | { type: "step"; id: number; title: string; state: "done" | "failed"; ms: number }
  /** What a dry run would do. */
  | { type: "plan"; title: string; detail?: string | undefined }
  | { type: "note" | "warning"; text: string }
  /** A line that a build step or a hook printed. */
  | { type: "output"; text: string }
  | TaskEvent
  | { type: "transfer"; sent: number; total: number }
  /** `warm` and `workers` are null for a kind of app whose workers cannot be seen. */
  | ({ type: "warming"; slot: string; requests: number; warm: number | null; workers: number | null } & Latency)
);

export type Listener = (event: SlotsEvent) => void;
