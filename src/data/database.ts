import { posix } from "node:path";
import { shown, type Written } from "../build/written.ts";
import type { Config } from "../config/types.ts";
import type { Login } from "../databases/login.ts";
import type { Build } from "../model/build.ts";
import { SHARED } from "../store/paths.ts";

/** A database of a site, however it was named. */
export interface Database {
  /** Its key under `databases`, or else its variable, its path in the app, or `settings`. */
  name: string;
  /** slots can look into `postgres` and `sqlite`. Others, such as `redis` and `mysql`, it can only name. */
  kind: string;
  /** A server and a name, or a path: relative to the root if it lies in it. It holds no secret. */
  place: string;
  /** slots.yaml declares it; or the app is known to use it; or it is only named, or only lies there. */
  need: "declared" | "used" | "named";
  variable?: string | undefined;
  login?: Login | undefined;
  /** What points the app to it: variables, and `SETTINGS`. A shared file may lie there with nothing that does. */
  via?: string[];
}

export const SETTINGS = "the settings";

const TITLES: Record<string, string> = {
  postgres: "PostgreSQL",
  sqlite: "SQLite",
  redis: "Redis",
  mysql: "MySQL",
  mongodb: "MongoDB",
};

export const kindTitle = (kind: string): string => TITLES[kind] ?? kind;

export function isReadable({ kind, login }: Database): boolean {
  return kind === "sqlite" || login !== undefined;
}

export function titleOf({ name, kind, place }: Pick<Database, "name" | "kind" | "place">): string {
  return `the ${kindTitle(kind)} database ${place.endsWith(name) && kind === "sqlite" ? place : `${name} (${place})`}`;
}

/** Whether each host has one of its own under that place. */
export function isLocal({ kind, place }: Pick<Database, "kind" | "place">): boolean {
  return kind === "sqlite" || /^(localhost|127\.0\.0\.1|\[::1\]|%2F[^/]*|)(:\d+)?\//i.test(place);
}

export function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(folder.replace(/\/?$/, "/"));
}

export function shares({ shared }: Pick<Build, "shared">, path: string): boolean {
  return shared.some((one) => isWithin(path, one));
}

/** Where a path that the app names leads. One that stays in the build's own folder gives nothing. */
export function placeOfPath(root: string, build: Pick<Build, "shared">, path: string): string | undefined {
  const inRoot = isWithin(path, root) ? posix.relative(root, path) : undefined;
  const inApp = posix.isAbsolute(path) ? /^builds\/\w+\/app\/(.*)/s.exec(inRoot ?? "")?.[1] : posix.normalize(path);
  if (inApp !== undefined) return shares(build, inApp) ? `${SHARED}/${inApp}` : undefined;
  return inRoot?.startsWith("builds/") ? undefined : (inRoot ?? posix.normalize(path));
}

/** What `disposable` matches, as a pattern that Python reads alike. `*` stands for any part of one name. */
export function disposablePattern({ disposable = [] }: Pick<Config, "disposable">): string {
  const patterns = disposable.map((text) =>
    text
      .replace(/\/$/, "")
      .replace(/[\\^$.+?()[\]{}|]/g, "\\$&")
      .replace(/\*\*\/|\*+/g, (stars) => (stars === "**/" ? "(.*/)?" : "[^/]*")),
  );
  return patterns.length > 0 ? `^(${patterns.join("|")})(/|$)` : "(?!)";
}

export function isDisposable(config: Pick<Config, "disposable">, ...names: (string | undefined)[]): boolean {
  const pattern = new RegExp(disposablePattern(config));
  return names.some((name) => name !== undefined && pattern.test(name.replace(/^shared\//, "")));
}

/** Of a folder, only the first few files are known by name. */
export function isAllDisposable(config: Pick<Config, "disposable">, { path, files, count }: Written): boolean {
  const isListed = (file: string): boolean => isDisposable(config, shown(file).replace(/-(wal|journal)$/, ""));
  return isListed(path) || (files.length === count && files.every(isListed));
}
