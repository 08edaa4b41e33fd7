import { unsharedFolders } from "../build/shared.ts";
import type { Context } from "../engine/context.ts";
import { announce, judgeUnreachable, readHosts } from "../engine/read.ts";
import { step } from "../engine/step.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, messageOf, RefusedError } from "../util/errors.ts";
import { type Backup, describeBackup } from "./list.ts";
import { hasData, type Plan, planOf } from "./plan.ts";
import { type Manifest, runProgram } from "./program.ts";

export interface Saved extends Backup {
  /** The PostgreSQL databases and SQLite files that it holds. */
  databases: string[];
  /** The older backups that went, by `backups.keep`. */
  removed: string[];
}

const TITLES = {
  manual: "Back up the data",
  migration: "Back up the data before it is migrated",
  restore: "Back up the present data",
};

/** The first app host that has been released to. */
export function backupHost({ fleet }: Context): HostRoot | undefined {
  return fleet.apps.find(({ state }) => state.layout !== undefined);
}

/** Gives nothing in a dry run. */
export async function makeBackup(
  ctx: Context,
  root: HostRoot,
  plan: Plan,
  reason: keyof typeof TITLES,
): Promise<Saved | undefined> {
  type Answer = Manifest & { bytes: number; removed: string[] };
  const made = await step(ctx, TITLES[reason], () => runProgram<Answer>(ctx, root, plan, "make", reason), root.name);
  if (!made) return undefined;
  for (const note of made.notes) ctx.report.warn(`In backup ${made.id}: ${note}.`, root.name);
  const databases = [...Object.keys(made.postgres), ...made.sqlite];
  return { ...describeBackup(made.id, made.bytes, root), databases, removed: made.removed };
}

export async function copyBackup(ctx: Context, root: HostRoot, plan: Plan, id: string = ""): Promise<void> {
  if (plan.copy) await step(ctx, "Run backups.copy", () => runProgram(ctx, root, plan, "copy", id), root.name);
}

/** For a failure that is not the failure of the command at hand. */
export function warnOnly({ report }: Context, what: string): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof CancelledError) throw error;
    report.warn(`${what}: ${messageOf(error)}`);
    return undefined;
  };
}

/** Says what data a backup on this host cannot see. */
export async function warnOfGaps(ctx: Context): Promise<void> {
  const { config, fleet, options, report } = ctx;
  if ("DATABASE_URL" in config.app.env)
    report.warn(
      "The database of app.env.DATABASE_URL is in no backup. Move it to: databases: { main: { kind: postgres, url: ... } }",
    );
  const isLaidOut = fleet.members.every(({ state }) => state.layout !== undefined);
  for (const { folder, hosts } of options.dryRun || !isLaidOut ? [] : await unsharedFolders(config, fleet))
    report.warn(`${folder} is not common storage, and backups leave out what ${hosts.join(", ")} hold there.`);
}

/** It takes no lock of the fleet, so that a long backup never stands in the way of a rollback. */
export async function backup(
  ctx: Context,
): Promise<Partial<Omit<Saved, "id">> & { id: string | null; copied: boolean }> {
  if (!hasData(ctx.config)) {
    const remedy = "A backup holds the PostgreSQL and SQLite databases under databases, shared and media.";
    throw new RefusedError("slots.yaml names no data to back up", { remedy });
  }
  announce(ctx, ctx.fleet.roots);
  await readHosts(ctx);
  judgeUnreachable(ctx);
  const root = backupHost(ctx);
  if (!root) throw new RefusedError("nothing has been deployed here yet", { remedy: "Start with: slots init" });
  const plan = await planOf(ctx);
  await warnOfGaps(ctx);
  const saved = await makeBackup(ctx, root, plan, "manual");
  await copyBackup(ctx, root, plan, saved?.id);
  return { id: null, ...saved, copied: saved !== undefined && plan.copy !== undefined };
}
