import { type BackupsConfig, backups as backupsField } from "../config/schema/databases.ts";
import { resolveVars } from "../config/secrets.ts";
import type { Config } from "../config/types.ts";
import { findDatabases, notMade } from "../databases/records.ts";
import { SERVERS } from "../databases/servers.ts";
import type { Context } from "../engine/context.ts";
import { mediaFolder, SHARED, sharedLinks } from "../store/paths.ts";
import { reveal, Secret } from "../util/secret.ts";
import { type Login, loginOf } from "./login.ts";

/** All that conf/host/backup.py knows of the project. It holds secrets. */
export interface Plan extends Pick<BackupsConfig, "keep" | "copy"> {
  project: string;
  target: string | undefined;
  env: Record<string, string>;
  postgres: Record<string, Login>;
  /** Paths in the root: the SQLite files that must be sound, the uploads, and the folders that builds link to. */
  sqlite: string[];
  uploads: string;
  folders: string[];
}

export function settingsOf(config: Config): BackupsConfig {
  return config.backups ?? backupsField.parse({});
}

export function postgresNames({ databases = {} }: Config): string[] {
  return Object.keys(databases).filter((name) => databases[name]?.kind === "postgres");
}

export function hasData(config: Config): boolean {
  return config.shared.length > 0 || config.media !== undefined || postgresNames(config).length > 0;
}

/** It resolves only its own secrets, so a backup needs none of the app's. */
export async function planOf({ config, fleet, report }: Context): Promise<Plan> {
  const { databases = {}, folder } = config;
  const { keep, copy, env } = settingsOf(config);
  const urls = Object.fromEntries(postgresNames(config).map((name) => [name, databases[name]?.url ?? ""]));
  const { vars, secrets } = await resolveVars({ folder, vars: { urls, env } });
  const texts = (key: string): [string, string][] =>
    Object.entries(vars[key] as Record<string, string | Secret>).map(([name, value]) => [name, reveal(value)]);
  const found = await findDatabases(config, fleet);
  const login = ([name, url]: [string, string]): [string, Login] => {
    const made = found.get(name);
    if (!made && databases[name]?.url === undefined) throw notMade(name);
    return [name, loginOf(name, made ? SERVERS.postgres.url(made) : url)];
  };
  const postgres = texts("urls").map(login);
  const passwords = postgres.flatMap(([, { password }]) => (password.length >= 6 ? new Secret(password) : []));
  for (const secret of [...secrets, ...passwords]) report.masker.add(secret);
  return {
    project: config.name,
    target: config.target,
    keep,
    copy,
    env: Object.fromEntries(texts("env")),
    postgres: Object.fromEntries(postgres),
    sqlite: Object.values(databases).flatMap(({ path }) => (path ? `${SHARED}/${path}` : [])),
    uploads: mediaFolder(config),
    folders: sharedLinks(config).map(({ kept, isFolder }) => (isFolder ? kept : kept.replace(/\/[^/]*$/, ""))),
  };
}
