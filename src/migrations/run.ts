import { unsharedDatabases } from "../build/shared.ts";
import { type Census, takeCensus } from "../data/census.ts";
import { isDisposable } from "../data/database.ts";
import { admitData } from "../data/guard.ts";
import { usesOf } from "../data/uses.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { hookOnHost } from "../engine/hooks.ts";
import { save } from "../engine/journal.ts";
import { instanceOf } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { type Migration, mark, noteTrouble, runsElsewhere } from "../model/ledger.ts";
import { changeOf, misfitOf, noteMigrated, remedyFor, verdictOf, worthKeeping } from "../model/schema-fit.ts";
import { FailedError, RefusedError } from "../util/errors.ts";
import { migrationReader } from "./output.ts";

/** `hooks.migrate` runs once a build. `hooks.setup` follows the first of all. */
export async function migrate(ctx: Context, build: Build): Promise<void> {
  const { ledger } = ctx.fleet;
  if (!ledger.marks[build.id]?.migrated) {
    await admitData(ctx, build, false);
    const schema = await runMigrations(ctx, build);
    await warnOfUnsharedDatabase(ctx, build);
    const without = noteMigrated(ledger, build, schema);
    mark(ledger, build, { migrated: new Date().toISOString(), without: without.length > 0 ? without : undefined });
  }
  if (ledger.setup || ctx.fleet.state.live !== undefined) return;
  await save(ctx);
  await hookOnHost(ctx, "setup", build);
  if (ctx.config.hooks.setup.length > 0) await recount(ctx, build);
  ledger.setup = new Date().toISOString();
}

/** Looks at a build's databases again, and tells the ledger. */
async function recount(ctx: Context, build: Build): Promise<Census | undefined> {
  const uses = ctx.options.dryRun ? undefined : await usesOf(ctx, build, { ask: "never" });
  const census = uses && (await takeCensus(ctx, uses));
  if (census) mark(ctx.fleet.ledger, build, { data: census.known });
  return census;
}

/**
 * A hook that fails, or is cut off, may have applied some, so it is recorded until its output shows otherwise.
 * Gives the columns as it left them.
 */
async function runMigrations(ctx: Context, build: Build): Promise<Set<string> | undefined> {
  const { ledger } = ctx.fleet;
  if (ctx.config.hooks.migrate.length === 0) return undefined;
  const { prelude, pending, breaks } = await (await import("./gate.ts")).passMigrationGate(ctx, build);
  const before = ledger.migrations;
  // Its migration is none of the live build's concern, and a backup of that data would pass for one of the site's.
  if (runsElsewhere(ledger, build)) {
    ctx.report.note(`No backup is made, since build ${build.name} migrates none of the live build's databases.`);
    await hookOnHost(ctx, "migrate", build, undefined, prelude);
    await recount(ctx, build);
    return undefined;
  }
  const fresh = await (await import("../backups/migration.ts")).backUpBeforeMigration(ctx, build, pending);
  const looks = pending !== false || before.some(({ undone }) => undone);
  const schema = looks ? (await recount(ctx, build))?.schema : undefined;
  // An earlier try of this build may have applied a part, so its backup is the one from before.
  const earlier = before.find(({ id, undone }) => id === build.id && !undone);
  const { id, name: slot, revision } = build;
  const record: Migration = { backup: fresh, ...earlier, id, slot, revision, at: new Date().toISOString() };
  Object.assign(record, { troubled: true, from: ledger.cutover?.id, breaks: { ...earlier?.breaks, ...breaks } });
  ledger.migrations = worthKeeping(ctx.fleet.state, [...before.filter((one) => one.id !== id), record]);
  noteTrouble(ledger);
  await save(ctx);
  const readers: ReturnType<typeof migrationReader>[] = [];
  const listen = (line: string): ((text: string) => void) => {
    const reader = migrationReader(line);
    readers.push(reader);
    return reader.read;
  };
  const noteChange = async (on: Context): Promise<Set<string> | undefined> => {
    const after = looks ? (await recount(on, build))?.schema : undefined;
    const change = changeOf(schema, after);
    if (change) Object.assign(record, change, { applied: true });
    return after;
  };
  await hookOnHost(ctx, "migrate", build, listen, prelude).catch(async (error) => {
    const after = await noteChange(uncancellable(ctx)).catch(() => undefined);
    if (after && !record.took?.length) record.breaks = earlier?.breaks;
    if (error instanceof FailedError && /due to lock timeout/.test(error.detail ?? ""))
      error.remedy =
        "It gave up waiting for a lock, so that the site would not queue behind it. Try again, or raise migrations.lock_timeout.";
    else if (error instanceof FailedError && record.backup)
      error.remedy =
        `${error.remedy ?? ""} It may have applied a part. Backup ${record.backup} holds the data from before it.`.trim();
    throw error;
  });
  const after = await noteChange(ctx);
  if (pending) record.applied = true;
  if (readers.every((reader) => reader.appliedNothing()) && !record.made) {
    ledger.migrations = before;
    ledger.troubled = ledger.troubled?.filter((backup) => backup !== fresh);
  }
  return after;
}

/** Before visitors are sent to a build that is known not to fit the database. */
export function requireFit({ config, fleet, report }: Context, build: Build, force: boolean | undefined): void {
  const misfit = misfitOf(fleet.state, build);
  if (!misfit) return;
  const message = `${verdictOf(misfit)} the database: ${misfit.reason}`;
  if (force || config.migrations.check !== "refuse" || !misfit.migration.applied)
    return void report.warn(`Build ${build.name} ${message}.`);
  const remedy = `Pass --force to use it all the same. ${remedyFor(misfit)}`;
  throw new RefusedError(`build ${build.name} ${message}`, { remedy });
}

async function warnOfUnsharedDatabase(ctx: Context, build: Build): Promise<void> {
  const root = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!root || ctx.options.dryRun || ctx.config.hooks.migrate.length === 0) return;
  for (const file of await unsharedDatabases(instanceOf(ctx, root, build))) {
    if (isDisposable(ctx.config, file)) continue;
    ctx.report.warn(
      `hooks.migrate wrote ${file}, which goes with build ${build.name}. To keep it, list it under shared.`,
    );
  }
}
