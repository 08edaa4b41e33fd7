import type { Config } from "../config/types.ts";
import type { Login } from "../databases/login.ts";
import { MEDIA, SHARED } from "../store/paths.ts";
import { type Database, isDisposable, isWithin, kindTitle } from "./database.ts";
import type { Uses } from "./uses.ts";

export interface LeftOut {
  name: string;
  reason: string;
  remedy?: string | undefined;
  /** The app is known to use it, and a backup should have held it. */
  needed?: boolean | undefined;
}

export interface Dumped extends Database {
  /** By `backup_url`. */
  direct?: Login | undefined;
  /** slots.yaml has it, and the build does not. */
  unused?: boolean | undefined;
}

/** What a backup holds besides `shared` and the uploads, and what it cannot hold. */
export interface Subjects {
  postgres: Record<string, Dumped>;
  /** The SQLite files under `shared` that must be sound. */
  sqlite: string[];
  /** Those that lie elsewhere, by the key that they have in a backup. */
  loose: Record<string, string>;
  left_out: LeftOut[];
}

export function isInBackupTree(place: string): boolean {
  return isWithin(place, SHARED) || isWithin(place, MEDIA);
}

/** Why no backup holds this database, if none does. */
export function whyLeftOut(config: Config, { name, kind, place, login, need, variable }: Database): string | undefined {
  if (kind === "sqlite" && isInBackupTree(place)) return undefined;
  if (need !== "declared" && isDisposable(config, name, place, variable)) return "it is listed under disposable";
  if (kind === "sqlite" || login) return undefined;
  return kind === "postgres"
    ? "its URL cannot be read; write %2F for a / in the password"
    : `slots does not back up ${kindTitle(kind)}`;
}

export const OUTSIDE_ROOT = "it lies outside the root's shared and uploads";
export const REMOTE_UPLOADS = "the app keeps them with a storage service";

export function subjectsOf(config: Config, uses: Pick<Uses, "databases" | "uploads" | "remoteUploads">): Subjects {
  const held = uses.databases.filter((one) => !whyLeftOut(config, one));
  const files = held.filter(({ kind }) => kind === "sqlite");
  const leftOut = (one: Database): LeftOut[] => {
    const reason = whyLeftOut(config, one);
    return reason ? [{ name: one.name, reason }] : [];
  };
  return {
    postgres: Object.fromEntries(held.filter(({ kind }) => kind === "postgres").map((one) => [one.name, one])),
    sqlite: files.flatMap(({ place, need }) => (need !== "named" && isWithin(place, SHARED) ? place : [])),
    loose: Object.fromEntries(
      files.flatMap(({ place }) =>
        isWithin(place, SHARED) ? [] : [[place.replace(/^(?!\/)/, "$SLOTS_ROOT/"), place]],
      ),
    ),
    left_out: [
      ...uses.databases.flatMap(leftOut),
      ...uses.uploads.flatMap((name) => (isInBackupTree(name) ? [] : { name, reason: OUTSIDE_ROOT })),
      ...(uses.remoteUploads ? [{ name: "uploads", reason: REMOTE_UPLOADS }] : []),
    ],
  };
}
