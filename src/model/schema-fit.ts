import type { Build } from "./build.ts";
import type { Ledger, Migration } from "./ledger.ts";
import { type FleetState, migrationsAfter } from "./rules.ts";

/** Why a build does not fit the database as it is now. */
export interface Misfit {
  /** `broken`: a later migration took away what it uses. `undone`: a restore took back a migration that it needs. */
  kind: "broken" | "undone";
  migration: Migration;
  reason: string;
}

/** It knows only what the gate has seen and what slots has run, so no misfit is no proof of a fit. */
export function misfitOf(state: FleetState, build: Build): Misfit | undefined {
  const later = migrationsAfter(state, build);
  for (const migration of later) {
    const harm = migration.breaks?.[build.id] ?? migration.breaks?.[build.copyOf ?? ""];
    if (harm) return { kind: "broken", migration, reason: `migration ${harm}` };
  }
  const { migrated, without = [] } = state.ledger.marks[build.id] ?? {};
  const needed = state.ledger.migrations.filter(
    ({ id, undone, at }) => undone && migrated && at <= migrated && !without.includes(id),
  );
  const migration = needed.find(({ applied }) => applied) ?? needed[0];
  if (!migration) return undefined;
  return { kind: "undone", migration, reason: `a restore has taken back the migrations of build ${migration.slot}` };
}

/** A hook that changed no column, and did not say what it did, may have done nothing. */
export function verdictOf({ kind, migration }: Misfit): string {
  return kind === "broken" || migration.applied ? "does not fit" : "may not fit";
}

/** How to make the build fit. */
export function remedyFor({ kind, migration: { backup } }: Misfit): string {
  if (kind === "undone")
    return "Run them again with slots deploy, or go back to the code before them with slots rollback.";
  const restore = backup ? `, or give up the writes since then with: slots restore:${backup} rollback` : ".";
  return `Release code that fits the database${restore}`;
}

/** So many of a migration's columns are kept, and so many migrations that bear on no build. The ledger stays small. */
const MOST = { columns: 6, migrations: 20 };

/** What a hook did to the columns, whatever tool it ran. Nothing, where they could not be read. */
export function changeOf(before?: Set<string>, after?: Set<string>): Pick<Migration, "made" | "took"> | undefined {
  if (!before || !after) return undefined;
  const only = (these: Set<string>, those: Set<string>): string[] =>
    [...these].filter((column) => !those.has(column)).slice(0, MOST.columns);
  const [made, took] = [only(after, before), only(before, after)];
  return made.length + took.length > 0 ? { made, took } : undefined;
}

/**
 * After the hook of `build` has passed. A migration that a restore took back stands again if the columns show it, or
 * if the same code has run. Reverted code does neither, and the builds that need that migration still do not fit.
 */
export function noteMigrated(ledger: Ledger, build: Build, schema: Set<string> | undefined): string[] {
  noteSeen(ledger, schema);
  for (const migration of ledger.migrations.filter(({ undone, made }) => undone && !(schema && made))) {
    const { id, revision } = migration;
    if (id === build.id || (revision === build.revision && !revision.endsWith("-dirty"))) migration.undone = false;
  }
  return ledger.migrations.flatMap(({ id, undone }) => (undone ? id : []));
}

/** A migration stands if the columns show it, whatever was believed. */
export function noteSeen({ migrations }: Ledger, schema: Set<string> | undefined): void {
  for (const migration of migrations) {
    const { made, took = [] } = migration;
    if (schema && made?.every((one) => schema.has(one)) && !took.some((one) => schema.has(one)))
      migration.undone &&= false;
  }
}

/** What a backup knows of the migrations before it. Those of format 1, and of other sites, list none. */
export interface BackupMoment {
  id: string;
  at: string;
  revision: string | null;
  migrations?: string[] | undefined;
  /** It is another root's, whose migrations ran at other times. Only the columns can then tell what it lacks. */
  isForeign?: boolean;
}

/** Marks the migrations that the data of this backup has not had, and unmarks those that it has. */
export function noteRestored({ migrations }: Ledger, backup: BackupMoment): void {
  for (const migration of migrations) {
    const isLater = migration.backup ? migration.backup >= backup.id : migration.at > backup.at;
    migration.undone = backup.migrations
      ? !backup.migrations.includes(migration.id)
      : isLater &&
        (backup.isForeign
          ? migration.made !== undefined
          : migration.revision !== backup.revision || migration.backup === backup.id);
  }
}

/** The latest, and all by which a build that is still there may not fit. */
export function worthKeeping({ builds, ledger }: FleetState, migrations: Migration[]): Migration[] {
  const kept = [...builds.values()];
  const bears = ({ id, at, undone, breaks = {} }: Migration): boolean =>
    kept.some((build) => {
      const { migrated = "", without = [] } = ledger.marks[build.id] ?? {};
      return (
        build.id in breaks || (build.copyOf ?? "") in breaks || (undone && at <= migrated && !without.includes(id))
      );
    });
  return migrations.filter((one, index) => index >= migrations.length - MOST.migrations || bears(one));
}
