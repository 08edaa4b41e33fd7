import { unsharedDatabases } from "../build/shared.ts";
import type { Context } from "../engine/context.ts";
import { hookOnHost } from "../engine/hooks.ts";
import { save } from "../engine/journal.ts";
import { instanceOf } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { mark } from "../model/ledger.ts";
import { migrationReader } from "../model/migration-output.ts";
import { misfitOf, remedyFor } from "../model/schema-fit.ts";
import { FailedError, RefusedError } from "../util/errors.ts";

/** `hooks.migrate` runs once a build. `hooks.setup` follows the first of all. */
export async function migrate(ctx: Context, build: Build): Promise<void> {
  const { ledger } = ctx.fleet;
  if (!ledger.marks[build.id]?.migrated) {
    await runMigrations(ctx, build);
    await warnOfUnsharedDatabase(ctx, build);
    mark(ledger, build, { migrated: new Date().toISOString() });
  }
  if (ledger.setup || ctx.fleet.state.live !== undefined) return;
  await save(ctx);
  await hookOnHost(ctx, "setup", build);
  ledger.setup = new Date().toISOString();
}

/** A hook that fails, or is cut off, may have applied some, so it is recorded until its output shows otherwise. */
async function runMigrations(ctx: Context, build: Build): Promise<void> {
  const { ledger } = ctx.fleet;
  if (ctx.config.hooks.migrate.length === 0) return;
  const { prelude, pending, breaks } = await (await import("../migrations/gate.ts")).passMigrationGate(ctx, build);
  const before = ledger.migrations;
  const fresh = await (await import("../backups/migration.ts")).backUpBeforeMigration(ctx, build, pending);
  // An earlier try of this build may have applied a part, so its backup is the one from before.
  const backup = before.find(({ id }) => id === build.id)?.backup ?? fresh;
  const record = { id: build.id, slot: build.name, revision: build.revision, at: new Date().toISOString(), backup };
  ledger.migrations = [...before.filter(({ id }) => id !== build.id), record].slice(-20);
  await save(ctx);
  const readers: ReturnType<typeof migrationReader>[] = [];
  const listen = (line: string): ((text: string) => void) => {
    const reader = migrationReader(line);
    readers.push(reader);
    return reader.read;
  };
  await hookOnHost(ctx, "migrate", build, listen, prelude).catch((error) => {
    if (error instanceof FailedError && /due to lock timeout/.test(error.detail ?? ""))
      error.remedy =
        "It gave up waiting for a lock, so that the site would not queue behind it. Try again, or raise migrations.lock_timeout.";
    throw error;
  });
  if (readers.every((reader) => reader.appliedNothing())) ledger.migrations = before;
  else if (pending) Object.assign(record, { applied: true, breaks });
  // Whatever a restore took back has now run again.
  ledger.migrations = ledger.migrations.filter(({ undone }) => !undone);
}

/** Before visitors are sent to a build that is known not to fit the database. */
export function requireFit({ config, fleet, report }: Context, build: Build, force: boolean | undefined): void {
  const misfit = misfitOf(fleet.state, build);
  if (!misfit) return;
  const message = `does not fit the database: ${misfit.reason}`;
  if (force || config.migrations.check !== "refuse" || !misfit.migration.applied)
    return void report.warn(`Build ${build.name} ${message}.`);
  const remedy = `Pass --force to use it all the same. ${remedyFor(misfit)}`;
  throw new RefusedError(`build ${build.name} ${message}`, { remedy });
}

async function warnOfUnsharedDatabase(ctx: Context, build: Build): Promise<void> {
  const root = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!root || ctx.options.dryRun || ctx.config.hooks.migrate.length === 0) return;
  for (const file of await unsharedDatabases(instanceOf(ctx, root, build))) {
    ctx.report.warn(
      `hooks.migrate wrote ${file}, which goes with build ${build.name}. To keep it, list it under shared.`,
    );
  }
}
