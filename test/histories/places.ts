// Where a site's database is, and the ways in which slots.yaml can name it.

export type Engine = "sqlite" | "postgres";

export interface Place {
  naming: keyof typeof NAMINGS;
  /** A PostgreSQL URL, or the path of an SQLite file. */
  location: string;
  /** The host on which `provision` made the database has been taken out of `hosts`. */
  withoutFirstHost?: boolean;
}

interface Naming {
  engine: Engine;
  /** `port` is the PostgreSQL server's. `envFile` is the text of app.env_file. */
  settings(location: string, port: number): { databases?: object; shared?: string[]; env?: object; envFile?: string };
  /** The same for d489e17, which has no `databases`. */
  before?(location: string): { shared?: string[]; env?: object };
}

const sqliteUrl = (path) => ({ DATABASE_URL: `sqlite:///${path}` });

export const NAMINGS = {
  provisioned: { engine: "postgres", settings: (_, port) => ({ databases: { main: { kind: "postgres", port } } }) },
  url: {
    engine: "postgres",
    settings: (url) => ({ databases: { main: { kind: "postgres", url } } }),
    before: (url) => ({ env: { DATABASE_URL: url } }),
  },
  env: { engine: "postgres", settings: (url) => ({ env: { DATABASE_URL: url } }) },
  env_file: { engine: "postgres", settings: (url) => ({ envFile: `DATABASE_URL=${url}\n` }) },
  declared: {
    engine: "sqlite",
    settings: (path) => ({ databases: { main: { kind: "sqlite", path } }, env: sqliteUrl(path) }),
    before: (path) => ({ shared: [path], env: sqliteUrl(path) }),
  },
  shared_folder: { engine: "sqlite", settings: (path) => ({ shared: ["data/"], env: sqliteUrl(path) }) },
  outside: { engine: "sqlite", settings: (path) => ({ envFile: `DATABASE_URL=sqlite:///${path}\n` }) },
  // In these two, only the app's code knows the file's name.
  in_build: { engine: "sqlite", settings: () => ({}) },
  shared_file: { engine: "sqlite", settings: () => ({ shared: ["guests.db"] }) },
} satisfies Record<string, Naming>;

/** The namings that can name any PostgreSQL database. */
export const BY_URL = ["url", "env", "env_file"] as const;
