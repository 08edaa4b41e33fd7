import type { AppKind } from "../config/schema/app.ts";
import type { Job } from "../config/schema/schedule.ts";

/** The `app` settings that a build keeps for life. Its environment is kept apart, because it holds secrets. */
export interface AppSettings {
  kind: AppKind;
  /** The WSGI callable, the command, or the Dockerfile. */
  entry: string;
  workers: { min: number; max: number };
  /** Milliseconds and bytes, for a WSGI worker. 0 is no limit. */
  timeout?: number | undefined;
  max_memory?: number | undefined;
  user?: string | undefined;
  uwsgi: Record<string, string[]>;
  background: Record<string, { command: string; singleton: boolean }>;
  schedule?: Record<string, Job> | undefined;
}

/** `builds/SLOT/build.json`. It is written last, once, and makes the slot `built`. */
export interface Build {
  id: string;
  name: string;
  port: number;
  revision: string;
  subject?: string | undefined;
  created: string;
  by: string;
  /** The id of the build whose code it is a copy of, after a restart. */
  copyOf?: string | undefined;
  app: AppSettings;
  /** `source.path`, in a monorepo. */
  path?: string | undefined;
  /** The paths in the app that outlive it. */
  shared: string[];
}

const DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/** Ten characters of time and four of chance, so that ids sort by age. */
export function newId(now: number = Date.now()): string {
  const encode = (value: number, length: number): string =>
    [...value.toString(32).padStart(length, "0")].map((digit) => DIGITS[Number.parseInt(digit, 32)]).join("");
  return encode(now, 10) + encode(Math.floor(Math.random() * 32 ** 4), 4);
}

export function byAge(a: Build, b: Build): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}
