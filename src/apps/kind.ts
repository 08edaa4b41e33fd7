import type { Config } from "../config/types.ts";
import type { Need } from "../store/needs.ts";
import type { HostRoot, Instance } from "../store/root.ts";
import type { Secret } from "../util/secret.ts";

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

/** How far a worker has warmed itself. conf/host/wsgi/wsgi_warm.py explains the states. */
export interface OwnWarmUp {
  state: "loading" | "warming" | "joining" | "waiting" | "warm" | "failed" | "cold";
  /** The fingerprint of the warm-up. */
  checks: string;
  /** The request that went wrong, if one did. */
  fault: string;
}

/** How a build's processes are doing on one host. */
export interface AppStatus {
  /** Names this run of the app; a restart changes it. Absent while the app is not running. */
  run: string | undefined;
  /** How often the app has been started since it was activated. */
  starts: number;
  /** The app holds its port, and every worker that runs has loaded it. */
  ready: boolean;
  /** Absent for a kind of app whose workers cannot be seen. */
  workers?: Worker[] | undefined;
  /** By pid, for workers that warm themselves. */
  ownWarmUps?: Map<number, OwnWarmUp>;
  /** The workers of a server that were proven warm, and have ended since. */
  gone?: number[];
  /** How often a worker has been replaced in this run, for whatever reason. */
  respawns: number;
}

export interface BuildInput {
  env: Record<string, string | Secret>;
  /** Takes output for the build's log. */
  onLine(line: string): void;
}

/** What differs between kinds of app. Each method can be repeated after an interruption. */
export interface Kind {
  /** The Python of its virtualenvs. The system's is used only if there are requirements. */
  python: "embedded" | "system" | "none";
  /** Its workers get their socket from a uWSGI pool, and uWSGI reports on them. Others listen on $HOST:$PORT. */
  pooled: boolean;
  /** Its files, processes, accounts and network are its own, and the host's tables do not show them. */
  isolated: boolean;
  /** What it cannot run without, in the build's folder. */
  files: string[];
  /** Of a host that builds or runs it. */
  needs(config: Config, root: HostRoot): Need;
  /** Makes what the build steps run in, once the source is in the slot. */
  prepare?(at: Instance, input: BuildInput): Promise<void>;
  /** Follows the last build step. */
  finish?(at: Instance): Promise<void>;
  /** Fetches what a copied build has outside its folder. */
  adopt?(at: Instance, from: HostRoot): Promise<void>;
  /** Takes what the build in another slot of this host has outside its folder. */
  clone?(at: Instance, from: string, env: BuildInput["env"]): Promise<void>;
  /** Whether a vassal's command runs, for a kind in which that takes longer than starting a process. */
  isUp?(at: Instance, vassal: string): Promise<boolean>;
  /** The workers of an app that is not pooled, where they can be told from its other processes. */
  workerPids?(at: Instance): Promise<number[] | undefined>;
  /** For a kind that nginx serves from files, with no process to ask or to warm: the status of a GET. */
  statusOf?(at: Instance, path: string): Promise<number>;
  /** The files that the app has written outside the root. */
  writtenOutside?(root: HostRoot, slot: string): Promise<string[]>;
  /** Removes what a slot has outside the root, after saving what the app wrote there. Gives what it could not save. */
  uninstall?(root: HostRoot, slot: string): Promise<string[]>;
  /** Puts in place what the slot has from the moment that it is built. */
  install(at: Instance): Promise<void>;
  /** Makes the slot active. It does not wait for the app. */
  start(at: Instance): Promise<void>;
  /** One round trip. */
  inspect(at: Instance): Promise<AppStatus>;
  /** Whether a request is running or waiting. */
  isServing(at: Instance): Promise<boolean>;
  /**
   * Makes the slot inactive, and returns when its processes have ended. After `grace` ms they are killed, and the
   * result is false.
   */
  stop(at: Instance, grace: number): Promise<boolean>;
}
