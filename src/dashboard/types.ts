// What the page is told. Every field is listed here, so that nothing else of a build or a host can reach it.

import type { Evidence } from "../model/proof/evidence.ts";

export interface WorkerView {
  /** uWSGI's number for it; for a command's processes, their order. */
  id: number;
  pid: number;
  /** A command's processes are only known to be `running`. */
  state: "idle" | "busy" | "starting" | "dead" | "running";
  requests: number | null;
  /** Resident bytes. */
  memory: number | null;
  /** Milliseconds a request. */
  averageTime: number | null;
  /** How often this worker's process has ended and been replaced. */
  respawns: number;
}

/** The workers of one active build on one host. */
export interface Pool {
  slot: string;
  kind: string;
  /** uWSGI reports on its workers. Absent in the workers' view, which shows no others. */
  pooled?: boolean;
  running: boolean;
  workers: WorkerView[];
}

export type Role = "live" | "canary" | "staged";

export interface HostView {
  name: string;
  roles: string[];
  /** `silent`: it has been asked, and the answer is overdue. */
  state: "connecting" | "up" | "silent" | "unreachable";
  /** When it last answered. All times are milliseconds since 1970, by the clock of the `slots` process. */
  heard: number | null;
  live: string | null;
  stage: string | null;
  pools: Pool[];
}

export interface SlotView {
  name: string;
  id: string;
  role: Role | null;
  active: boolean;
  warm: boolean;
  bad: boolean;
  revision: string;
  subject: string;
  created: number;
  by: string;
  /** Requests a second, over the last ten seconds; null while no proxy can be read. */
  rate: number | null;
  /** The last minute. */
  requests: number;
  errors: number;
  p99: number | null;
}

/** One value for each of the chart's times; null where nothing is known. */
export interface SlotSeries {
  slot: string;
  /** Both a second. */
  requests: (number | null)[];
  errors: (number | null)[];
  p50: (number | null)[];
  p99: (number | null)[];
}

export interface Chart {
  /** Seconds since 1970, at the end of each step. */
  times: number[];
  series: SlotSeries[];
}

export interface Swap {
  at: number;
  to: string;
}

export interface WarmUp {
  slot: string;
  host: string;
  at: number;
  requests: number;
  workers: number | null;
  ms: number;
  first: { p50: number; p99: number };
  settled: { p50: number; p99: number };
  curve: { requests: number; p50: number; p99: number }[];
}

export interface Change {
  at: number;
  by: string;
  command: string;
  outcome: string;
  ms: number;
  slot: string | null;
  revision: string | null;
  message: string | null;
  evidence: Evidence | null;
}

export interface Notice {
  level: "error" | "warning" | "note";
  host: string | null;
  message: string;
  remedy: string;
}

export interface JobView {
  name: string;
  schedule: string;
  running: boolean;
  /** When its last run began, by the host's clock; how that ended, and how long it took. */
  last: number | null;
  outcome: string | null;
  ms: number | null;
  next: number | null;
}

export interface Snapshot {
  project: string;
  target: string | null;
  now: number;
  live: string | null;
  stage: string | null;
  canary: number;
  maintenance: boolean;
  notices: Notice[];
  slots: SlotView[];
  hosts: HostView[];
  jobs: JobView[];
  charts: { minutes: Chart; hour: Chart };
  swaps: Swap[];
  certificates?: { host: string; name: string; expires: string | null; valid: boolean; failure: string | null }[];
  warmUp: WarmUp | null;
  /** The latest first. */
  history: Change[];
}

/** What `/uwsgi/workers.json` gives. */
export interface WorkersReport {
  canary: number;
  live: string | null;
  stage: string | null;
  pools: Pool[];
}
