import type { Config } from "../config/types.ts";
import type { Build } from "./build.ts";

export type Checks = Pick<Config, "health" | "warmup">;

/** Where traffic goes. `canary` is the percentage of live traffic that the staged build gets. */
export interface Links {
  live?: string | undefined;
  stage?: string | undefined;
  canary: number;
}

export interface SwapIntent {
  kind: "swap";
  slot: string;
  from: Links;
  /** Why the departing build is bad, in a rollback. */
  blame?: string | undefined;
  checks: Checks;
}

export interface DeployIntent {
  kind: "deploy";
  slot: string;
  id: string;
  from: Links;
}

/** A feature declares the kinds of its own intents here. */
// biome-ignore lint/suspicious/noEmptyInterface: features fill it
export interface FeatureIntents {}

export interface Retirement {
  kind: "deactivate" | "remove";
  slot: string;
}

/** A change that has begun. It is stored before the first step, so that anyone can finish or undo it. */
export type Intent =
  | { kind: "build"; slot: string; id: string }
  | { kind: "activate"; slot: string; hosts: string[] }
  | Retirement
  | { kind: "settle"; slot: string; blame?: string | undefined }
  | { kind: "steer"; from: Links; maintenance: boolean }
  | FeatureIntents[keyof FeatureIntents]
  | SwapIntent
  | DeployIntent;

export interface Marks {
  /** When `hooks.migrate` was passed, whether or not it had any command. */
  migrated?: string;
  /** When it passed the replay of visitors' pages. */
  replayed?: string | undefined;
  /** Why it must not be promoted unasked. */
  bad?: string | undefined;
  /** The checks that it passed to become live. */
  checks?: Checks;
  /** What its databases held when it was admitted, or had migrated them. */
  data?: KnownDatabase[];
  /** By the place of a database that it replaces: that one's digest when the new one was seen to have all its rows. */
  moves?: Record<string, string>;
  /** The migrations that a restore had taken back when its own hook passed. It does without them. */
  without?: string[] | undefined;
}

/** Enough to tell a database from an empty one in its place. */
export interface KnownDatabase {
  name: string;
  kind: string;
  place: string;
  /** Equal for two addresses of one database, until its server restarts. */
  id: string;
  /** The app host from which it was seen. */
  host: string;
  tables: number;
  /** Some of the tables that had rows. */
  filled: string[];
}

export interface Migration {
  id: string;
  slot: string;
  revision: string;
  at: string;
  /** The id of the backup from just before it. */
  backup?: string | undefined;
  /** The gate saw migrations pending and the hook passed, or the columns of a database changed. */
  applied?: boolean | undefined;
  /** By the id of a build: what they took from it. */
  breaks?: Record<string, string> | undefined;
  /** A restore has put back data from before them. */
  undone?: boolean | undefined;
  /** Some of the columns that it added and removed, as `table.column`. They show when it has been run again. */
  made?: string[] | undefined;
  took?: string[] | undefined;
  /** Its build has not gone live, or was rolled back. */
  troubled?: boolean | undefined;
  /** The id of the build that was live. Tries from one build are one run of trouble. */
  from?: string | undefined;
}

/** `state/ledger.json`: what links and folders cannot say. Each host has a copy, and the newest counts. */
export interface Ledger {
  /** Rises with every write. It follows the clock, so that hosts that were apart can still be ordered. */
  serial: number;
  /** The latest completed cutover. */
  cutover?: { serial: number; id: string; at: string };
  /** Ids of the builds that have been live, the latest last. */
  served: string[];
  marks: Record<string, Marks>;
  /** The builds whose `hooks.migrate` may have applied something, the latest last. */
  migrations: Migration[];
  /** The backups from before a run of migrations that went wrong. Retention spares them. */
  troubled?: string[];
  /** The folder of uploads, if it held many at the last release. */
  uploads?: string | undefined;
  /** The databases that the live build runs on. */
  data?: KnownDatabase[] | undefined;
  /** The hosts that slots.yaml listed at the last change. */
  hosts?: string[];
  /** When `hooks.setup` was passed. */
  setup?: string;
  frozen?: { by: string; at: string; reason: string } | undefined;
  /** The target that the root belongs to. `name` is absent for the top level; `settings` is a fingerprint. */
  target?: { name?: string | undefined; file: string; settings: string };
  /** By the name of a proxy that has missed changes: the slots to which it may still send visitors. */
  absent?: Record<string, string[]>;
  /** The edge that the project is behind, and the ports that it has given: slot a's, and that of the project's nginx. */
  edge?: { root: string; base?: number | undefined; listen?: number | undefined } | undefined;
  /** Unfinished changes, the innermost last. */
  intents: Intent[];
}

export function isRetirement(intent: Intent): intent is Retirement {
  return intent.kind === "deactivate" || intent.kind === "remove";
}

/** Intents are compared by value, since the ledger is read again after a drain. */
export function isSameIntent(a: Intent, b: Intent): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

export function emptyLedger(): Ledger {
  return { serial: 0, served: [], marks: {}, migrations: [], intents: [] };
}

export function nextSerial(ledger: Ledger): number {
  return Math.max(ledger.serial + 1, Date.now());
}

export function newestLedger(ledgers: Ledger[]): Ledger {
  const newer = (a: Ledger, b: Ledger): boolean =>
    ((a.cutover?.serial ?? 0) - (b.cutover?.serial ?? 0) || a.serial - b.serial) > 0;
  return ledgers.reduce((newest, ledger) => (newer(ledger, newest) ? ledger : newest), emptyLedger());
}

export function mark(ledger: Ledger, build: Build, marks: Marks): void {
  ledger.marks[build.id] = { ...ledger.marks[build.id], ...marks };
}

export function recordCutover(ledger: Ledger, intent: SwapIntent, arriving: Build, departing: Build | undefined): void {
  ledger.cutover = { serial: nextSerial(ledger), id: arriving.id, at: new Date().toISOString() };
  ledger.served = [...ledger.served.filter((id) => id !== arriving.id), arriving.id];
  mark(ledger, arriving, { checks: intent.checks, bad: undefined });
  if (departing && intent.blame) mark(ledger, departing, { bad: intent.blame });
  ledger.data = ledger.marks[arriving.id]?.data;
  for (const migration of ledger.migrations) {
    if (migration.id === arriving.id) migration.troubled = undefined;
    if (migration.id === departing?.id && intent.blame) migration.troubled = true;
  }
  noteTrouble(ledger);
}

/** Each try at mending a bad migration makes a backup of the damage. The one from before the first is the one to keep. */
export function noteTrouble(ledger: Ledger): void {
  const { migrations, troubled = [] } = ledger;
  const follows = (one: Migration, last?: Migration): boolean =>
    Boolean(last?.troubled && !last.undone && last.from === one.from);
  const first = migrations.filter((one, index) => one.troubled && !follows(one, migrations[index - 1]));
  const older = troubled.filter((id) => !migrations.some(({ backup }) => backup === id));
  const all = [...older, ...first.flatMap(({ backup }) => backup ?? [])].slice(-5);
  if (ledger.troubled || all.length > 0) ledger.troubled = all;
}

export function forget(ledger: Ledger, id: string): void {
  ledger.served = ledger.served.filter((served) => served !== id);
  delete ledger.marks[id];
}

/** The places of the live build's databases that this build is known not to use. */
export function otherData({ data = [], marks }: Ledger, { id }: Build): string[] {
  const own = marks[id]?.data;
  return data.flatMap(({ place, id }) =>
    own && !own.some((one) => one.place === place || one.id === id) ? place : [],
  );
}

/** Whether this build has none of the live build's databases, nor a proven copy of one. */
export function runsElsewhere(ledger: Ledger, build: Build): boolean {
  const { data = [], marks } = ledger;
  return (
    data.length > 0 &&
    otherData(ledger, build).filter((place) => marks[build.id]?.moves?.[place] === "").length === data.length
  );
}
