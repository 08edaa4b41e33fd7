import { lstatSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import ignore, { type Ignore } from "ignore";
import { FailedError, messageOf } from "../../util/errors.ts";

/** The rules of one .gitignore file, asked about paths that are relative to the source folder. */
export class IgnoreFile {
  readonly #rules: Ignore;
  readonly #byDepth: Ignore[] = [];
  readonly #localPath: (path: string) => string;

  constructor(text: string, localPath: (path: string) => string = (path: string): string => path) {
    this.#rules = matcher().add(text.replace(/^\uFEFF/, ""));
    this.#localPath = localPath;
  }

  /** True for ignored, false for taken back with `!`, undefined when no rule matches. A folder's path ends in `/`. */
  verdict(path: string): boolean | undefined {
    const local = this.#localPath(path);
    const { ignored, unignored } = this.#atDepth(local.slice(0, -1).split("/").length - 1).test(local);
    return ignored || (unignored ? false : undefined);
  }

  /**
   * The library also ignores whatever lies below an ignored folder. Another file may have taken that folder back, and
   * the walk has decided about it already, so all folders above the path are taken back here.
   */
  #atDepth(depth: number): Ignore {
    this.#byDepth[depth] ??= matcher()
      .add(this.#rules)
      .add(Array.from({ length: depth }, (_: unknown, level: number): string => `!/${"*/".repeat(level + 1)}`));
    return this.#byDepth[depth];
  }
}

function matcher(): Ignore {
  return ignore({ ignorecase: false, allowRelativePaths: true });
}

/** `files` has the nearest first, as the nearest that has an opinion decides. */
export function isIgnored(files: readonly IgnoreFile[], path: string): boolean {
  for (const file of files) {
    const verdict = file.verdict(path);
    if (verdict !== undefined) return verdict;
  }
  return false;
}

/** The text of a .gitignore, or undefined when there is none. Like git, this follows no link. */
export function readRules(file: string | Buffer): string | undefined {
  if (!lstatSync(file, { throwIfNoEntry: false })?.isFile()) return undefined;
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new FailedError(`cannot read ${file}: ${messageOf(error)}`);
  }
  // PowerShell's `>` writes UTF-16. Reading that as UTF-8 would send everything that the file was meant to hold back.
  return bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf16le" : "utf8");
}

/** The .gitignore files above `folder`, up to `top`, nearest first. */
export function rulesAbove(folder: string, top: string): IgnoreFile[] {
  const files: IgnoreFile[] = [];
  const steps: string[] = [];
  let folderIsIgnored = false;
  for (let step = folder; step !== top; step = dirname(step)) steps.unshift(step);
  for (const step of steps) {
    const above = dirname(step);
    const text = readRules(join(above, ".gitignore"));
    if (text !== undefined) files.unshift(new IgnoreFile(text, seenFrom(above, folder)));
    folderIsIgnored ||= isIgnored(files, `${relative(folder, step) || "."}/`);
  }
  // The user chose this folder although it is ignored, so a rule such as `*` cannot be meant for its contents.
  return folderIsIgnored ? files.filter((file: IgnoreFile): boolean => !file.verdict("\u0001")) : files;
}

function seenFrom(above: string, folder: string): (path: string) => string {
  const prefix = relative(above, folder);
  return (path: string): string => join(prefix, path);
}
