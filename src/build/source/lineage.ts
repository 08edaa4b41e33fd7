import { type GitOptions, git } from "./git.ts";

/** Where the source's commit stands in its repository. */
export interface Lineage {
  /** Whether the commit is a strict ancestor of a build's revision. False when the repository does not know that one. */
  isBehind(revision: string): Promise<boolean>;
  /** Whether a git source's ref now names another commit than was fetched. */
  isOutdated(): Promise<boolean>;
}

const never = async (): Promise<boolean> => false;

export const NO_LINEAGE: Lineage = { isBehind: never, isOutdated: never };

/** The commit in `revision`, unless it is `commit` itself. */
function otherCommit(revision: string, commit: string): string | undefined {
  const id = /^([\da-f]{4,64})(-dirty)?$/.exec(revision)?.[1];
  return id === undefined || commit.startsWith(id) ? undefined : id;
}

async function isAncestor(older: string, newer: string, options: GitOptions): Promise<boolean> {
  return (await git(["merge-base", "--is-ancestor", `${older}^{commit}`, `${newer}^{commit}`], options)).ok;
}

export function lineageInFolder(commit: string, options: GitOptions): Lineage {
  const isBehind = async (revision: string): Promise<boolean> => {
    const other = otherCommit(revision, commit);
    return other !== undefined && isAncestor(commit, other, options);
  };
  return { isBehind, isOutdated: never };
}

/** For a shallow checkout. It fetches no more history than the answer needs, and of that only the commits. */
export async function isBehindRemote(commit: string, revision: string, options: GitOptions): Promise<boolean> {
  const other = otherCommit(revision, commit);
  if (other === undefined) return false;
  const text = async (...words: string[]): Promise<string> => (await git(words, options)).stdout.toString();
  if ((await text("cat-file", "commit", commit)).split("\n\n")[0]?.includes(`\nparent ${other}`)) return false;
  const fetch = (...words: string[]): Promise<unknown> =>
    git(["fetch", "--quiet", "--no-recurse-submodules", "--filter=tree:0", ...words], options);
  await fetch("--no-tags", "--depth=50", "origin", commit);
  if (await isAncestor(other, commit, options)) return false;
  const shallow = (await text("rev-parse", "--is-shallow-repository")).trim() === "true";
  await fetch(...(shallow ? ["--unshallow"] : []), "--tags", "origin");
  return isAncestor(commit, other, options);
}

/** The commit that `git fetch` would take for `ref`, from the output of `git ls-remote`. */
export function commitNamed(ref: string, listing: string): string | undefined {
  const ids = new Map(listing.split("\n").map((line) => line.split("\t").reverse() as [string, string]));
  const names = ["", "refs/", "refs/tags/", "refs/heads/", "refs/remotes/"].map((prefix) => prefix + ref);
  return names.flatMap((name) => ids.get(`${name}^{}`) ?? ids.get(name) ?? [])[0];
}
