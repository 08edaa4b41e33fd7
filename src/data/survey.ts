import type { Context } from "../engine/context.ts";
import { callPackage } from "../store/host-package.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, ConnectionError, FailedError } from "../util/errors.ts";
import type { Database } from "./database.ts";

export interface Unreadable {
  error: string;
  remedy?: string | undefined;
}

/** A database as conf/host/slots_host/data/survey.py finds it. */
export interface Contents {
  /** Equal for two ways to one database, at one time. */
  id: string;
  bytes: number;
  /** By table. */
  columns: Record<string, string[]>;
  /** The tables that have rows, if that was asked. */
  filled?: string[];
  replica?: boolean;
  /** The site that has claimed a PostgreSQL database, and whether this role could claim it. */
  site?: string | null;
  claimable?: boolean;
  /** The host has no client that could back it up. */
  unfit?: Unreadable;
}

export type Survey = Contents | Unreadable;

export interface Comparison {
  /** Of the old database. It changes with any row. */
  digest: string;
  /** `has` is null where the new database lacks the table, or one of its columns. */
  lacking: { table: string; rows: number; has: number | null }[];
}

export function isRead(survey: Survey | undefined): survey is Contents {
  return survey !== undefined && !("error" in survey);
}

/** A database that cannot be read, for want of a server or of a program, is an answer too. */
export async function survey(ctx: Context, root: HostRoot, databases: Database[], rows: boolean): Promise<Survey[]> {
  if (databases.length === 0) return [];
  const request = { databases, rows };
  return callPackage<Survey[]>(root, "data.survey.survey", request, { signal: ctx.signal }).catch((error) => {
    if (!(error instanceof FailedError) || error instanceof CancelledError || error instanceof ConnectionError)
      throw error;
    return databases.map(() => ({ error: error.message, remedy: error.remedy }));
  });
}

export function compare({ signal }: Context, root: HostRoot, old: Database, fresh: Database): Promise<Comparison> {
  return callPackage(root, "data.survey.compare", { old, new: fresh }, { signal });
}

export function digestOf({ signal }: Context, root: HostRoot, database: Database): Promise<string> {
  return callPackage(root, "data.survey.digest", { database }, { signal });
}

/** Each column of these databases, as `table.column`. Nothing, unless all could be read. */
export function schemaOf(surveys: Survey[]): Set<string> | undefined {
  if (surveys.length === 0 || !surveys.every(isRead)) return undefined;
  const tables = surveys.flatMap(({ columns }) => Object.entries(columns));
  return new Set(tables.flatMap(([table, columns]) => columns.map((column) => `${table}.${column}`)));
}
