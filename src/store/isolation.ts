import type { Result, RunOptions } from "../host/host.ts";
import { callPackage, commandFor } from "./host-package.ts";
import { BACKUPS, BUILDS, DATABASES, LOGS, MEDIA, SET_ASIDE, SHARED } from "./paths.ts";
import type { HostRoot } from "./root.ts";

/** Runs a script in the root, where it can reach no server, and where its writes last only in the folders it was given. */
export type IsolatedRun = (script: string, options: Omit<RunOptions, "input"> & { input?: string }) => Promise<Result>;

/** Without `run` the host allows no isolation, and `reasons` says why. */
export interface Isolation {
  run?: IsolatedRun;
  reasons: string;
}

/** What an isolated script cannot even read. A build may hold data too. */
const HIDDEN = [SHARED, MEDIA, DATABASES, BACKUPS, SET_ASIDE, BUILDS, LOGS];

/** Finds out how this host's kernel can isolate a script. `writable` are folders of the root. */
export async function isolationOn(root: HostRoot, writable: string[]): Promise<Isolation> {
  const folders = { writable, hidden: HIDDEN };
  const { way, reasons } = await callPackage<{ way: string | null; reasons: string }>(
    root,
    "isolate.find_way",
    folders,
  );
  if (!way) return { reasons };
  const run: IsolatedRun = (script, { input = "", ...options }) => {
    const request = { ...folders, way, command: ["sh", "-ec", script], stdin: input };
    return root.run(commandFor("isolate.run"), { ...options, input: JSON.stringify(request) });
  };
  return { run, reasons };
}
