import { count } from "../util/figures.ts";
import { holdsAllOf, needsNoRewrite } from "./column-types.ts";
import { changesIn, knowsLocksOf, locksIn } from "./sql.ts";
import type { DatabaseFacts, MigrationFinding, PendingMigration, SchemaChange, Tables } from "./types.ts";

/** Below this, reading a whole table takes milliseconds. The host counts no further. */
export const MANY_ROWS = 10_000;

type Dated = SchemaChange & { migration: string };
type Harm = Pick<MigrationFinding, "code" | "message" | "remedy">;

const own = <T>(map: Record<string, T> | undefined, key: string | undefined): T | undefined =>
  map && key !== undefined && Object.hasOwn(map, key) ? map[key] : undefined;

/** Several changes of one column count by where they end, but nothing makes up for a drop or a rename. */
function netChanges(pending: PendingMigration[]): Dated[] {
  const net: Dated[] = [];
  for (const { name, changes, raw } of pending) {
    for (const change of [...changes, ...changesIn(raw)]) {
      const same = ({ table, column }: SchemaChange): boolean => table === change.table && column === change.column;
      const earlier = net.findLast((one) => same(one) && one.kind !== "drop" && one.kind !== "rename");
      if (earlier && change.kind === "alter") earlier.to = { ...earlier.to, ...change.to };
      else {
        if (earlier && change.kind !== "forget") net.splice(net.indexOf(earlier), 1);
        const isGone = change.kind === "forget" && net.some((one) => same(one) && one.kind === "drop");
        if (!isGone) net.push({ ...change, migration: name });
      }
    }
  }
  return net;
}

const REQUIRED =
  "Make it nullable, or give it a default in the database (db_default, server_default). Require it in a later release.";

function harmOf({ kind, table, column, to = {}, from }: SchemaChange, uses: Tables, who: string): Harm | undefined {
  const columns = own(uses, table);
  if (!columns || kind === "forget") return undefined;
  const used = own(columns, column);
  const name = column === undefined ? `the table ${table}` : `${table}.${column}`;
  if (kind === "drop" || kind === "rename") {
    if (column !== undefined && !used) return undefined;
    const message = `${kind}s ${name}, which ${who} uses`;
    return kind === "drop"
      ? { code: "dropped", message, remedy: "Release code that does not use it first, and drop it in a later release." }
      : {
          code: "renamed",
          message,
          remedy:
            "Keep the old name in the database (db_column, db_table), or add the new one, move over, and drop the old one later.",
        };
  }
  const isRequired = (to.nullable ?? from?.nullable) === false;
  if (!used && isRequired && !to.hasDefault)
    return {
      code: "required",
      message: `makes ${name} required, with no default in the database, and ${who} inserts rows without it`,
      remedy: REQUIRED,
    };
  if (used?.nullable && to.nullable === false && from?.nullable !== false)
    return {
      code: "required",
      message: `forbids NULL in ${name}, which ${who} may write`,
      remedy: "Release code that always fills it first, and require it in a later release.",
    };
  if (used && to.type && to.type !== from?.type && !holdsAllOf(to.type, used.type))
    return {
      code: "narrowed",
      message: `changes ${name} to ${to.type}, and ${who} uses it as ${used.type}`,
      remedy: "Release code that keeps to the new type first, or add a column of that type and move over to it.",
    };
  return undefined;
}

/** What the migrations break for a build with these models. */
export function harmsTo({ pending }: DatabaseFacts, uses: Tables, who: string): MigrationFinding[] {
  return netChanges(pending).flatMap((change) => {
    const harm = harmOf(change, uses, who);
    return harm ? { level: "unsafe", migration: change.migration, ...harm } : [];
  });
}

/** The first step of a drop can break the new build itself, if the column that it leaves behind is required. */
export function leftRequired({ pending }: DatabaseFacts): MigrationFinding[] {
  return netChanges(pending).flatMap(({ kind, table, column, from, to, migration }, _, all) => {
    const eased = all.some(
      (one) => one.table === table && one.column === column && (one.to?.nullable || one.to?.hasDefault),
    );
    if (kind !== "forget" || eased || { ...from, ...to }.nullable || from?.hasDefault) return [];
    const message = `takes ${table}.${column} off the model while the database requires it, so the new build cannot insert rows`;
    // Raw SQL may have eased it in a way that is not understood.
    const level = pending.some(({ raw }) => raw.length > 0) ? "warning" : "unsafe";
    return { level, code: "required", migration, message, remedy: "Make it nullable first." };
  });
}

/** A lock is unsafe only on a large table, and only where there is another way: SQLite has none. */
export function locksOf({ vendor, pending, rows }: DatabaseFacts): MigrationFinding[] {
  return pending.flatMap(({ name, sql, raw, changes }) =>
    locksIn(vendor, [...sql, ...raw]).flatMap(({ table, retyped, what, remedy }) => {
      const size = own(rows, table);
      const { from, to } = changes.find((one) => retyped && one.table === table && one.column === retyped) ?? {};
      if (size === undefined || (from?.type && to?.type && needsNoRewrite(to.type, from.type))) return [];
      const isLarge = size >= MANY_ROWS;
      if (vendor === "sqlite" && !isLarge) return [];
      const message = `locks ${table} (${count(size, "row")}${isLarge ? " or more" : ""}) while it ${what}`;
      return {
        level: isLarge && vendor !== "sqlite" ? "unsafe" : "warning",
        code: "lock",
        migration: name,
        message,
        remedy,
      };
    }),
  );
}

export function notChecked(what: string, migration: string | null = null): MigrationFinding {
  const remedy = "Make sure yourself that it suits the live build.";
  return { level: "unchecked", code: "not-checked", migration, message: `not checked: ${what}`, remedy };
}

export function gapsIn({ vendor, pending }: DatabaseFacts): MigrationFinding[] {
  return pending.flatMap(({ name, raw, unchecked }) =>
    [...(raw.length > 0 ? ["raw SQL"] : []), ...unchecked, ...(knowsLocksOf(vendor) ? [] : [`locks on ${vendor}`])].map(
      (what) => notChecked(what, name),
    ),
  );
}
