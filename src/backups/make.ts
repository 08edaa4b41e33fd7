import { takeInventory } from "../data/inventory.ts";
import type { LeftOut } from "../data/subjects.ts";
import type { Context } from "../engine/context.ts";
import { announce, judgeUnreachable, readHosts } from "../engine/read.ts";
import { step } from "../engine/step.ts";
import { buildIn } from "../model/rules.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, FailedError, messageOf, RefusedError } from "../util/errors.ts";
import { sentence } from "../util/names.ts";
import { type Backup, describeBackup } from "./list.ts";
import { hasData, type Plan, planOf } from "./plan.ts";
import { type Manifest, runProgram } from "./program.ts";

export interface Saved extends Backup {
  /** The PostgreSQL databases and SQLite files that it holds. */
  databases: string[];
  /** The site's data that it does not hold. */
  left_out: LeftOut[];
  /** The older backups that went, by `backups.keep`. */
  removed: string[];
}

const TITLES = {
  manual: "Back up the data",
  migration: "Back up the data before it is migrated",
  restore: "Back up the present data",
};

/** The first app host that holds the live build, or else the first that has been released to. */
export function backupHost({ fleet }: Context): HostRoot | undefined {
  const live = buildIn(fleet.state, fleet.state.live);
  return (
    fleet.apps.find((root) => live && root.slotOf(live)) ?? fleet.apps.find(({ state }) => state.layout !== undefined)
  );
}

/** Gives nothing in a dry run. No backup of `spare` is deleted. */
export async function makeBackup(
  ctx: Context,
  root: HostRoot,
  plan: Plan,
  reason: keyof typeof TITLES,
  spare: string[] = [],
): Promise<Saved | undefined> {
  const { report } = ctx;
  type Answer = Manifest & { bytes: number; removed: string[] };
  const make = (): Promise<Answer> => runProgram(ctx, root, "make.make", { plan, reason, spare });
  const made = await step(ctx, TITLES[reason], make, root.name);
  if (!made) return undefined;
  const { id, removed, left_out: leftOut = [] } = made;
  for (const note of made.notes) report.warn(`In backup ${id}: ${note}.`, root.name);
  for (const { name, reason: why, remedy = "", needed } of leftOut)
    report[needed || reason === "manual" ? "warn" : "note"](
      `Backup ${id} leaves out ${name}: ${why}. ${remedy}`.trim(),
    );
  for (const old of removed) report.note(`Deleted backup ${old}, by backups.keep.`, root.name);
  const databases = [...Object.keys(made.postgres), ...made.sqlite, ...made.loose];
  return { ...describeBackup(id, made.bytes, root), databases, left_out: leftOut, removed };
}

export async function copyBackup(ctx: Context, root: HostRoot, plan: Plan, backup: string = ""): Promise<void> {
  if (plan.copy)
    await step(ctx, "Run backups.copy", () => runProgram(ctx, root, "make.copy", { plan, backup }), root.name);
}

/** For a failure that is not the failure of the command at hand. */
export function warnOnly({ report }: Context, what: string): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof CancelledError) throw error;
    report.warn(
      `${what}: ${messageOf(error)}${error instanceof FailedError && error.remedy ? `. ${error.remedy}` : ""}`,
    );
    return undefined;
  };
}

/** It takes no lock of the fleet, so that a long backup never stands in the way of a rollback. */
export async function backup(
  ctx: Context,
): Promise<Partial<Omit<Saved, "id">> & { id: string | null; copied: boolean }> {
  announce(ctx, ctx.fleet.roots);
  await readHosts(ctx);
  judgeUnreachable(ctx);
  const root = backupHost(ctx);
  if (!root) throw new RefusedError("nothing has been deployed here yet", { remedy: "Start with: slots init" });
  const plan = await planOf(ctx, root);
  const { items, losses } = await takeInventory(ctx, { ask: "never", written: true, probe: true });
  if (!hasData(ctx.config, plan) && !items.some(({ backed_up }) => backed_up))
    throw new RefusedError("the site has no data that slots can back up", {
      remedy: "See what it has with: slots data",
    });
  for (const [name, { place }] of Object.entries(plan.elsewhere)) {
    const own = `build ${ctx.fleet.state.live} uses ${plan.postgres[name]?.place}`;
    ctx.report.warn(`databases.${name} names ${place}, but ${own}. The build's is taken.`);
  }
  for (const loss of losses) ctx.report.warn(sentence(loss));
  // The program on the host tries each of its own databases itself.
  const isKnown = (name: string): boolean => name in plan.postgres || plan.left_out.some((one) => one.name === name);
  for (const { name, reason, host } of items)
    if (reason && (host !== root.name || !isKnown(name))) plan.left_out.push({ name, reason });
  const saved = await makeBackup(ctx, root, plan, "manual");
  await copyBackup(ctx, root, plan, saved?.id);
  const lacking = saved?.left_out.find(({ needed }) => needed);
  if (lacking) {
    const remedy = `${lacking.remedy ?? ""} It holds the rest of the data.`.trim();
    throw new FailedError(`backup ${saved?.id} lacks the database ${lacking.name}: ${lacking.reason}`, {
      host: root.name,
      remedy,
    });
  }
  return { id: null, ...saved, copied: saved !== undefined && plan.copy !== undefined };
}
