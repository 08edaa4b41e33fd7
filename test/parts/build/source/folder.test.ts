import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, describe, expect, it, vi } from "vitest";
import { UsageError } from "../../../../src/util/errors.ts";
import { localRoot, scratch, writeFiles } from "../../../support/host-root.ts";
import { commit, git, prepare, send, shipped } from "./support.ts";

const empty = (...paths) => Object.fromEntries(paths.map((path) => [path, ""]));
const localHost = (root) => ({ hosts: [{ location: { kind: "local" }, root }] });

afterEach(() => vi.unstubAllEnvs());

describe("what a folder sends", () => {
  it("honours nested .gitignore files outside git, with CRLF, a byte-order mark or UTF-16", async () => {
    const folder = writeFiles(scratch(), {
      ".gitignore": "\uFEFF*.log\r\nbuild/\r\n/top  \r\n",
      "é/.gitignore": Buffer.from("\uFEFF!build/\r\n/voilà", "utf16le"),
      ...empty("a.log", "A.LOG", "build/x", "top", "é/top", "é/voilà", "é/build/kept", "é/build/b.log"),
    });
    expect(await shipped(folder)).toEqual([".gitignore", "A.LOG", "é/.gitignore", "é/build/kept", "é/top"]);
  });

  it("agrees with git on generated rules", async () => {
    const patterns = ["a", "b/", "/a", "*", "*/", "*.x", "a/b", "a/*", "**/b", "a/**", "b/**/c.x", "[ab]", "?.x", "/*"];
    const rule = fc.tuple(fc.constantFrom("", "", "!"), fc.constantFrom(...patterns)).map((parts) => parts.join(""));
    const rules = fc.array(rule, { maxLength: 3 }).map((lines) => lines.join("\n"));
    const paths = ["c.x", "d", "a/c.x", "a/a", "a/b/c.x", "a/b/a/d", "a/b/b", "b/c.x", "b/a/c.x", "b/a/b/d"];
    const folder = scratch();
    for (const [index, [top, middle, low]] of fc
      .sample(fc.tuple(rules, rules, rules), { seed: 3, numRuns: 80 })
      .entries()) {
      const ignores = { ".gitignore": top, "a/.gitignore": middle, "a/b/.gitignore": low };
      writeFiles(join(folder, `case${index}`), { ...empty(...paths), ...ignores });
    }
    git(folder, "init", "-q");
    expect(await shipped(folder)).toEqual(git(folder, "ls-files", "-o", "--exclude-standard").split("\n").sort());
  });

  it("honours the rules above it up to the repository's top, and keeps what was added by force", async () => {
    const outer = writeFiles(scratch(), { ".gitignore": "kept.py" });
    const top = writeFiles(join(outer, "repo"), {
      ".gitignore": "*.log\n/web/local\nvendor/",
      ...empty("web/kept.py", "web/a.log", "web/local", "web/forced.log", "web/vendor/x/forced", "web/vendor/x/other"),
    });
    commit(top);
    git(top, "add", "-f", "web/forced.log", "web/vendor/x/forced");
    expect(await shipped(join(top, "web"))).toEqual(["forced.log", "kept.py", "vendor/x/forced"]);
  });

  it.each(["dist/", "*", "/dist/**"])("sends a folder that the repository ignores with %s", async (rule) => {
    const top = writeFiles(scratch(), { ".gitignore": rule, "dist/site/.gitignore": "*.map" });
    git(top, "init", "-q");
    const folder = writeFiles(join(top, "dist/site"), empty("js/app.js", "js/app.map"));
    expect(await shipped(folder)).toEqual([".gitignore", "js/app.js"]);
  });

  it("leaves out exclude, secrets, virtualenvs, roots and FIFOs, even when git tracks them", async () => {
    const folder = writeFiles(scratch(), {
      ...empty("app.py", "a.tmp", "keep.tmp", "docs/x", "real.env", "keys/age", "keys/public", ".slots/x"),
      ...empty("env/pyvenv.cfg", "env/bin/python", "run/root/anything", "logs/mine"),
    });
    fs.symlinkSync("real.env", join(folder, ".env"));
    commit(folder);
    execFileSync("mkfifo", [join(folder, "pipe")]);
    const link = join(scratch(), "link");
    fs.symlinkSync(folder, link);
    vi.stubEnv("SLOTS_AGE_KEY_FILE", join(folder, "keys/age"));
    const more = { exclude: ["*.tmp", "!keep.tmp", "/docs"], app: { env_file: join(link, ".env") } };
    const sent = await shipped(link, { ...more, ...localHost(join(link, "run/root")) });
    expect(sent).toEqual(["app.py", "keep.tmp", "keys/public", "logs/mine"]);
  });

  it("leaves out what slots writes when the root is the source, for every target", async () => {
    const folder = writeFiles(scratch(), empty("app.py", "assets/logo.png", "lib/shared/x"));
    const source = await prepare(folder, localHost(folder));
    writeFiles(
      folder,
      empty("assets/static/a/x", "assets/media/x", "shared/db", "deps/wheelhouse/x", "logs/x", "state/x"),
    );
    expect((await prepare(folder, localHost(folder))).revision).toBe(source.revision);
    await send(source, localRoot(folder), "a");
    expect(await shipped(folder, { hosts: [] })).toEqual(["app.py", "assets/logo.png", "lib/shared/x"]);
  });

  it("knows which paths a build will have", async () => {
    const folder = writeFiles(scratch(), { ".gitignore": "hidden", ...empty("hidden", "é/base.txt") });
    fs.symlinkSync("é", join(folder, "link"));
    const source = await prepare(folder);
    const asked = ["./é/base.txt", "é/", "link/base.txt", "hidden", "link/none", "../x"];
    expect(asked.filter((path) => source.has(path))).toEqual(asked.slice(0, 3));
  });

  it("refuses a source that is missing or empty", async () => {
    await expect(prepare(join(scratch(), "none"))).rejects.toThrow(UsageError);
    await expect(prepare(writeFiles(scratch(), { ".gitignore": "*" }))).rejects.toThrow("no files to send");
  });
});

describe("a folder's revision", () => {
  it("is the commit, dirty only when the build would differ from it", async () => {
    const top = writeFiles(scratch(), empty("web/app.py", "web/other.py", "elsewhere"));
    const folder = join(top, "web");
    const id = commit(top, "Añadir the app\n\nA body.").slice(0, 7);
    const revision = async () => (await prepare(folder, { exclude: ["*.log"] })).revision;
    writeFiles(top, { elsewhere: "edited", "web/.slots/x": "", "web/a.log": "" });
    vi.stubEnv("GIT_DIR", "/of/a/hook");
    expect(await prepare(folder, { exclude: ["*.log"] })).toMatchObject({ revision: id, subject: "Añadir the app" });
    vi.unstubAllEnvs();
    for (const change of ["echo x >app.py", "rm app.py", "git rm -q app.py", "touch new.py", "chmod +x app.py"]) {
      execFileSync("sh", ["-c", change], { cwd: folder });
      expect(await revision(), change).toBe(`${id}-dirty`);
      execFileSync("sh", ["-c", "rm -f new.py; git checkout -q HEAD ."], { cwd: folder });
      expect(await revision(), change).toBe(id);
    }
  });

  it("is a hash of the content outside git and before the first commit", async () => {
    const [one, same, other] = ["1", "1", "2"].map((text) => writeFiles(scratch(), { file: text }));
    git(same, "init", "-q");
    const { revision, subject } = await prepare(one);
    expect([revision, subject]).toEqual([expect.stringMatching(/^[\da-f]{7}$/), undefined]);
    expect((await prepare(same)).revision).toBe(revision);
    expect((await prepare(other)).revision).not.toBe(revision);
  });
});
