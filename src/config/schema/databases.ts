import * as z from "zod/mini";
import type { Report } from "../problems.ts";
import { isSecretRef } from "../tree.ts";
import type { SecretRef } from "../types.ts";
import { envValue } from "./app.ts";
import { commandField, timeoutField } from "./common.ts";
import {
  choice,
  type Field,
  flag,
  integer,
  list,
  named,
  noted,
  optional,
  preset,
  required,
  scalar,
  section,
} from "./fields.ts";
import { interval } from "./schedule.ts";
import { envName, hostName, matching, nameInApp, refuse, word } from "./values.ts";

// The message does not quote the value, which holds a password.
const url: Field<string | SecretRef> = noted(
  z.custom<string | SecretRef>(
    (value) => isSecretRef(value) || (typeof value === "string" && /^[a-z][\w+.-]*:\/\/\P{Cc}*$/iu.test(value)),
    "must be a URL such as postgres://user:password@host/name, or !env, !decrypt or !command",
  ),
  { title: "URL or secret", type: "string" },
);

const parts = section({
  name: optional(scalar("name", envName), "For the database's name."),
  user: optional(scalar("name", envName), "For the role."),
  password: optional(scalar("name", envName), "For its password."),
  host: optional(scalar("name", envName), "For the server's address."),
  port: optional(scalar("name", envName), "For the server's port."),
});

const database = section({
  kind: required(
    choice("postgres", "redis", "sqlite"),
    "`provision` makes a PostgreSQL or Redis one that has no `url`.",
  ),
  env: optional(
    scalar("name", envName),
    "The variable that holds its URL. Default: `DATABASE_URL`, `REDIS_URL`, and none for SQLite.",
  ),
  parts: optional(parts, "Variables that get the parts of that URL, for an app that reads them one by one."),
  url: optional(url, "A database that runs elsewhere."),
  backup_url: optional(url, "A direct way to the same PostgreSQL database, for backups, where `url` is a pooler's."),
  path: optional(
    scalar("path in the app", sqliteFile),
    "The SQLite file. It is shared, whether or not `shared` lists it.",
  ),
  extensions: optional(
    list(scalar("name", matching(/^\w[\w-]*$/, "the name of an extension"))),
    "PostgreSQL extensions that `provision` creates, since the app's role may not. List their packages under `packages`.",
  ),
  host: optional(scalar("name", hostName), "The app host on which `provision` makes it. Default: the first."),
  port: optional(integer(1, 65535), "Its server's port. Default: the main PostgreSQL cluster's; for Redis a free one."),
});

export const databases = named(word, database);
export type DatabaseConfig = z.output<typeof database>;

/** Read as seconds, a 24 would replace all the backups that are kept within minutes. */
function backupInterval(text: string): number {
  return Number(text) > 0 ? refuse(text, "clear: give a unit, as in 24h or 7d") : interval(text);
}

function sqliteFile(text: string): string {
  return /^\w+:\/|^file:|\/$/.test(text) ? refuse(text, "the path of a file, such as db.sqlite3") : nameInApp(text);
}

export const backups = section({
  every: optional(scalar("duration", backupInterval), "How often the host makes one by itself. Default: never."),
  keep: preset(integer(1, 10_000), "14", "How many of each sort stay on the host: scheduled, manual and automatic."),
  before_migrate: preset(flag, "true", "Makes one before `hooks.migrate`, unless no migration is pending."),
  copy: optional(commandField, "Runs on the host after each one, with the file's path in `$SLOTS_BACKUP`."),
  env: preset(named(envName, envValue), {}, "Variables for `copy`."),
  timeout: preset(timeoutField, "6h", "How long a scheduled one may take, with its copy."),
});
export type BackupsConfig = z.output<typeof backups>;

const USUAL_VARIABLE = { postgres: "DATABASE_URL", redis: "REDIS_URL", sqlite: undefined };

export function variableOf({ kind, env }: DatabaseConfig): string | undefined {
  return env ?? USUAL_VARIABLE[kind];
}

interface Parts {
  databases?: Record<string, DatabaseConfig> | undefined;
  app?: { env: object };
  shared?: string[];
}

export function checkDatabases({ databases = {}, app, shared = [] }: Parts, report: Report): void {
  const taken = new Map(Object.keys(app?.env ?? {}).map((name) => [name, "app.env"]));
  for (const [name, one] of Object.entries(databases)) {
    const wrong = (key: string, message: string): void => report(["databases", name, key], message);
    const given = (...keys: (keyof DatabaseConfig)[]): string[] => keys.filter((key) => one[key] !== undefined);
    if (one.kind === "sqlite") {
      if (!one.path) wrong("path", "is required for sqlite");
      if (shared.some((path) => path.startsWith(`${one.path}/`))) wrong("path", "is a folder, according to shared");
      for (const key of given("url", "host", "port")) wrong(key, "is not for sqlite");
    } else {
      for (const key of given("path")) wrong(key, "is only for sqlite");
      for (const key of one.url ? given("host", "port", "extensions", "parts") : [])
        wrong(key, "cannot stand beside url");
    }
    if (one.kind !== "postgres")
      for (const key of given("extensions", "parts", "backup_url")) wrong(key, "is only for postgres");
    const variables = [["env", variableOf(one)], ...Object.values(one.parts ?? {}).map((part) => ["parts", part])];
    for (const [key = "", variable] of variables) {
      if (variable === undefined) continue;
      const other = taken.get(variable);
      if (other) wrong(key, `${variable} is also set by ${other}; keep one, or name another variable here`);
      taken.set(variable, `databases.${name}`);
    }
  }
}

/** `shared`, with the SQLite files that it does not cover yet. */
export function withDatabaseFiles({ databases = {}, shared = [] }: Parts): string[] {
  const isCovered = (file: string): boolean => shared.some((path) => `${file}/`.startsWith(path.replace(/\/?$/, "/")));
  const files = Object.values(databases).flatMap(({ path }) => (path && !isCovered(path) ? path : []));
  return [...shared, ...new Set(files)];
}
