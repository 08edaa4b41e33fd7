import { createHash } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Config } from "../../config/types.ts";
import { FailedError, UsageError } from "../../util/errors.ts";
import { ancestorsOf, type RawName, rawName, type Tree } from "./entry.ts";
import { gapsInRepository, type Index } from "./gaps.ts";
import { type Commit, type GitOptions, git, headCommit } from "./git.ts";
import { rulesAbove } from "./ignores.ts";
import { realPath, rootsIn, secretsIn } from "./left-out.ts";
import { type Lineage, lineageInFolder, NO_LINEAGE } from "./lineage.ts";
import { manifestOf } from "./manifest.ts";
import { readTree } from "./walk.ts";

export interface FolderState extends Omit<Commit, "id"> {
  tree: Tree;
  lineage: Lineage;
  /** What git shows to be missing. */
  gaps: string[];
}

interface Repository {
  /** The files that git tracks, and the folders that hold them. */
  tracked: ReadonlySet<RawName>;
  /** Tracked paths that differ from the last commit, and whether each was deleted. */
  changes: [RawName, boolean][];
  head: Commit | undefined;
  index?: Index;
}

const NO_REPOSITORY: Repository = { tracked: new Set(), changes: [], head: undefined };

export async function readFolder(path: string, config: Config, signal: AbortSignal | undefined): Promise<FolderState> {
  if (!existsSync(path) || !statSync(path).isDirectory()) {
    throw new UsageError(`the source ${path} is not a folder`, { remedy: `Check source in ${config.file}.` });
  }
  const folder = realPath(path);
  const top = repositoryTop(folder);
  const above = rulesAbove(folder, top ?? folder);
  const asked = top === undefined ? Promise.resolve(NO_REPOSITORY) : askGit(top, { folder, signal });
  const gitignore = {
    above,
    tracked: async (): Promise<ReadonlySet<RawName>> => (await asked).tracked,
  };
  const leftOut = [...secretsIn(folder, config), ...rootsIn(folder, config)];
  const reading = readTree(folder, { leftOut, exclude: config.exclude, gitignore }, signal);
  const [tree, repository] = await Promise.all([reading, asked]);
  const { head, index } = repository;
  const gaps = index ? gapsInRepository(tree, index, config.exclude) : [];
  if (index && (await headCommit({ folder, signal }))?.id !== head?.id) {
    throw new FailedError("another commit was checked out while the source was being read", {
      remedy: "Run the command again.",
    });
  }
  if (!head) {
    const revision = createHash("sha256").update(manifestOf(tree)).digest("hex").slice(0, 7);
    return { tree, revision, subject: undefined, lineage: NO_LINEAGE, gaps };
  }
  const revision = head.revision + (isDirty(tree, repository) ? "-dirty" : "");
  return { tree, revision, subject: head.subject, gaps, lineage: lineageInFolder(head.id, { folder, signal }) };
}

function repositoryTop(folder: string): string | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : repositoryTop(dirname(folder));
}

async function askGit(top: string, options: GitOptions): Promise<Repository> {
  const [files, staged, status, head] = await Promise.all([
    git(["ls-files", "-z", "--cached", "--recurse-submodules"], options),
    git(["ls-files", "-z", "--stage"], options),
    git(["status", "--porcelain", "-z", "--untracked-files=no", "--no-renames", "--", "."], options),
    headCommit(options),
  ]);
  const failed = [files, staged, status].find((result): boolean => !result.ok);
  if (failed?.stderr.includes("not a git repository")) return NO_REPOSITORY;
  // Going on without git would silently drop the files that were added in spite of .gitignore.
  if (failed) throw new FailedError(`git cannot read the repository at ${top}`, { detail: failed.stderr });
  const tracked = new Set(records(files.stdout));
  for (const path of [...tracked]) for (const parent of ancestorsOf(path)) tracked.add(parent);
  const below = rawName(relative(top, options.folder));
  const start = "XY ".length + (below === "" ? 0 : below.length + 1);
  const changes = records(status.stdout).map((line): [RawName, boolean] => [line.slice(start), /^.?D/.test(line)]);
  const modes = new Map<RawName, string | undefined>(records(files.stdout).map((path) => [path, undefined]));
  const unmerged = new Set<RawName>();
  for (const line of records(staged.stdout)) {
    const tab = line.indexOf("\t");
    modes.set(line.slice(tab + 1), line.slice(0, 6));
    if (line[tab - 1] !== "0") unmerged.add(line.slice(tab + 1));
  }
  const deleted = changes.flatMap(([path, gone]): RawName[] => (gone ? [path] : []));
  return { tracked, changes, head, index: { modes, unmerged: [...unmerged], deleted, top } };
}

function records(output: Buffer): RawName[] {
  return output.toString("latin1").split("\0").slice(0, -1);
}

/** A new or changed file counts only when it is sent, so a root or an env_file in the folder does not. */
function isDirty({ entries }: Tree, { tracked, changes }: Repository): boolean {
  return (
    changes.some(([path, deleted]): boolean => deleted || entries.has(path)) ||
    [...entries.values()].some((entry): boolean => entry.kind !== "folder" && !tracked.has(entry.path))
  );
}
