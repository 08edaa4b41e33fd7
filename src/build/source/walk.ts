import { type Dirent, existsSync, lstatSync, readdirSync, readlinkSync } from "node:fs";
import { isGone, Reader, unreadable } from "./content.ts";
import { bytesOf, type Entry, onDisk, type RawName, rawName, readable, type Tree } from "./entry.ts";
import { IgnoreFile, isIgnored, readRules } from "./ignores.ts";
import { ROOT_MARK, WRITTEN_IN_ROOT } from "./left-out.ts";

export interface Selection {
  /** Paths that stay behind whatever else applies. */
  leftOut: readonly RawName[];
  exclude: readonly string[];
  /** Absent for a fresh checkout, in which every file is tracked. */
  gitignore?: { above: IgnoreFile[]; tracked: () => Promise<ReadonlySet<RawName>> };
}

/** The .gitignore files in force, or "all" inside an ignored folder, where only tracked files count. */
type Rules = readonly IgnoreFile[] | "all";

/** Lists and hashes what `selection` leaves of `folder`. */
export async function readTree(folder: string, selection: Selection, signal?: AbortSignal): Promise<Tree> {
  const walk = new Walk(rawName(folder), selection, signal);
  await walk.folder("", selection.gitignore?.above ?? []).catch((error: unknown): never => {
    throw unreadable("", error);
  });
  return walk.tree;
}

class Walk {
  readonly tree: Tree;
  readonly #selection: Selection;
  readonly #reader: Reader;
  readonly #leftOut: Set<RawName>;
  readonly #exclude: IgnoreFile | undefined;

  constructor(folder: RawName, selection: Selection, signal: AbortSignal | undefined) {
    this.tree = { folder, entries: new Map<RawName, Entry>(), time: Math.floor(Date.now() / 1000) };
    this.#selection = selection;
    this.#reader = new Reader(folder, signal);
    this.#leftOut = new Set(selection.leftOut);
    this.#exclude = selection.exclude.length > 0 ? new IgnoreFile(selection.exclude.join("\n")) : undefined;
  }

  async folder(path: RawName, inherited: Rules): Promise<void> {
    const { entries } = this.tree;
    const prefix = path === "" ? "" : `${path}/`;
    const children = this.#list(path);
    if (path !== "") {
      if (children.has("pyvenv.cfg")) return;
      entries.set(path, { kind: "folder", path, mode: lstatSync(this.#at(path)).mode & 0o1777 });
    }
    if (children.has("state") && existsSync(this.#at(prefix + ROOT_MARK))) {
      for (const written of WRITTEN_IN_ROOT) this.#leftOut.add(prefix + written);
    }
    const rules = children.has(".gitignore") ? this.#withOwnRules(prefix, inherited) : inherited;
    const before = entries.size;
    for (const name of [...children.keys()].sort()) {
      if (name === ".git" || name === ".slots" || this.#leftOut.has(prefix + name)) continue;
      try {
        await this.#child(prefix + name, children.get(name) as Dirent<Buffer>, rules);
      } catch (error) {
        if (!isGone(error)) throw unreadable(prefix + name, error);
      }
      if (this.#reader.overdue) await this.#reader.pause();
    }
    if (entries.size === before && this.#onlyLeadsToLeftOut(path)) entries.delete(path);
  }

  async #child(path: RawName, child: Dirent<Buffer>, rules: Rules): Promise<void> {
    const asked = readable(path) + (child.isDirectory() ? "/" : "");
    if (this.#exclude?.verdict(asked)) return;
    const ignored = rules === "all" || isIgnored(rules, asked);
    if (ignored && !(await this.#selection.gitignore?.tracked())?.has(path)) return;
    if (child.isDirectory()) {
      await this.folder(path, ignored ? "all" : rules);
    } else if (child.isSymbolicLink()) {
      this.tree.entries.set(path, { kind: "link", path, target: readlinkSync(this.#at(path), "latin1") });
    } else if (child.isFile()) {
      this.tree.entries.set(path, await this.#reader.describe(path));
    }
  }

  #list(path: RawName): Map<RawName, Dirent<Buffer>> {
    // A buffer on both sides: where the file system gives no types, Node.js joins the two to look them up.
    const options = { withFileTypes: true, encoding: "buffer" } as const;
    const children = readdirSync(bytesOf(`${this.tree.folder}/${path}`), options);
    return new Map(children.map((child): [RawName, Dirent<Buffer>] => [child.name.toString("latin1"), child]));
  }

  #withOwnRules(prefix: RawName, inherited: Rules): Rules {
    if (inherited === "all" || !this.#selection.gitignore) return inherited;
    const text = readRules(this.#at(`${prefix}.gitignore`));
    const { length } = readable(prefix);
    return text ? [new IgnoreFile(text, (path: string): string => path.slice(length)), ...inherited] : inherited;
  }

  /** Such as `deps`, made to hold the wheelhouse. Sending it would change the revision of an unchanged source. */
  #onlyLeadsToLeftOut(path: RawName): boolean {
    return [...this.#leftOut].some((left: RawName): boolean => left.startsWith(`${path}/`));
  }

  #at(path: RawName): string | Buffer {
    return onDisk(this.tree.folder, path);
  }
}
