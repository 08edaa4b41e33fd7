import { posix } from "node:path";
import type { BuildInput } from "../../apps/kind.ts";
import { LANGUAGES, type Language } from "../../config/schema/toolchain.ts";
import { has } from "../../config/toolchains/files.ts";
import type { Found, ProjectFiles } from "../../config/toolchains/index.ts";
import type { Config } from "../../config/types.ts";
import type { Need } from "../../store/needs.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import type { Source } from "../source/index.ts";

export interface ToolchainInput extends BuildInput {
  warn(text: string): void;
}

export type HostInput = ToolchainInput & { signal: AbortSignal | undefined };

/** A program that `provision` gets from elsewhere than the system's packages. */
export interface Download {
  title: string;
  /** Fails unless the host has it afterwards. */
  get(input: HostInput): Promise<void>;
}

/** What installs a project's dependencies into a build. The methods are in the order in which a build calls them. */
export interface Toolchain {
  /** Another may turn out to apply, once the source is known. */
  dependsOnSource?: boolean;
  /** Of a host that builds it or runs it. */
  needs(root: HostRoot): Need;
  /** What such a host lacks. `folder` is its root. */
  downloads?(root: HostRoot, folder: string): Promise<Download[]>;
  /** Runs while the source is still on its way. */
  prepare?(at: Instance, input: ToolchainInput): Promise<void>;
  /** Runs when the source and the templates are in the slot. */
  install?(at: Instance, input: ToolchainInput): Promise<void>;
  /** Runs as the app does, before the user's build steps. */
  build?(at: Instance, input: ToolchainInput): Promise<void>;
  /** Takes back what a failed `install` or `build` left, so that the build is as it would be without this toolchain. */
  abandon?(at: Instance, input: ToolchainInput): Promise<void>;
  /** Stores the dependencies of the source in `slot` on the host, for builds without a network. Gives their names. */
  fetch?(root: HostRoot, slot: string, input: HostInput): Promise<string[]>;
}

/** What a toolchain is made for. */
export interface Project extends Found {
  config: Config;
  source: Pick<Source, "app" | "files" | "digestOf">;
  files: ProjectFiles;
}

/** Differs when one of these files does. There is none if a template writes one of them, or if there is no lock. */
export function keyOf({ config, source, files, lock }: Project, counts: (path: string) => boolean): string | undefined {
  const rendered = config.templates.map(({ to }) => posix.join(source.app, to));
  if (!lock || rendered.some((path) => counts(path) && !/rc(\.yml)?$|\/config$/.test(path))) return undefined;
  return source.digestOf(files.paths.filter(counts));
}

export function staleLock(lock: string, manifest: string, refresh: string): { message: string; remedy: string } {
  return {
    message: `${lock} is out of date: it does not match ${manifest}`,
    remedy: `Run ${refresh}, and commit ${lock}.`,
  };
}

/** The locks of tools that have no toolchain. */
const OTHER_LOCKS: Partial<Record<Language, string[]>> = {
  python: ["pdm.lock", "pylock.toml", "requirements.lock"],
  node: ["bun.lock", "bun.lockb"],
};

export function warnIfUnlocked({ name, lock, files, top }: Project, { warn }: ToolchainInput): void {
  if (lock) return;
  const other = OTHER_LOCKS[LANGUAGES[name]]?.find((one) => has(files, top, one));
  const cause = other ? `${other} is not a lock that slots can install` : "The source has no lock file";
  warn(
    `${cause}, so ${name === "pyproject" ? "pip" : name} chooses the versions, and they may not be those that you tried.`,
  );
}

/** A host that builds has the role, or else there is no builder. */
export function builds({ hosts }: Config, root: HostRoot): boolean {
  return root.has("builder") || !hosts.some(({ roles }) => roles.includes("builder"));
}
