import type { Values } from "../config/secrets.ts";
import type { Config } from "../config/types.ts";
import type { Intent } from "../model/ledger.ts";
import type { Problem } from "../model/problem.ts";
import type { FleetState } from "../model/rules.ts";
import type { HistoryEntry } from "../store/history.ts";
import type { Need } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import type { Context } from "./context.ts";
import type { Plan } from "./plan.ts";
import type { Change, Ground } from "./setup.ts";

/** What a host shows besides its links and processes. A feature declares its own fields here. */
export interface HostLook {
  problems: Problem[];
}

/** The fields that features add to the JSON of `status`. */
// biome-ignore lint/suspicious/noEmptyInterface: features fill it
export interface StatusParts {}

/** A host that was looked at. One that has no root yet shows nothing. */
export interface Seen {
  root: HostRoot;
  checkup?: HostLook | undefined;
}

/** Work of slots itself that a host does on a schedule, outside any build. */
export interface HostTimer {
  name: string;
  /** Both in milliseconds. */
  every: number;
  timeout: number;
  /** A line of shell. It runs in the root, as the Emperor's account. */
  command: string;
  /** An app host. By default, the one that runs the fleet's jobs. */
  root?: HostRoot | undefined;
}

export interface IntentHandler<Kind extends Intent = Intent> {
  /** As in "Undid the interrupted …". */
  name(intent: Kind): string;
  settle(ctx: Context, intent: Kind): Promise<"Finished" | "Undid">;
}

/** What `destroy` does for a feature, and what it then says has gone and has stayed, each as "host: thing". */
export interface Removal {
  whileRunning?: Plan;
  afterBuilds?: Plan;
  removed?: string[];
  kept?: string[];
}

/** All that the floors below a feature know of it. Each is a line of features/list.ts, and loads its code only when asked. */
export interface Feature {
  /** What a host must have. The preflight of a release, `doctor` and `provision` go by it. */
  needs?(ctx: Context, root: HostRoot): Need[];
  /** What only `provision` installs and does, and then tries. `prove` gives the doubts that remain. */
  provision?(ctx: Context, ground: Ground): Promise<{ needs?: Need[]; changes: Change[] }>;
  prove?(ctx: Context, root: HostRoot): Promise<Problem[]>;

  /** Adds variables for the app that only the hosts know. `standIns` does so without them, for trying the templates. */
  values?(ctx: Context, values: Values): Promise<Values>;
  standIns?(config: Config, values: Values): Promise<Values>;

  /** Work that the hosts do by themselves, on a schedule. */
  timers?(ctx: Context): Promise<HostTimer[]>;

  /** One cheap look at a host, which `status`, `doctor` and the dashboard take every time. */
  look?(ctx: Context, root: HostRoot): Promise<Partial<HostLook>>;
  /** Judges those looks. `isSettled` says that every app host was seen, and that no change is under way. */
  problems?(state: FleetState, seen: Seen[], isSettled: boolean): Problem[];
  status?(state: FleetState, seen: Seen[]): Partial<StatusParts>;
  /** A dearer look at the whole site, for `status` and `doctor`. Only `doctor` is `thorough`. */
  inspect?(ctx: Context, how: { probe: boolean; thorough: boolean }): Promise<Problem[]>;
  /** What only `doctor` asks of each host. */
  examine?(ctx: Context, root: HostRoot): Promise<Problem[]>;
  /** The codes of its warnings that leave the exit code of `doctor` alone. */
  advisory?: string[];

  /** How its unfinished changes are finished or undone, by their kind. */
  intents?: { [Kind in Intent["kind"]]?: IntentHandler<Extract<Intent, { kind: Kind }>> };
  /** One that the hosts show, though the ledger has lost it. */
  lostIntent?(ctx: Context): Promise<Intent | undefined>;
  /** Settles all intents in their order, and gives those that it finished. One feature has it. */
  recover?(ctx: Context): Promise<Intent[]>;

  /** These three frame each changing command. `prepare` is only for one that may set hosts up. */
  prepare?(ctx: Context): Promise<void>;
  done?(ctx: Context, entry: HistoryEntry): Promise<void>;
  failed?(ctx: Context, command: string, error: unknown, hasTouched: boolean): Promise<void>;

  /** It changes nothing itself, and may refuse. */
  remove?(ctx: Context, how: { purge: boolean }): Promise<Removal>;
}

/** Asks every feature side by side, and puts their answers together. */
export async function askAll<T>(
  { features }: Context,
  ask: (feature: Feature) => Promise<T | T[]> | undefined,
): Promise<T[]> {
  return (await Promise.all(features.flatMap((feature) => ask(feature) ?? []))).flat() as T[];
}
