import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { callPackage } from "../store/host-package.ts";
import { BACKUP_PLAN, BACKUPS } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, ConnectionError, FailedError } from "../util/errors.ts";
import { isWithin } from "./database.ts";
import type { DataItem } from "./inventory.ts";
import type { LeftOut } from "./subjects.ts";

/** What the manifest of a host's latest backup says that it holds. */
export interface Held {
  id: string;
  damaged?: boolean;
  postgres?: Record<string, number>;
  /** Other names of those databases. */
  aliases?: string[];
  sqlite?: string[];
  loose?: string[];
  left_out?: LeftOut[];
}

export interface BackupFacts {
  hasBackups: boolean;
  /** The plan for scheduled backups was stored by a slots that knew only what slots.yaml declares. */
  isPlanOutdated: boolean;
}

export const OUTDATED_PLAN = {
  message: "scheduled backups run as an earlier slots set them up, and hold only what slots.yaml declares",
  remedy: "Renew them with: slots up",
};

export async function backupFacts(root: HostRoot): Promise<BackupFacts> {
  const { stdout } = await root.call(
    sh`for file in ${BACKUPS}/*.zip; do [ ! -f "$file" ] || echo backups; break; done
    if grep -qs '^{"project"' ${BACKUP_PLAN}; then echo outdated; fi`,
  );
  return { hasBackups: stdout.includes("backups"), isPlanOutdated: stdout.includes("outdated") };
}

export function latestBackup({ signal }: Context, root: HostRoot): Promise<Held | null> {
  return callPackage<Held | null>(root, "backups.store.newest", {}, { signal }).catch((error) => {
    if (!(error instanceof FailedError) || error instanceof CancelledError || error instanceof ConnectionError)
      throw error;
    return null;
  });
}

export function holds(
  { postgres = {}, aliases = [], sqlite = [], loose = [], damaged }: Held,
  item: DataItem,
): boolean {
  const { name, kind, place, reason } = item;
  if (kind === "postgres") return name in postgres || aliases.includes(name);
  if (kind === "sqlite")
    return (
      sqlite.includes(place) || loose.some((key) => key === name || isWithin(key.replace("$SLOTS_ROOT/", ""), place))
    );
  return !damaged && reason === null;
}
