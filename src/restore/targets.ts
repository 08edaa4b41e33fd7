import { posix } from "node:path";
import type { Plan } from "../backups/plan.ts";
import { shares } from "../data/database.ts";
import type { Dumped } from "../data/subjects.ts";
import { isRead, survey } from "../data/survey.ts";
import type { Context } from "../engine/context.ts";
import { buildIn } from "../model/rules.ts";
import { appDir, SHARED, sharedLinks } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, RefusedError } from "../util/errors.ts";
import type { Checked } from "./find.ts";

/** Where each part of a backup goes, by its name in the backup. */
export interface Targets {
  postgres: Record<string, Dumped>;
  loose: Record<string, string>;
  folders: string[];
}

export async function targetsOf(ctx: Context, root: HostRoot, plan: Plan, backup: Checked): Promise<Targets> {
  const postgres: Targets["postgres"] = {};
  for (const name of Object.keys(backup.postgres)) postgres[name] = await databaseFor(ctx, root, plan, backup, name);
  await requireReachable(ctx, root, Object.values(postgres));
  const loose = Object.fromEntries(backup.loose.map((key) => [key, pathFor(ctx, plan, backup, key)]));
  const [lost] = backup.lost.filter((path) => !Object.values(loose).includes(path));
  if (lost && plan.build && !ctx.options.force) {
    const held = [...backup.sqlite, ...backup.loose].join(", ");
    throw new RefusedError(
      `backup ${backup.id} lacks ${lost}, which the live build uses, and restoring it would delete that`,
      {
        remedy: `${held && `It holds ${held}. `}To restore it all the same, pass --force.`,
      },
    );
  }
  const unheld = Object.values(plan.postgres).filter(
    ({ name, need }) => need !== "named" && !Object.values(postgres).some((one) => one.name === name),
  );
  for (const { name } of unheld)
    ctx.report.warn(`Backup ${backup.id} does not hold the database ${name}, which stays as it is.`);
  return { postgres, loose, folders: plan.folders };
}

/** Found out before the site is stopped. */
async function requireReachable(ctx: Context, root: HostRoot, databases: Dumped[]): Promise<void> {
  for (const [index, found] of (await survey(ctx, root, databases, false)).entries()) {
    if (isRead(found)) continue;
    const remedy =
      "Start its server. If the database was dropped, make it again, empty; provision does that for its own.";
    throw new FailedError(`cannot restore into ${databases[index]?.name}: ${found.error}`, {
      host: root.name,
      remedy: found.remedy || remedy,
    });
  }
}

/** A database that has been declared since the backup, or is no longer, is known by its variable. */
async function databaseFor(ctx: Context, root: HostRoot, plan: Plan, backup: Checked, name: string): Promise<Dumped> {
  const variable = backup.variables ? backup.variables[name] : "DATABASE_URL";
  const others = Object.values(plan.postgres).filter((one) => !(one.name in backup.postgres));
  const used = plan.postgres[name] ?? others.find((one) => variable && one.variable === variable);
  if (!used) {
    throw new RefusedError(`backup ${backup.id} holds the PostgreSQL database ${name}, which this site does not have`, {
      remedy: `Add ${name} under databases${variable ? `, or give the app ${variable}` : ""}.`,
    });
  }
  const today = plan.elsewhere[used.name];
  if (!today) return used;
  // An empty database that slots.yaml has and no build uses yet is where the site is meant to move.
  const [found] = await survey(ctx, root, [today], true);
  const isMeant = ctx.options.force || ctx.config.databases?.[used.name]?.url === undefined;
  if (isMeant && isRead(found) && found.filled?.length === 0) return { ...today, unused: true };
  const message = `databases.${used.name} names ${today.place}, but build ${ctx.fleet.state.live} uses ${used.place}`;
  throw new RefusedError(message, {
    remedy: "Give it the build's URL, or release the new one first. To fill an empty one for a move, pass --force.",
  });
}

/** A path outside the app is written only if this site has a database there, since a backup could name any. */
function pathFor({ config, fleet, options }: Context, plan: Plan, { id }: Checked, key: string): string {
  const live = buildIn(fleet.state, fleet.state.live);
  const isInApp = !/^(\/|\$SLOTS_ROOT\/)/.test(key) && posix.normalize(key) === key;
  const shared = live?.shared ?? sharedLinks(config).map(({ path }) => path);
  if (isInApp && !key.startsWith("../") && shares({ shared }, key)) return `${SHARED}/${key}`;
  if (isInApp && live && (live.path || !key.startsWith("../"))) return `${appDir(live.name)}/${key}`;
  const path = plan.loose[key] ?? (options.force && !isInApp ? key.replace("$SLOTS_ROOT/", "") : undefined);
  if (path) return path;
  throw new RefusedError(`backup ${id} holds the SQLite database ${key}, which this site does not have`, {
    remedy: isInApp ? `List ${key} under shared.` : "To write it there all the same, pass --force.",
  });
}

/** The backup of the present must hold all that is about to be replaced. */
export function planForPresent(plan: Plan, { postgres, loose }: Targets): Plan {
  const replaced = Object.values(postgres).map((one) => [one.name, { ...one, need: "declared" }]);
  return {
    ...plan,
    postgres: { ...plan.postgres, ...Object.fromEntries(replaced) },
    loose: { ...plan.loose, ...loose },
  };
}
