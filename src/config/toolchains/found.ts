import { posix } from "node:path";
import type { ToolchainName } from "../schema/toolchain.ts";
import { has, type ProjectFiles } from "./files.ts";

/** A toolchain that a project's files call for. Paths are relative to the top of the source. */
export interface Found {
  name: ToolchainName;
  /** Where the manifest is: the app's folder, or its front end's. */
  folder: string;
  /** The root of the workspace that it belongs to, or else `folder`. */
  top: string;
  lock: string | undefined;
}

/** The first of these files that `top` has. */
export function lockIn(files: ProjectFiles, top: string, ...names: string[]): string | undefined {
  const name = names.find((one) => has(files, top, one));
  return name && posix.join(top, name);
}
