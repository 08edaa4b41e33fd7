import * as fs from "node:fs";
import { join } from "node:path";
import { afterEach, expect, it, vi } from "vitest";
import { localRoot, scratch, writeFiles } from "../../../support/host-root.ts";
import { commit, git, prepare, send } from "./support.ts";

afterEach(() => vi.unstubAllEnvs());

const gapsOf = async (folder, more = {}) => (await prepare(folder, more)).gaps.join("\n");

it("completes LFS files where git has no filter, also in a submodule, and names those that it cannot", async () => {
  vi.stubEnv("GIT_CONFIG_GLOBAL", "/dev/null");
  vi.stubEnv("GIT_CONFIG_NOSYSTEM", "1");
  const both = scratch();
  for (const name of ["library", "app"]) {
    const repo = writeFiles(join(both, name), { "logo.png": `the image of ${name}` });
    git(repo, "init", "-q", "-b", "main");
    git(repo, "lfs", "install", "--local");
    git(repo, "lfs", "track", "*.png");
    if (name === "app") git(repo, "submodule", "add", "../library", "library");
    commit(repo);
  }
  const from = { source: { git: join(both, "app"), ref: "main" } };
  const source = await prepare(both, from);
  const { app } = await send(source, localRoot(), "a");
  expect(source.gaps).toEqual([]);
  expect(fs.readFileSync(join(app, "logo.png"), "utf8")).toBe("the image of app");
  expect(fs.readFileSync(join(app, "library/logo.png"), "utf8")).toBe("the image of library");

  git(both, "clone", "-q", "app", "clone");
  expect(await gapsOf(join(both, "clone"))).toContain("Git LFS pointers in place of their content: logo.png.");
  fs.rmSync(join(both, "app/.git/lfs"), { recursive: true });
  expect(await gapsOf(both, from)).toMatch(/Git LFS pointers in place of their content: .*logo\.png/);
});

it("names submodules that are not checked out, at any depth, and what a sparse checkout leaves out", async () => {
  const all = scratch();
  commit(writeFiles(join(all, "inner"), { "inner.py": "" }));
  for (const [name, inside] of [
    ["library", "inner"],
    ["app", "library"],
  ]) {
    const repo = writeFiles(join(all, name), { "top.py": "", "docs/a.md": "", "src/a.py": "" });
    commit(repo);
    git(repo, "submodule", "add", `../${inside}`, inside);
    commit(repo);
  }
  git(all, "clone", "-q", "app", "clone");
  const clone = join(all, "clone");
  expect(await gapsOf(clone)).toContain("submodules that are not checked out: library.");
  expect(await gapsOf(clone, { exclude: ["library/"] })).toBe("");
  git(clone, "submodule", "init");
  expect(await gapsOf(clone)).toContain("submodules that are not checked out: library.");
  git(clone, "submodule", "update");
  expect(await gapsOf(clone)).toContain("submodules that are not checked out: library/inner.");
  git(clone, "submodule", "update", "--init", "--recursive");
  fs.rmSync(join(clone, "top.py"));
  expect(await gapsOf(clone)).toBe("");
  git(clone, "sparse-checkout", "set", "src");
  expect(await gapsOf(clone)).toContain("tracked files that are not checked out: docs/a.md.");
  expect(await gapsOf(clone, { exclude: ["/docs"] })).toBe("");
});

it("names a merge in progress, its conflicts, and links that were checked out as files", async () => {
  const repo = writeFiles(scratch(), { page: "base" });
  fs.symlinkSync("page", join(repo, "link"));
  commit(repo);
  git(repo, "checkout", "-qb", "other");
  commit(writeFiles(repo, { page: "theirs" }));
  git(repo, "checkout", "-q", "main");
  commit(writeFiles(repo, { page: "ours" }));
  expect(() => git(repo, "merge", "other")).toThrow();
  expect(await gapsOf(repo)).toMatch(/unresolved conflicts: page\..*\n.*in the middle of a merge/);
  git(repo, "clone", "-q", "-c", "core.symlinks=false", ".", "flat");
  expect(await gapsOf(join(repo, "flat"))).toContain("links that git has written as plain files: link.");
});

it("names locked and annexed files and stray links, but not those that a build replaces", async () => {
  const locked = Buffer.concat([Buffer.from("\0GITCRYPT\0"), Buffer.alloc(300_000)]);
  const folder = writeFiles(scratch(), { locked, pointer: "/annex/objects/SHA256E-s1--0\n", "sub/file": "", z: "" });
  const links = { fine: "sub/../sub/file", via: "fine", up: "../x", abs: "/etc/hosts", gone: "sub/none", loop: "loop" };
  for (const [name, target] of Object.entries({ ...links, annexed: ".git/annex/objects/x", data: "/mnt/data" }))
    fs.symlinkSync(target, join(folder, name));
  const { gaps, dangling } = await prepare(folder, { shared: ["data/"] });
  expect(gaps.map((gap) => /: (.*?)\. /.exec(gap)[1])).toEqual(["pointer", "locked", "annexed", "abs, up"]);
  expect(dangling).toEqual(["gone", "loop"]);
});

it("names a file that is still growing", async () => {
  const folder = writeFiles(scratch(), { "video.mp4": "the first half" });
  const source = await prepare(folder);
  fs.appendFileSync(join(folder, "video.mp4"), " and the rest");
  expect((await send(source, localRoot(), "a")).grown).toEqual(["video.mp4"]);
});

it("trusts a mirror from before a boot only if it was flushed", async () => {
  const [source, site] = [await prepare(writeFiles(scratch(), { file: "" })), localRoot()];
  const sentAfter = async (slot, files) => writeFiles(site.path, files) && (await send(source, site, slot)).sent;
  const booted = { "state/source/boot": "an earlier boot\n" };
  expect([await sentAfter("a", {}), await sentAfter("b", {}), await sentAfter("c", booted)]).toEqual([1, 0, 1]);
  expect(await sentAfter("d", { ...booted, "state/source/flushed": "" })).toBe(0);
});
