import { type Part, partsAmong } from "../apps/settings/database-parts.ts";
import { isPostgresUrl, loginOf, placeOf } from "../databases/login.ts";
import { UsageError } from "../util/errors.ts";
import type { Database } from "./database.ts";

/** A database as a value names it. The `place` of an SQLite file is still the path that the app has. */
export type Address = Pick<Database, "kind" | "place" | "login" | "variable">;

const OTHER_SERVERS: [RegExp, string][] = [
  [/^(rediss?|valkeys?)$/, "redis"],
  [/^(mysql2?|mysqlgis|mariadb|trilogy)$/, "mysql"],
  [/^mongodb$/, "mongodb"],
  [/^(mssql|sqlserver)$/, "mssql"],
  [/^oracle$/, "oracle"],
  [/^(clickhouse|cockroachdb|libsql)$/, "$&"],
];

/** `parts` has the name, user, password, host and port. Any other is taken for an option of the connection. */
export function addressOfParts(kind: string, parts: Record<string, string | undefined>): Address {
  const { name = "", user = "", password = "", host = "", port, ...options } = parts;
  if (kind !== "postgres") return { kind, place: `${host}${port ? `:${port}` : ""}/${name}` };
  const server = host.includes(":") ? `[${host}]` : encodeURIComponent(host);
  const query = Object.entries(options).map(([key, value = ""]) => `${key}=${encodeURIComponent(value)}`);
  const who = user || password ? `${encodeURIComponent(user)}:${encodeURIComponent(password)}@` : "";
  return postgresAt(
    `postgresql://${who}${server}${port ? `:${port}` : ""}/${encodeURIComponent(name)}?${query.join("&")}`,
  );
}

function postgresAt(url: string): Address {
  try {
    const login = loginOf("", url);
    return { kind: "postgres", place: placeOf(login), login };
  } catch (error) {
    if (error instanceof UsageError) return { kind: "postgres", place: "a URL that cannot be read" };
    throw error;
  }
}

/** libpq's `host=db dbname=shop`, as Go's and PHP's drivers take it. */
function ofKeywords(text: string): Address | undefined {
  const pairs = [...text.replace(/^pgsql:/, "").matchAll(/[\s;]*(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|([^\s;]*))/gy)];
  const { dbname, ...rest } = Object.fromEntries(
    pairs.map(([, key = "", quoted, bare]) => [key, quoted?.replace(/\\(.)/g, "$1") ?? bare]),
  );
  return dbname ? addressOfParts("postgres", { ...rest, name: dbname }) : undefined;
}

function sqlitePath(value: string): string | undefined {
  const text = value.replace(/\?.*/s, "");
  const path =
    /^(?:sqlite3?|spatialite)(?:\+\w+)?:(?:\/\/\/|\/\/)?(.+)/.exec(text)?.[1] ??
    /^(?:file:(?:\/\/)?)?([^:\n]+\.(?:sqlite3?|db))$/.exec(text)?.[1];
  return path?.includes(":memory:") || /^\/+$/.test(path ?? "") ? undefined : path;
}

export function addressIn(text: string): Address | undefined {
  const value = text.trim().replace(/^jdbc:/, "");
  if (isPostgresUrl(value)) return postgresAt(value);
  const path = sqlitePath(value);
  if (path) return { kind: "sqlite", place: path };
  const [, scheme = "", place = ""] = /^([a-z\d]+)(?:\+\w+)?:\/\/(?:.*@)?([^?;]*)/s.exec(value) ?? [];
  const [pattern, kind] = OTHER_SERVERS.find(([one]) => one.test(scheme)) ?? [];
  return pattern && kind ? { kind: scheme.replace(pattern, kind), place } : ofKeywords(value);
}

/** Variables such as POSTGRES_HOST and POSTGRES_DB. A neutral prefix needs another sign of its kind. */
function addressOfVariables(env: Map<string, string>): Address | undefined {
  const variables = partsAmong(
    [...env.keys()].sort((a, b) => Number(/PG|POSTGRES/.test(b)) - Number(/PG|POSTGRES/.test(a))),
  );
  const parts = Object.fromEntries(Object.entries(variables).map(([part, name]) => [part as Part, env.get(name)]));
  if (!parts.name || !(parts.host || parts.user)) return undefined;
  const engines = [...env].filter(([name]) =>
    /(DB|DATABASE|SQL)_(ENGINE|CONNECTION|DIALECT|ADAPTER|CLIENT|TYPE|DRIVER)$/.test(name),
  );
  const signs = [parts.port, ...engines.map(([, value]) => value)].join(" ");
  if (/sqlite/i.test(signs)) return undefined;
  const kind = /mysql|maria|^3306/i.test(signs) ? "mysql" : "postgres";
  return { ...addressOfParts(kind, parts), variable: variables.name };
}

/** Every database that these variables name. */
export function addressesIn(env: Map<string, string>): Address[] {
  const whole = [...env].flatMap(([variable, value]) => {
    const address = addressIn(value);
    return address ? [{ ...address, variable }] : [];
  });
  return [...whole, ...[addressOfVariables(env) ?? []].flat()];
}
