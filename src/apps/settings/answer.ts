import { posix } from "node:path";

/** A file or a folder on the host. `real` is where its links lead. */
export interface Place {
  path: string;
  real: string;
  /** `file` and `folder` are what the app wrote or made while it loaded. */
  kind: "sqlite" | "uploads" | "file" | "folder";
}

export interface AppDatabase {
  kind: string;
  host?: string;
  /** Null for an SQLite database in memory. */
  path?: string | null;
  real?: string;
  /** The variables that hold each part of a server's address. */
  from?: Record<string, string[]>;
  /** Its name, user, password, host and port, and the driver's options. */
  login?: Record<string, string>;
}

/** The settings of a loaded app, as slots_host/ask/settings.py reads them. Paths are absolute. */
export interface AppSettings {
  framework: "Django" | "Flask" | null;
  /** Django's settings module. */
  module?: string;
  debug?: boolean;
  hosts?: string[];
  /** The setting that names them, where it is not ALLOWED_HOSTS. */
  hostsKey?: string;
  /** It redirects http to https. */
  https?: boolean;
  databases: AppDatabase[];
  places: Place[];
  /** Its loading stopped at what a trial keeps from it, such as its database, so later routes and paths are missing. */
  partial?: boolean;
  media?: {
    url: string;
    path: string | null;
    remote: boolean;
    /** Whether the app, in production, gives uploads to anyone, has a view that may refuse them, or has no such URL. */
    access?: "open" | "guarded" | "none";
  };
  static?: {
    url: string;
    path: string | null;
    remote?: boolean;
    manifest?: boolean;
    compress?: boolean;
    /** Folders of STATICFILES_DIRS that are not there. */
    absent?: string[];
    /** All folders of STATICFILES_DIRS. */
    sources?: string[];
  } | null;
  /** The project's own management commands. */
  commands?: string[];
  /** The project's .po files that have no .mo beside them. */
  uncompiled?: string[];
  /** The variable that holds the path of Django's admin. */
  adminFrom?: string | null;
  /** `from` is the variable that holds the secret key. A placeholder is a word that anyone could guess. */
  secret: { digest: string; from: string | null; placeholder?: boolean } | null;
  cachesInRedis?: boolean;
  /** The best first. The status of one that was not requested is null. */
  pages: { path: string; status: number | null }[];
}

export interface Answer {
  /** The app's folder on the host. */
  app: string;
  /** Absent when the app does not load; `error` then says why. */
  settings?: AppSettings | undefined;
  error?: string | undefined;
  /** The error looks like one of a trial's isolation: a server or a file was out of reach. */
  blocked?: boolean | undefined;
  /** Variables that it does not load without. Stand-ins took their place. */
  missing: string[];
  /** Variables that its own code looked for, and those of them that it did not find. */
  read: string[];
  unset: string[];
  /** Those of `MODULES` that the build has. */
  installed: string[];
}

export const MODULES: string[] = ["psycopg", "psycopg2", "asyncpg", "MySQLdb"];

/** A path as slots.yaml names it, if it lies below the app's folder. */
export function inApp({ app }: Pick<Answer, "app">, path: string | null | undefined): string | undefined {
  const relative = path ? posix.relative(app, path) : "";
  return /^(\.\.(\/|$)|$)/.test(relative) ? undefined : relative;
}

export function isBelow(path: string, folder: string): boolean {
  return `${path}/`.startsWith(folder.replace(/\/?$/, "/"));
}

/** The places of the databases and the uploads, each once. */
export function dataPlaces({ databases, places }: AppSettings): Place[] {
  const files = databases.flatMap(({ path, real }): Place[] => (path && real ? [{ path, real, kind: "sqlite" }] : []));
  const all = [...files, ...places.filter(({ kind }) => kind === "sqlite" || kind === "uploads")];
  return all.filter((place, index) => all.findIndex(({ path }) => path === place.path) === index);
}

/** Django's rule. With DEBUG on, an empty list admits this machine's names. */
export function admits({ hosts = ["*"], debug }: AppSettings, name: string): boolean {
  const patterns = hosts.length === 0 && debug ? [".localhost", "127.0.0.1", "[::1]"] : hosts;
  return patterns
    .map((pattern) => pattern.toLowerCase())
    .some((pattern) => pattern === "*" || pattern === name || (pattern[0] === "." && `.${name}`.endsWith(pattern)));
}
