import type { Config } from "../config/types.ts";
import type { AppKind, Build } from "../model/build.ts";
import type { Secret } from "../model/secret.ts";
import type { Site } from "../state/site.ts";

export interface Worker {
  id: number;
  pid: number;
  /** It has loaded the app. */
  ready: boolean;
  busy: boolean;
  /** Since this process started. */
  requests: number;
  /** Resident bytes, where known. */
  memory: number;
  /** Milliseconds a request. */
  averageTime: number;
  /** How often its process has ended and been replaced. */
  respawns: number;
}

/** How a build's processes are doing on one host. */
export interface Vitals {
  /** Names this run of the app; a restart changes it. Absent while the app is not running. */
  run: string | undefined;
  /** How often the app has been started since it was activated. */
  starts: number;
  /** The app holds its port, and every worker that runs has loaded it. */
  ready: boolean;
  /** Absent for a kind of app whose workers cannot be seen. */
  workers?: Worker[] | undefined;
  /** How often a worker has been replaced in this run, for whatever reason. */
  respawns: number;
}

/** A build on a host. */
export interface Placement {
  config: Config;
  site: Site;
  build: Build;
  signal?: AbortSignal | undefined;
}

export interface BuildInput {
  env: Record<string, string | Secret>;
  /** Takes output for the build's log. */
  onLine(line: string): void;
}

/** What differs between kinds of app. Each method can be repeated after an interruption. */
export interface Runtime {
  /** Makes what the build steps run in, once the source is in the slot. */
  prepare?(at: Placement, input: BuildInput): Promise<void>;
  /** Follows the last build step. */
  finish?(at: Placement): Promise<void>;
  /** Fetches what a copied build has outside its folder. */
  adopt?(at: Placement, from: Site): Promise<void>;
  /** Whether a vassal's command runs, for a kind in which that takes longer than starting a process. */
  isUp?(at: Placement, vassal: string): Promise<boolean>;
  /** Puts in place what the slot has from the moment that it is built. */
  install(at: Placement): Promise<void>;
  /** Makes the slot active. It does not wait for the app. */
  start(at: Placement): Promise<void>;
  /** One round trip. */
  inspect(at: Placement): Promise<Vitals>;
  /** Whether a request is running or waiting. */
  isServing(at: Placement): Promise<boolean>;
  /**
   * Makes the slot inactive, and returns when its processes have ended. After `grace` ms they are killed, and the
   * result is false.
   */
  stop(at: Placement, grace: number): Promise<boolean>;
}

export async function runtimeOf(kind: AppKind): Promise<Runtime> {
  if (kind === "container") return (await import("./container/index.ts")).container;
  return kind === "wsgi" ? (await import("./wsgi.ts")).wsgi : (await import("./command.ts")).command;
}

/** Removes what a slot has outside the root. The kind of an unfinished build is not known. */
export async function uninstall(site: Site, slot: string, kind: AppKind | undefined): Promise<void> {
  if (kind === undefined || kind === "container") await (await import("./container/life.ts")).uninstall(site, slot);
}

export async function inspect(at: Placement): Promise<Vitals> {
  return (await runtimeOf(at.build.app.kind)).inspect(at);
}
