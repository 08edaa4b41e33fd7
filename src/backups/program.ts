import type { Context } from "../engine/context.ts";
import { callPackage } from "../store/host-package.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import type { Plan } from "./plan.ts";

/** What a backup says of itself. */
export interface Manifest {
  id: string;
  at: string;
  project: string;
  target: string | null;
  /** Of the build that was live. */
  revision: string | null;
  /** The major version of each database's server. */
  postgres: Record<string, number>;
  sqlite: string[];
  /** What it does not hold, or holds in a doubtful state. */
  notes: string[];
}

/** Runs one function of conf/host/slots_host/backups/make.py. */
export async function runProgram<T>(ctx: Context, root: HostRoot, plan: Plan, verb: string, word: string): Promise<T> {
  const key = { make: "reason", check: "file" }[verb] ?? "backup";
  const request = { plan, [key]: word, ...(verb === "put-back" && { only_touched: true }) };
  const onLine = (text: string): void => ctx.report.emit({ type: "output", text, host: root.name });
  const options = { signal: ctx.signal, onLine: verb === "copy" ? onLine : undefined };
  const name = `backups.make.${verb === "put-back" ? "restore" : verb}`;
  return callPackage<T>(root, name, request, options).catch((error) => {
    if (error instanceof FailedError && /extension "/.test(error.message))
      error.remedy = "List it under the database's extensions in slots.yaml, and run: slots provision";
    throw error;
  });
}
