import { statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { isAbsolute, join } from "node:path";
import type { Config } from "../../config/types.ts";
import { FailedError, UsageError } from "../../util/errors.ts";
import type { Tree } from "./entry.ts";
import type { FolderState } from "./folder.ts";
import { hasLfsPointers } from "./gaps.ts";
import { type GitOptions, type GitResult, git, headCommit } from "./git.ts";
import { realPath, secretsIn } from "./left-out.ts";
import { commitNamed, isBehindRemote, type Lineage, lineageInFolder } from "./lineage.ts";
import { type Remote, remoteOf } from "./remote.ts";
import { readTree } from "./walk.ts";

const SETTINGS = [
  // The build holds the commit's bytes, whatever this operator's own preferences are.
  ["core.autocrlf", "false"],
  ["core.symlinks", "true"],
  ["core.hooksPath", "/dev/null"],
  ["gc.auto", "0"],
  ["maintenance.auto", "false"],
  ["http.lowSpeedLimit", "1"],
  ["http.lowSpeedTime", "60"],
] as const;

const LFS_FILTER = [
  ["filter.lfs.clean", "git-lfs clean -- %f"],
  ["filter.lfs.smudge", "git-lfs smudge -- %f"],
  ["filter.lfs.process", "git-lfs filter-process"],
] as const;

/** Checks out `source.ref` with its submodules in the empty `folder`. */
export async function readCheckout(
  source: { git: string; ref: string },
  folder: string,
  config: Config,
  signal: AbortSignal | undefined,
): Promise<FolderState> {
  if (!/^[^-+\s:*^~][^\s:*^~]*$/.test(source.ref)) {
    throw new UsageError(`source.ref ${JSON.stringify(source.ref)} is not a branch, a tag or a commit id`);
  }
  const remote = remoteOf(source.git, config.folder);
  const options: GitOptions = { folder, signal, settings: [...SETTINGS, ...remote.settings], env: remote.env };
  const must = async (what: string, words: string[]): Promise<void> => {
    const result = await git(words, options);
    if (!result.ok) throw failure(what, remote, result);
  };
  const fetchAs = async (...format: string[]): Promise<string> => {
    await must("prepare a checkout", ["init", "--quiet", "--template=", ...format]);
    await must("prepare a checkout", ["remote", "add", "--", "origin", remote.url]);
    return fetchRef(source.ref, remote, options);
  };
  // A repository's kind of hash is fixed when it is made, and only the refusal tells which one the remote has.
  const commit = await fetchAs().catch(async (error: Error): Promise<string> => {
    const format = /mismatched algorithms: client \w+; server (\w+)/.exec(error.message)?.[1];
    if (!format) throw error;
    await rm(join(folder, ".git"), { recursive: true });
    return fetchAs(`--object-format=${format}`);
  });
  await must(`check out ${source.ref}`, ["checkout", "--quiet", "--detach", commit, "--"]);
  const submodules = ["submodule", "update", "--quiet", "--init", "--checkout", "--recursive"];
  await must(`fetch the submodules of ${source.ref}`, submodules);

  const leftOut = secretsIn(realPath(config.folder), config);
  const read = (): Promise<Tree> => readTree(folder, { leftOut, exclude: config.exclude }, signal);
  let [tree, head] = await Promise.all([read(), headCommit(options)]);
  const gaps: string[] = [];
  if (hasLfsPointers(tree) && (await git(["lfs", "version"], options)).ok) {
    const result = await pullLfs(options);
    if (!result.ok) gaps.push(`Git LFS ${failure("fetch its files", remote, result).message}`);
    tree = await read();
  }
  if (!head) throw new FailedError(`cannot read the commit that ${source.ref} names in ${remote.shown}`);
  // Git records only whether a file is executable. The rest of each mode came from this operator's umask.
  for (const entry of tree.entries.values()) if (entry.kind !== "link") entry.mode = entry.mode & 0o100 ? 0o755 : 0o644;
  return { tree, ...head, gaps, lineage: lineageOf(head.id, source.ref, remote, options) };
}

/** For an operator whose git has no LFS filter, or one that is told to skip files. */
async function pullLfs(plain: GitOptions): Promise<GitResult> {
  const options = { ...plain, settings: [...(plain.settings ?? []), ...LFS_FILTER] };
  const pull = ["lfs", "pull", "--include=", "--exclude="];
  const result = await git(pull, options);
  return result.ok ? git(["submodule", "foreach", "--quiet", "--recursive", "git", ...pull], options) : result;
}

function lineageOf(commit: string, ref: string, remote: Remote, options: GitOptions): Lineage {
  const isOutdated = async (): Promise<boolean> => {
    if (ref.length === commit.length && ref.toLowerCase() === commit) return false;
    const result = await git(["ls-remote", "origin", ref, `${ref}^{}`], options);
    if (!result.ok) throw failure(`look up ${ref}`, remote, result);
    const now = commitNamed(ref, result.stdout.toString());
    return now === undefined ? !commit.startsWith(ref.toLowerCase()) : now !== commit;
  };
  // A repository on this machine can be asked itself, and also knows the commits that a forced push has dropped.
  const path = remote.url.replace(/^file:\/\//, "");
  if (isAbsolute(path) && statSync(path, { throwIfNoEntry: false })?.isDirectory())
    return { ...lineageInFolder(commit, { ...options, folder: path }), isOutdated };
  return { isBehind: (revision: string): Promise<boolean> => isBehindRemote(commit, revision, options), isOutdated };
}

/** Gives a name for the fetched commit. */
async function fetchRef(ref: string, remote: Remote, options: GitOptions): Promise<string> {
  const fetch = (...words: string[]): Promise<GitResult> => git(["fetch", "--quiet", ...words], options);
  let result = await fetch("--depth=1", "--no-tags", "origin", ref);
  if (!result.ok && result.stderr.includes("shallow")) result = await fetch("--no-tags", "origin", ref);
  if (result.ok) return "FETCH_HEAD";
  if (!/find remote ref|not our ref|unadvertised object/.test(result.stderr))
    throw failure(`fetch ${ref}`, remote, result);

  // No server gives out a commit by its short id, and some not by its full one. The history has it.
  if (/^[\da-f]{4,64}$/i.test(ref)) {
    result = await fetch("--tags", "origin");
    if (!result.ok) throw failure(`fetch ${ref}`, remote, result);
    if ((await git(["rev-parse", "--verify", `${ref}^{commit}`], options)).ok) return ref;
  }
  throw new FailedError(`${remote.shown} has no branch, tag or commit named ${ref}`, {
    remedy: "Check source.ref, and that it has been pushed.",
  });
}

function failure(what: string, remote: Remote, { stderr }: GitResult): FailedError {
  const detail = remote.mask(stderr);
  const cause = detail.split(/\r?\n/).find((line: string): boolean => !/^(warning|hint):/i.test(line)) || "git failed";
  const message = `cannot ${what} from ${remote.shown}: ${cause.replace(/^(fatal|error): /, "")}`;
  return new FailedError(message, { detail: detail.includes("\n") ? detail : undefined });
}
