import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import type { Config } from "../../config/types.ts";
import { MEDIA, SET_ASIDE, STATE, STATIC, WHEELHOUSE } from "../../store/paths.ts";
import { type RawName, rawName } from "./entry.ts";

/** What slots writes in a root. */
export const WRITTEN_IN_ROOT: readonly string[] = [
  "builds",
  STATIC,
  MEDIA,
  "shared",
  SET_ASIDE,
  WHEELHOUSE,
  "logs",
  "state",
];

/** Every root that has received a source has this file, whichever target or project it belongs to. */
export const ROOT_MARK = `${STATE}/source/slots.lock`;

/** The files of secrets inside `folder`, both as named and where their links lead. */
export function secretsIn(folder: string, config: Config): RawName[] {
  return [config.app.env_file, process.env.SLOTS_AGE_KEY_FILE]
    .flatMap((file: string | undefined): string[] => (file ? spellings(resolve(file)) : []))
    .flatMap((file: string): RawName[] => inside(folder, file));
}

/** What slots writes inside `folder` for this target's local hosts. */
export function rootsIn(folder: string, config: Config): RawName[] {
  return config.hosts
    .filter((host): boolean => host.location.kind === "local")
    .flatMap((host): string[] => spellings(host.root))
    .flatMap((root: string): RawName[] => (root === folder ? [...WRITTEN_IN_ROOT] : inside(folder, root)));
}

function inside(folder: string, path: string): RawName[] {
  const below = relative(folder, path);
  return below === "" || below === ".." || below.startsWith("../") ? [] : [rawName(below)];
}

function spellings(path: string): string[] {
  return [join(realPath(dirname(path)), basename(path)), realPath(path)];
}

/** Also for a path that does not exist yet. */
export function realPath(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realPath(dirname(path)), basename(path));
}
