import { join } from "node:path";
import { afterEach, expect, it, vi } from "vitest";
import { scratch, writeFiles } from "../../../support/host-root.ts";
import { commit, git, prepare, shipped } from "./support.ts";

afterEach(() => vi.unstubAllEnvs());

/** The same repository, under an address that slots takes for one on another machine. */
function far(repo) {
  vi.stubEnv("GIT_CONFIG_COUNT", "1");
  vi.stubEnv("GIT_CONFIG_KEY_0", `url.file://${repo}.insteadOf`);
  vi.stubEnv("GIT_CONFIG_VALUE_0", "far:repo");
  return "far:repo";
}

const fetched = (url, ref) => prepare(scratch(), { source: { git: url, ref } });

it.each(["folder", "path", "remote", "remote that filters"])("knows when a %s goes back in history", async (kind) => {
  const repo = scratch();
  const ids = [1, 2, 3, 4, 5].map((version) => commit(writeFiles(repo, { version: `${version}` })).slice(0, 7));
  git(repo, "checkout", "-qb", "aside", ids[0]);
  const aside = commit(writeFiles(repo, { version: "aside" })).slice(0, 7);
  git(repo, "checkout", "-qb", "third", ids[2]);
  git(repo, "config", "uploadpack.allowFilter", String(kind === "remote that filters"));
  const source = await (kind === "folder" ? prepare(repo) : fetched(kind === "path" ? repo : far(repo), "third"));
  const answers = [];
  for (const revision of [...ids, `${ids[2]}-dirty`, `${ids[4]}-dirty`, aside, "0000000", "--all"])
    answers.push(await source.isBehind(revision));
  expect(answers).toEqual([false, false, false, true, true, false, true, false, false, false]);
});

it("knows when a branch or a tag has moved since it was fetched", async () => {
  const repo = scratch();
  const id = commit(writeFiles(repo, { version: "1" }));
  git(repo, "tag", "-am", "A release", "v1");
  git(repo, "branch", "old/main");
  const refs = ["main", "HEAD", "v1", "old/main", id, id.slice(0, 8)];
  const sources = await Promise.all([...refs.map((ref) => fetched(repo, ref)), prepare(repo)]);
  const outdated = () => Promise.all(sources.map((source) => source.isOutdated()));
  expect(await outdated()).not.toContain(true);
  commit(writeFiles(repo, { version: "2" }));
  git(repo, "tag", "-fam", "Again", "v1");
  expect(await outdated()).toEqual([true, true, true, false, false, false, false]);
});

it("reads a SHA-256 repository, by branch and by id", async () => {
  const repo = writeFiles(join(scratch(), "repo"), { file: "" });
  git(repo, "init", "-q", "-b", "main", "--object-format=sha256");
  const id = commit(repo);
  for (const ref of ["main", id, id.slice(0, 9)])
    expect(await shipped(scratch(), { source: { git: `file://${repo}`, ref } })).toEqual(["file"]);
  expect((await prepare(repo)).revision).toBe(id.slice(0, 7));
});
