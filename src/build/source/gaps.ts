import { existsSync, lstatSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { some } from "../../util/names.ts";
import { ancestorsOf, type Entry, onDisk, parentOf, type RawName, readable, type Tree } from "./entry.ts";
import { IgnoreFile } from "./ignores.ts";

/** What git knows of a folder, with paths relative to it. */
export interface Index {
  /** The mode of each tracked path. The files of submodules have none. */
  modes: Map<RawName, string | undefined>;
  unmerged: RawName[];
  deleted: RawName[];
  /** The top of the repository. */
  top: string;
}

/** How the files begin that tools leave in place of content, what they are, and the way out. */
const STAND_INS = [
  [
    /^version https:\/\/(git-lfs|hawser)\.github\.com\/spec\/v1\r?\n/,
    "Git LFS pointers in place of their content",
    "Install git-lfs on this machine. In a folder, then run: git lfs install && git lfs pull",
  ],
  [/^\/annex\/objects\//, "git-annex pointers in place of their content", "Deploy a folder, after: git annex get"],
  [/^#\$# git-fat /, "git-fat pointers in place of their content", "Deploy a folder, after: git fat pull"],
  [/^\0GITCRYPT\0/, "files that git-crypt has encrypted", "Deploy a folder, after: git-crypt unlock"],
] as const;

const UNDER_WAY = {
  MERGE_HEAD: "merge",
  "rebase-merge": "rebase",
  "rebase-apply": "rebase",
  CHERRY_PICK_HEAD: "cherry-pick",
  REVERT_HEAD: "revert",
  BISECT_LOG: "bisect",
};

/** The kind of stand-in that a file is, from its first bytes. The first kind is Git LFS. */
export function standInOf(start: Buffer): number | undefined {
  const text = start.toString("latin1");
  const kind = STAND_INS.findIndex(([pattern]): boolean => pattern.test(text));
  return kind < 0 ? undefined : kind;
}

export function hasLfsPointers({ entries }: Tree): boolean {
  return [...entries.values()].some((entry): boolean => entry.kind === "file" && entry.standIn === 0);
}

function gap(what: string, paths: RawName[], remedy: string): string[] {
  return paths.length === 0 ? [] : [`The source has ${what}: ${some(paths.map(readable))}. ${remedy}`];
}

function pathsOf({ entries }: Tree, test: (entry: Entry) => boolean): RawName[] {
  return [...entries.values()].filter(test).map(({ path }): RawName => path);
}

/** What the files themselves show to be missing. `replaced` are the paths that a build gets from elsewhere. */
export function gapsInTree(tree: Tree, replaced: RawName[]): { gaps: string[]; dangling: RawName[] } {
  const counts = (path: RawName): boolean => ![path, ...ancestorsOf(path)].some((one) => replaced.includes(one));
  const links = (end: End): RawName[] =>
    pathsOf(tree, ({ kind, path }): boolean => kind === "link" && counts(path) && endOf(tree, path) === end);
  const standIns = STAND_INS.flatMap(([, what, remedy], kind): string[] =>
    gap(
      what,
      pathsOf(tree, (entry): boolean => entry.kind === "file" && entry.standIn === kind),
      remedy,
    ),
  );
  const gaps = [
    ...standIns,
    ...gap(
      "links into git-annex's store, which is not sent",
      links("annex"),
      "Deploy a folder, after: git annex unlock",
    ),
    ...gap(
      "links that leave it",
      links("outside"),
      "What they lead to is not sent: copy it in, or put it on each host.",
    ),
  ];
  return { gaps, dangling: links("nowhere") };
}

type End = "inside" | "outside" | "annex" | "nowhere";

/** Follows a link as the kernel would, but among the entries that are sent. */
function endOf({ entries }: Tree, link: RawName): End {
  const ahead = link.split("/");
  let at = "";
  for (let hops = 0; ahead.length > 0; ) {
    const name = ahead.shift() as string;
    if (name === ".git" && ahead[0] === "annex") return "annex";
    if (name === "" || name === ".") continue;
    if (name === ".." && at === "") return "outside";
    const next = name === ".." ? parentOf(at) : (at && `${at}/`) + name;
    const entry = entries.get(next);
    if (entry?.kind === "link") {
      if (entry.target.startsWith("/")) return "outside";
      if (++hops > 40) return "nowhere";
      ahead.unshift(...entry.target.split("/"));
    } else if (entry || next === "") at = next;
    else return "nowhere";
  }
  return "inside";
}

/** What git shows to be missing from a working folder. */
export function gapsInRepository(tree: Tree, index: Index, exclude: readonly string[]): string[] {
  const { entries } = tree;
  const rules = new IgnoreFile(exclude.join("\n"));
  const isWanted = (path: RawName): boolean =>
    ![path, `${path}/`, ...ancestorsOf(path).map((above) => `${above}/`)].some((one) => rules.verdict(readable(one)));
  const parents = new Set([...entries.keys()].map(parentOf));
  const isAbsent = (path: RawName): boolean => !entries.has(path) && !exists(onDisk(tree.folder, path));
  const isEmpty = (path: RawName): boolean => entries.get(path)?.kind === "folder" && !parents.has(path);
  const tracked = (test: (path: RawName, mode: string | undefined) => boolean): RawName[] =>
    [...index.modes].filter(([path, mode]): boolean => test(path, mode) && isWanted(path)).map(([path]) => path);

  const deleted = new Set(index.deleted);
  // A submodule of a submodule is listed like a file while it is not checked out.
  const submodules = tracked((path, mode) =>
    mode === "160000" || mode === undefined
      ? (isEmpty(path) && !exists(onDisk(tree.folder, `${path}/.git`))) || (mode !== undefined && isAbsent(path))
      : false,
  );
  const sparse = tracked((path, mode) => mode !== "160000" && isAbsent(path) && !deleted.has(path));
  const flattened = tracked((path, mode) => mode === "120000" && entries.get(path)?.kind === "file");
  const operation = operationIn(index.top);
  return [
    ...gap("submodules that are not checked out", submodules, "Run: git submodule update --init --recursive"),
    ...gap(
      "tracked files that are not checked out",
      sparse,
      "Check them out (git sparse-checkout disable), or exclude them.",
    ),
    ...gap("links that git has written as plain files", flattened, "Check them out again with core.symlinks on."),
    ...gap("unresolved conflicts", index.unmerged.filter(isWanted), "Resolve them, or abort the merge."),
    ...(operation ? [`The source is in the middle of a ${operation}. Finish or abort it.`] : []),
  ];
}

function exists(path: string | Buffer): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}

function operationIn(top: string): string | undefined {
  const mark = join(top, ".git");
  const named = lstatSync(mark).isFile() ? /^gitdir: (.*)/.exec(readFileSync(mark, "utf8"))?.[1] : undefined;
  return Object.entries(UNDER_WAY).find(([name]): boolean => existsSync(resolve(top, named ?? mark, name)))?.[1];
}
