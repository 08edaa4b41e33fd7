import type { LeftOut } from "../data/subjects.ts";
import type { Context } from "../engine/context.ts";
import { callPackage } from "../store/host-package.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";

/** What a backup says of itself. What is optional is absent in format 1. */
export interface Manifest {
  id: string;
  at: string;
  project: string;
  target: string | null;
  host?: string;
  root?: string;
  /** Of the build that was live. */
  revision: string | null;
  /** The ids of the builds whose migrations the data had had. */
  migrations?: string[];
  /** The major version of each database's server, and the variable that named it. */
  postgres: Record<string, number>;
  variables?: Record<string, string | null>;
  /** The SQLite files under `shared`, and the keys of those that lay elsewhere. */
  sqlite: string[];
  loose: string[];
  /** The rows of each table of each database, and the files of each folder. */
  counts: Record<string, Record<string, number>>;
  left_out?: LeftOut[];
  /** What it holds in a doubtful state. */
  notes: string[];
}

/** Calls a function of conf/host/slots_host/backups. */
export function runProgram<T>(ctx: Context, root: HostRoot, name: string, request: object): Promise<T> {
  const show = (text: string): void => ctx.report.emit({ type: "output", text, host: root.name });
  const options = { signal: ctx.signal, onLine: name === "make.copy" ? show : undefined };
  return callPackage<T>(root, `backups.${name}`, request, options).catch((error) => {
    if (error instanceof FailedError && /extension "/.test(error.message))
      error.remedy = "List it under the database's extensions in slots.yaml, and run: slots provision";
    throw error;
  });
}
