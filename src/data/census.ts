import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import type { KnownDatabase } from "../model/ledger.ts";
import { callPackage } from "../store/host-package.ts";
import type { HostRoot } from "../store/root.ts";
import { count } from "../util/figures.ts";
import { some } from "../util/names.ts";
import { type Database, isLocal, isReadable, titleOf } from "./database.ts";
import { type Contents, isRead, type Survey, schemaOf, survey } from "./survey.ts";
import { keptDatabases } from "./uses.ts";

/** The ledger must stay small enough to be written on a full disk. */
const MOST_TABLES = 12;

/** What the databases that a build is known to use hold at one moment. */
export interface Census {
  databases: { database: Database; found: Survey }[];
  /** For the ledger. One that could not be read keeps what was known of it. */
  known: KnownDatabase[];
  schema: Set<string> | undefined;
}

export async function takeCensus(ctx: Context, uses: { root: HostRoot; databases: Database[] }): Promise<Census> {
  const used = keptDatabases(ctx.config, uses).filter((one) => one.need !== "named" && isReadable(one));
  const surveys = await survey(ctx, uses.root, used, true);
  const databases = used.map((database, index) => ({ database, found: surveys[index] as Survey }));
  const known = databases.flatMap(({ database: { name, kind, place }, found }): KnownDatabase[] => {
    if (!isRead(found)) return ctx.fleet.ledger.data?.filter((one) => one.place === place) ?? [];
    const [tables, filled] = [Object.keys(found.columns).length, found.filled?.slice(0, MOST_TABLES) ?? []];
    return [{ name, kind, place, id: found.id, host: uses.root.name, tables, filled }];
  });
  return { databases, known, schema: schemaOf(surveys) };
}

export function siteOf({ name, target }: { name: string; target?: string | null | undefined }): string {
  return target ? `${name} ${target}` : name;
}

/** Names the other site that has claimed a database. */
export function otherOwnerOf(config: Config, found: Survey | undefined): string | undefined {
  return isRead(found) && found.site && found.site !== siteOf(config) ? found.site : undefined;
}

/**
 * Notes in each PostgreSQL database that has no comment whose it is. A copy of production has production's rows, so
 * nothing else could keep staging from "moving" there. pg_dump leaves the comment behind.
 */
export async function claim({ config, options, signal }: Context, root: HostRoot, census: Census): Promise<void> {
  for (const { database, found } of options.dryRun ? [] : census.databases) {
    if (!isRead(found) || !found.claimable) continue;
    await callPackage(root, "data.postgres.claim", { login: database.login, site: siteOf(config) }, { signal });
  }
}

export function unfilledOf({ filled }: KnownDatabase, found: Contents): string[] {
  return filled.filter((table) => !found.filled?.includes(table));
}

/** A database that slots has read before, with the app's own login, and cannot read now. */
export function outageOf({ fleet }: Context, database: Database, found: Survey): string | undefined {
  const isKnown = fleet.ledger.data?.some(({ place }) => place === database.place);
  if (!isKnown || isRead(found) || /^cannot find|is locked/.test(found.error)) return undefined;
  return `${titleOf(database)} cannot be read: ${found.error}`;
}

/** Says so if what is at this place now cannot be the database that the live build ran on. */
export function lossOf({ fleet }: Context, root: HostRoot, database: Database, found: Survey): string | undefined {
  const known = fleet.ledger.data?.find(({ place }) => place === database.place);
  if (!known || !isRead(found)) return undefined;
  if (known.tables > 0 && Object.keys(found.columns).length === 0)
    return `${titleOf(database)} is empty, though it had ${count(known.tables, "table")} when it was last seen on ${known.host}`;
  if (known.filled.length > 0 && found.filled?.length === 0)
    return `${titleOf(database)} is empty, though it had rows in ${some(known.filled)} when it was last seen on ${known.host}`;
  const unfilled = found.filled && isLocal(database) && known.host !== root.name ? unfilledOf(known, found) : [];
  if (unfilled.length === 0) return undefined;
  return `${titleOf(database)} on ${root.name} has no rows in ${some(unfilled)}, where the one on ${known.host} had some`;
}
