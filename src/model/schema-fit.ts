import type { Build } from "./build.ts";
import type { Migration } from "./ledger.ts";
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
  const migrated = state.ledger.marks[build.id]?.migrated;
  const migration = state.ledger.migrations.find(({ undone, at }) => undone && migrated && at <= migrated);
  if (!migration) return undefined;
  return { kind: "undone", migration, reason: `a restore has taken back the migrations of build ${migration.slot}` };
}

/** How to make the build fit. */
export function remedyFor({ kind, migration: { backup } }: Misfit): string {
  if (kind === "undone")
    return "Run them again with slots deploy, or go back to the code before them with slots rollback.";
  const restore = backup ? `, or give up the writes since then with: slots restore:${backup} rollback` : ".";
  return `Release code that fits the database${restore}`;
}
