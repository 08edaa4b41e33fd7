import type { Config } from "../config/types.ts";
import type { Need } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { managedBy } from "./records.ts";
import { SERVERS } from "./servers.ts";

/** What an app host needs to try the databases and to back them up. No release waits for these, so only `provision` asks. */
export function dataNeeds(config: Config, root: HostRoot): Need[] {
  const { databases = {}, backups } = config;
  const kinds = Object.values(databases).map(({ kind }) => kind);
  if (!root.has("app")) return [];
  return [
    ...(backups || kinds.length > 0 ? [{ tools: { python3: "python3" } }] : []),
    ...(kinds.includes("postgres") ? [SERVERS.postgres.needs.client] : []),
    ...managedBy(config).map(({ kind }) => SERVERS[kind].needs.client),
  ];
}
