import { rootIdOf } from "../backups/plan.ts";
import type { Manifest } from "../backups/program.ts";
import { isWithin, titleOf } from "../data/database.ts";
import { takeInventory } from "../data/inventory.ts";
import type { Context } from "../engine/context.ts";
import { buildIn } from "../model/rules.ts";
import { type BackupMoment, misfitOf, noteRestored, remedyFor } from "../model/schema-fit.ts";
import type { HostRoot } from "../store/root.ts";
import { count, since } from "../util/figures.ts";
import { some } from "../util/names.ts";
import { type Checked, ownerOf } from "./find.ts";
import type { Targets } from "./targets.ts";
import { nameOtherWriters } from "./writers.ts";

/** A list of migrations means something only in the root whose builds it names. */
export function momentOf(root: HostRoot, { id, at, revision, migrations, root: origin }: Manifest): BackupMoment {
  const isForeign = origin !== undefined && origin !== rootIdOf(root);
  return { id, at, revision, isForeign, migrations: isForeign ? undefined : migrations };
}

/** Says what a restore will replace, remove, keep and stop. It changes nothing. */
export async function preview(ctx: Context, root: HostRoot, backup: Checked, targets: Targets): Promise<void> {
  const { report } = ctx;
  const total = (part: string): number => Object.values(backup.counts[part] ?? {}).reduce((sum, rows) => sum + rows, 0);
  const holding = (part: string, noun: string): string =>
    backup.counts[part] ? `, with the backup's ${count(total(part), noun)}` : "";
  const replaced = [
    ...Object.entries(targets.postgres).map(([name, database]) => titleOf(database) + holding(name, "row")),
    ...backup.sqlite.map((path) => `the SQLite database ${path}${holding(path, "row")}`),
    ...Object.entries(targets.loose).map(([key, path]) => `the SQLite database ${path}${holding(key, "row")}`),
    ...Object.keys(backup.goes).map((folder) => `all of ${folder}${holding(folder, "file")}`),
  ];
  const lines = [
    ...replaced.map((what) => `Replace ${what}`),
    ...removed(backup, targets).map((what) => `Remove ${what}`),
    ...(await kept(ctx, root, targets)).map((what) => `Keep ${what}`),
    ...stopped(ctx).map((what) => `Stop ${what} meanwhile`),
  ];
  const made = `made ${since(backup.at)} ago${backup.host ? ` on ${backup.host}` : ""}`;
  report.note(`Backup ${backup.id} is of ${ownerOf(backup)}, ${made}. Restoring it will:\n  ${lines.join("\n  ")}`);
  warnOfMisfit(ctx, root, backup);
  await nameOtherWriters(ctx);
}

/** An SQLite file that has moved since the backup is missing from its folders, and is replaced all the same. */
function removed({ goes, lost }: Checked, { loose }: Targets): string[] {
  const replaced = lost.filter((path) => Object.values(loose).includes(path));
  return Object.entries(goes).flatMap(([folder, going]) => {
    const files = going.count - replaced.filter((path) => isWithin(path, folder)).length;
    const names = going.names.filter((name) => !replaced.includes(`${folder}/${name}`));
    return files > 0 ? `${count(files, "file")} in ${folder}: ${some(names, files)}` : [];
  });
}

async function kept(ctx: Context, root: HostRoot, { postgres, loose }: Targets): Promise<string[]> {
  const { items } = await takeInventory(ctx, { ask: "never", probe: false, written: true });
  const places = [...Object.values(postgres).map(({ place }) => place), ...Object.values(loose)];
  const names = [
    ...Object.values(postgres).flatMap(({ name, unused }) => (unused && ctx.fleet.state.live ? [] : name)),
    ...Object.keys(loose),
  ];
  return items
    .filter(
      ({ name, place, host }) =>
        host !== root.name ||
        !(places.includes(place) || names.includes(name) || /^(shared|assets\/media)(\/|$)/.test(place)),
    )
    .map(({ name, place, host, reason }) => {
      const where = [place.endsWith(name) ? [] : place, host === root.name ? [] : `on ${host}`].flat().join(", ");
      return `${name}${where && ` (${where})`} as it is: ${reason ?? "the backup does not hold it"}`;
    });
}

function stopped({ fleet }: Context): string[] {
  const { active, live } = fleet.state;
  const { background = {}, schedule = {} } = buildIn(fleet.state, live)?.app ?? {};
  const kinds: [string, string[]][] = [
    ["build", [...active]],
    ["background process", Object.keys(background)],
    ["job", Object.keys(schedule)],
  ];
  const all = kinds.flatMap(([kind, names]) => names.map((name) => `${kind} ${name}`));
  return all.length > 0 ? [all.join(", ")] : [];
}

function warnOfMisfit({ fleet, report }: Context, root: HostRoot, backup: Checked): void {
  const state = { ...fleet.state, ledger: structuredClone(fleet.ledger) };
  const moment = momentOf(root, backup);
  if (moment.isForeign) return;
  noteRestored(state.ledger, moment);
  const live = buildIn(state, state.live);
  const misfit = live && misfitOf(state, live);
  if (misfit)
    report.warn(
      `The live build ${live.name} may not fit that data, since ${misfit.kind === "undone" ? `it is from before the migrations of build ${misfit.migration.slot}` : misfit.reason}. ${remedyFor(misfit)}`,
    );
}
