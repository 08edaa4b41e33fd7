import { type BackupsConfig, backups as backupsField } from "../config/schema/databases.ts";
import { resolveVars } from "../config/secrets.ts";
import type { Config } from "../config/types.ts";
import { findDatabases, notMade } from "../databases/records.ts";
import { SERVERS } from "../databases/servers.ts";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { mediaFolder, SHARED, sharedLinks } from "../store/paths.ts";
import { RefusedError } from "../util/errors.ts";
import { reveal, Secret } from "../util/secret.ts";
import { loginInUse } from "./in-use.ts";
import { type Login, loginOf, placeOf } from "./login.ts";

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

interface Subject {
  /** Whose databases are meant. Default: the live build's. */
  build?: Build;
  /** Refuses a `url` that names another database than the build's, where it would otherwise be passed over. */
  exact?: boolean;
}

async function chooseLogin(ctx: Context, name: string, given: Login, subject: Subject): Promise<Login> {
  const { fleet, report } = ctx;
  const { build = buildIn(fleet.state, fleet.state.live), exact } = subject;
  const used = build && (await loginInUse(ctx, name, build));
  if (!used || placeOf(used) === placeOf(given)) return given;
  const message = `databases.${name}.url names ${placeOf(given)}, but build ${build.name} uses ${placeOf(used)}`;
  if (exact) throw new RefusedError(message, { remedy: "Give it the build's URL, or release the new one first." });
  report.warn(`${message}. The build's is taken.`);
  return used;
}

/** It resolves only its own secrets, so a backup needs none of the app's. */
export async function planOf(ctx: Context, subject: Subject = {}): Promise<Plan> {
  const { config, fleet, report } = ctx;
  const { databases = {}, folder } = config;
  const { keep, copy, env } = settingsOf(config);
  const urls = Object.fromEntries(postgresNames(config).map((name) => [name, databases[name]?.url ?? ""]));
  const { vars, secrets } = await resolveVars({ folder, vars: { urls, env } });
  const texts = (key: string): [string, string][] =>
    Object.entries(vars[key] as Record<string, string | Secret>).map(([name, value]) => [name, reveal(value)]);
  const found = await findDatabases(config, fleet);
  const login = async ([name, url]: [string, string]): Promise<[string, Login]> => {
    const made = found.get(name);
    if (!made && databases[name]?.url === undefined) throw notMade(name);
    return [name, await chooseLogin(ctx, name, loginOf(name, made ? SERVERS.postgres.url(made) : url), subject)];
  };
  const postgres = await Promise.all(texts("urls").map(login));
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
