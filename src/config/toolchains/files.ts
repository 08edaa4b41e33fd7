import { readdirSync } from "node:fs";
import { join, posix } from "node:path";
import { parse } from "smol-toml";
import { MEGABYTE, readText } from "../text.ts";

/** A source, as far as detection needs it. Paths are relative to its top, which is itself ".". */
export interface ProjectFiles {
  /** Every file. */
  paths: readonly string[];
  /** Empty for a file that is missing or is not text. */
  read(path: string): string;
}

const NOT_SOURCE = /^(\.git|\.slots|node_modules|__pycache__)$/;
const DEEPEST = 6;

/** The files of a folder on this machine, whatever git ignores. */
export function filesIn(folder: string): ProjectFiles {
  const list = (parent: string, depth: number): string[] => {
    const entries = attempt(() => readdirSync(join(folder, parent), { withFileTypes: true })) ?? [];
    if (depth > 0 && entries.some(({ name }) => name === "pyvenv.cfg")) return [];
    return entries.flatMap((entry) => {
      const path = posix.join(parent, entry.name);
      if (!entry.isDirectory()) return [path];
      return depth < DEEPEST && !NOT_SOURCE.test(entry.name) ? list(path, depth + 1) : [];
    });
  };
  return filesAt(folder, list(".", 0).sort());
}

/** Only `paths` count, of what `folder` holds. */
export function filesAt(folder: string, paths: readonly string[]): ProjectFiles {
  const text = (path: string): string => readText(join(folder, path), "the file", 32 * MEGABYTE);
  const texts = new Map<string, string>();
  const read = (path: string): string => {
    if (!texts.has(path)) texts.set(path, (paths.includes(path) && attempt(() => text(path))) || "");
    return texts.get(path) ?? "";
  };
  return { paths, read };
}

export function has({ paths }: ProjectFiles, folder: string, name: string): boolean {
  return paths.includes(posix.join(folder, name));
}

/** A manifest that cannot be parsed is empty here. Its own tool says what is wrong with it. */
export function jsonIn<T>(files: ProjectFiles, folder: string, name: string): Partial<T> {
  return attempt(() => JSON.parse(files.read(posix.join(folder, name)))) ?? {};
}

export function tomlIn<T>(files: ProjectFiles, folder: string, name: string): Partial<T> {
  return (attempt(() => parse(files.read(posix.join(folder, name)))) ?? {}) as Partial<T>;
}

/** `folder` and those above it, the nearest first. */
export function upFrom(folder: string): string[] {
  return folder === "." ? ["."] : [folder, ...upFrom(posix.dirname(folder))];
}

/** Whether a workspace at `top` lists `folder`. A pattern that begins with ! takes folders out. */
export function isListed(patterns: unknown, top: string, folder: string): boolean {
  const path = posix.relative(`/${top}`, `/${folder}`);
  const all = Array.isArray(patterns) ? patterns.map(String) : [];
  const matches = (pattern: string): boolean => attempt(() => globOf(pattern).test(`${path}/`)) ?? false;
  const leftOut = all.some((pattern) => pattern.startsWith("!") && matches(pattern.slice(1)));
  return !path.startsWith("..") && !leftOut && all.some(matches);
}

const GLOB: Record<string, string> = { "**/": "(.*/)?", "*": "[^/]*", "?": "[^/]", "{": "(", "}": ")", ",": "|" };

function globOf(pattern: string): RegExp {
  const text = posix.normalize(`${pattern}/`).replace(/\*\*\/|[*?{},.+^$()|\\]/g, (sign) => GLOB[sign] ?? `\\${sign}`);
  return new RegExp(`^(${text})$`);
}

export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
