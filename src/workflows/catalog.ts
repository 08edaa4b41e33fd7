import { checkKeys } from "../model/keys.ts";
import type { HistoryEntry } from "../state/history.ts";
import type { WarmReport } from "../warmup/warm.ts";
import type { Wheelhouses } from "./build-wheels.ts";
import type { Context } from "./context.ts";
import type { Built } from "./create-build.ts";
import type { Deployed, DeployOptions } from "./deploy.ts";
import type { Diagnosis } from "./doctor.ts";
import type { Captured } from "./exec.ts";
import type { HostAddresses } from "./ip.ts";
import type { LogLine, LogRequest } from "./logs.ts";
import type { Looks } from "./look/observe.ts";
import type { Provisioned } from "./provision.ts";
import type { RolledBack } from "./rollback.ts";
import type { Running } from "./services.ts";
import type { Status } from "./status.ts";
import type { Pushed } from "./steps/host-files.ts";
import type { Swapped } from "./swap-live.ts";
import type { Synced } from "./sync.ts";

type Slot = { slot: string };
type AnySlot = { slot?: string | undefined };
type Force = { force?: boolean | undefined };

/** The built-in commands that take no lock. Each gives what `--json` prints for it. */
interface Looking {
  status(args?: Looks): Promise<Status>;
  history(args?: { limit?: number | undefined }): Promise<{ history: HistoryEntry[] }>;
  logs(args?: LogRequest): Promise<{ slot: string | null; lines: LogLine[] }>;
  doctor(): Promise<Diagnosis>;
  findFreeBuild(): Promise<Slot>;
  ip(): Promise<{ hosts: HostAddresses[] }>;
  /** Any exit code is a result. */
  exec(args: AnySlot & { host?: string | undefined; command: string | string[] }): Promise<Captured>;
}

interface Changing {
  init(): Promise<Running>;
  deploy(args?: DeployOptions): Promise<Deployed>;
  rollback(args?: AnySlot & Force & { now?: boolean | undefined }): Promise<RolledBack>;
  createBuild(args?: AnySlot & Force): Promise<Built>;
  activate(args: Slot): Promise<Slot>;
  stage(args: Slot): Promise<{ stage: string; changed: boolean }>;
  warmup(args?: AnySlot): Promise<Slot & { hosts: WarmReport[] }>;
  swapLive(args?: AnySlot & Force): Promise<Swapped>;
  canary(args: Force & { percent: number }): Promise<{ canary: number; stage: string | null }>;
  maintenance(args: { on: boolean; now?: boolean | undefined }): Promise<{ maintenance: boolean }>;
  lock(args: { reason: string }): Promise<{ frozen: boolean }>;
  unlock(): Promise<{ frozen: boolean }>;
  deactivate(args: Slot): Promise<Slot & { changed: boolean }>;
  remove(args: Slot): Promise<Slot>;
  prune(): Promise<{ removed: string[] }>;
  up(): Promise<Running>;
  down(): Promise<{ stopped: string[] }>;
  nginxReload(): Promise<{ reloaded: string[] }>;
  sync(): Promise<Synced>;
  pushConfig(): Promise<Pushed>;
  buildWheels(): Promise<Wheelhouses>;
  provision(args?: { hosts?: string[] | undefined }): Promise<Provisioned>;
}

/** The built-in commands, as tasks and the library call them. */
export interface Workflows extends Looking, Changing {}
export type WorkflowName = keyof Workflows;

/** For each: how to load it, and the type of each key that it takes. `!` marks a key that it needs. */
type Table<T> = {
  [Name in keyof T]: T[Name] extends (...args: infer Args) => infer Result
    ? [load: () => Promise<(ctx: Context, ...args: Args) => Result>, keys?: Record<string, string>]
    : never;
};

export const LOG_KEYS = { slot: "string", kinds: "list", lines: "number", host: "string" };
const SLOT = { slot: "string!" };
const FORCED = { slot: "string", force: "boolean" };

const LOOKING: Table<Looking> = {
  status: [async () => (await import("./status.ts")).status, { probe: "boolean", traffic: "boolean" }],
  history: [async () => (await import("./history.ts")).history, { limit: "number" }],
  logs: [async () => (await import("./logs.ts")).logs, LOG_KEYS],
  doctor: [async () => (await import("./doctor.ts")).doctor],
  findFreeBuild: [async () => (await import("./find-free-build.ts")).findFreeBuild],
  ip: [async () => (await import("./ip.ts")).ip],
  exec: [
    async () => (await import("./exec.ts")).capture,
    { slot: "string", host: "string", command: "string or list!" },
  ],
};

const CHANGING: Table<Changing> = {
  init: [async () => (await import("./init.ts")).init],
  deploy: [async () => (await import("./deploy.ts")).deploy, { swap: "boolean", watch: "number" }],
  rollback: [async () => (await import("./rollback.ts")).rollback, { ...FORCED, now: "boolean" }],
  createBuild: [async () => (await import("./create-build.ts")).createBuild, FORCED],
  activate: [async () => (await import("./activate.ts")).activate, SLOT],
  stage: [async () => (await import("./activate.ts")).stage, SLOT],
  warmup: [async () => (await import("./activate.ts")).warmup, { slot: "string" }],
  swapLive: [async () => (await import("./swap-live.ts")).swapLive, FORCED],
  canary: [async () => (await import("./steer.ts")).canary, { percent: "number!", force: "boolean" }],
  maintenance: [async () => (await import("./steer.ts")).maintenance, { on: "boolean!", now: "boolean" }],
  lock: [async () => (await import("./steer.ts")).lock, { reason: "string!" }],
  unlock: [async () => (await import("./steer.ts")).unlock],
  deactivate: [async () => (await import("./retire.ts")).deactivate, SLOT],
  remove: [async () => (await import("./retire.ts")).remove, SLOT],
  prune: [async () => (await import("./retire.ts")).prune],
  up: [async () => (await import("./services.ts")).up],
  down: [async () => (await import("./services.ts")).down],
  nginxReload: [async () => (await import("./services.ts")).nginxReload],
  sync: [async () => (await import("./sync.ts")).sync],
  pushConfig: [async () => (await import("./push-config.ts")).pushConfig],
  buildWheels: [async () => (await import("./build-wheels.ts")).buildWheels],
  provision: [async () => (await import("./provision.ts")).provision, { hosts: "list" }],
};

const ALL: Table<Workflows> = { ...LOOKING, ...CHANGING };

export function changesHosts(name: WorkflowName): boolean {
  return name in CHANGING;
}

export async function callWorkflow(ctx: Context, name: WorkflowName, args: unknown = {}): Promise<unknown> {
  const [load, keys = {}] = ALL[name];
  checkKeys(name, args, changesHosts(name) ? { ...keys, force: "boolean" } : keys);
  const { force } = args as Force;
  return (await load())({ ...ctx, options: { ...ctx.options, force } }, args as never);
}

/** An object with a method for each workflow. */
export function bindWorkflows(call: (name: WorkflowName, args: unknown) => Promise<unknown>): Workflows {
  const names = Object.keys(ALL) as WorkflowName[];
  const methods = names.map((name) => [name, (args: unknown): Promise<unknown> => call(name, args)]);
  return Object.fromEntries(methods) as Workflows;
}
