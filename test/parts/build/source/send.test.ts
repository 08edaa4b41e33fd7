import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { header } from "../../../../src/build/source/tar.ts";
import { sh } from "../../../../src/host/quote.ts";
import { CancelledError } from "../../../../src/util/errors.ts";
import { hostProgram } from "../../../../src/util/package.ts";
import { localRoot, scratch, writeFiles } from "../../../support/host-root.ts";
import { until } from "../../../support/project.ts";
import { prepare, send, snapshot } from "./support.ts";

async function expectExactBuild(folder, site, slot) {
  const result = await send(await prepare(folder), site, slot);
  expect(snapshot(result.app)).toEqual(snapshot(folder));
  return result;
}

/** Has the host make its spare, as it does of a large source, and waits for it. */
const makeSpare = (site) => site.call(`${hostProgram("shell/source.sh")}\nmake_spare`);

/** A root whose login is not root, for whom modes count. */
function unprivilegedRoot() {
  if (process.getuid() !== 0) return localRoot();
  const path = scratch();
  fs.chownSync(path, 65534, 65534);
  return localRoot(path, (script) => sh`setpriv --reuid=65534 --regid=65534 --clear-groups sh -c ${script}`);
}

describe("sending a source", () => {
  it("keeps modes, links, empty folders and odd names, whatever the umask", async () => {
    const names = [
      "new\nline",
      "-rf",
      "it's $(a) `b` \\c *",
      "café/ñ",
      " ",
      "...",
      `${"deep/".repeat(60)}${"x".repeat(250)}`,
    ];
    const folder = writeFiles(scratch(), {
      ...Object.fromEntries(names.map((name) => [name, name])),
      run: "",
      key: "k",
    });
    const latin1 = Buffer.from(`${folder}/caf\xe9\xff`, "latin1");
    fs.mkdirSync(latin1, 0o750);
    fs.writeFileSync(Buffer.concat([latin1, Buffer.from("/\x81\x88", "latin1")]), "bytes");
    fs.mkdirSync(join(folder, "empty"));
    fs.chmodSync(join(folder, "run"), 0o775);
    fs.chmodSync(join(folder, "key"), 0o600);
    fs.symlinkSync("café", join(folder, "to-folder"));
    fs.symlinkSync(`/nowhere/${"y".repeat(200)}`, join(folder, "dangling"));
    const site = localRoot(join(scratch(), "it's a röot"), (script) => `umask 077; ${script}`);
    const { app } = await expectExactBuild(folder, site, "a");
    expect(fs.statSync(app).mode & 0o777).toBe(0o755);
    expect(fs.statSync(join(site.path, "state/source")).mode & 0o777).toBe(0o700);

    for (const path of [latin1, ...names.slice(0, 3).map((name) => join(folder, name))])
      fs.rmSync(path, { recursive: true });
    expect((await expectExactBuild(folder, site, "b")).sent).toBe(0);
  });

  it("sends under 1 MB when one file of 3,500 changed, even with its size and time as before", async () => {
    const paths = Array.from(
      { length: 3500 },
      (_, i) => `package${i % 35}/module${i % 350}/${randomBytes(12).toString("hex")}.py`,
    );
    const folder = writeFiles(scratch(), Object.fromEntries(paths.map((path) => [path, randomBytes(1000)])));
    const changed = join(folder, paths[7]);
    fs.utimesSync(changed, 1000, 1000);
    const site = localRoot();
    const progress = [];
    const source = await prepare(folder);
    const first = await send(source, site, "a", { onProgress: (...counts) => progress.push(counts) });
    expect(first).toMatchObject({ files: 3500, sent: 3500 });
    expect(progress.at(-1)).toEqual([3_500_000, 3_500_000]);

    await source.spare(site);
    await until(() => fs.existsSync(join(site.path, "state/source/spare.stamp")), "the spare is made");
    const { ino } = fs.statSync(join(site.path, "state/source/spare", paths[8]));
    fs.writeFileSync(changed, randomBytes(1000));
    fs.utimesSync(changed, 1000, 1000);
    const second = await expectExactBuild(folder, site, "b");
    expect(fs.statSync(join(second.app, paths[8])).ino).toBe(ino);
    expect(second).toMatchObject({ files: 3500, sent: 1 });
    expect(second.bytes).toBeLessThan(1_000_000);
  });

  it.each([false, true])("follows any series of changes of kind, content and mode; spares: %s", async (spares) => {
    const leaf = fc.oneof(
      fc.record({ text: fc.constantFrom("", "1", "2") }),
      fc.record({ link: fc.constantFrom("a", "..") }),
    );
    const mode = fc.constantFrom(0o755, 0o700, 0o555);
    const node = (depth) =>
      fc.tuple(mode, depth === 0 ? leaf : fc.oneof(leaf, fc.record({ inside: folderOf(depth - 1) })));
    const folderOf = (depth) =>
      fc.dictionary(fc.constantFrom("a", "b", "-c"), node(depth), { minKeys: depth === 2 ? 1 : 0 });
    const make = (folder, contents) => {
      for (const [name, [bits, { text, link, inside }]] of Object.entries(contents)) {
        const path = join(folder, name);
        if (link) fs.symlinkSync(link, path);
        else if (inside) make(fs.mkdirSync(path, { recursive: true }), inside);
        else fs.writeFileSync(path, text);
        if (!link) fs.chmodSync(path, bits);
      }
      return folder;
    };
    const site = unprivilegedRoot();
    for (const [index, contents] of fc.sample(folderOf(2), { seed: 5, numRuns: 25 }).entries()) {
      const { app } = await expectExactBuild(make(scratch(), contents), site, `s${index}`);
      expect(fs.lstatSync(join(app, Object.keys(contents)[0])).uid).toBe(fs.statSync(site.path).uid);
      expect(fs.existsSync(join(site.path, "state/source/spare"))).toBe(false);
      if (spares) await makeSpare(site);
    }
  });

  it("shares no file between slots, and serves several hosts at once", async () => {
    const folder = writeFiles(scratch(), { "a/one": "1", two: "2" });
    const source = await prepare(folder);
    const sites = [localRoot(), localRoot(), localRoot()];
    const builds = await Promise.all(sites.map((site) => send(source, site, "a")));
    const other = await send(source, sites[0], "b");
    fs.appendFileSync(join(other.app, "a/one"), "edited by a build step");
    const later = await send(source, sites[0], "c");
    expect(later.sent).toBe(0);
    for (const { app } of [...builds, later]) expect(snapshot(app)).toEqual(snapshot(folder));
  });

  it.each([
    ["an edited file", "printf X >tree/a/one"],
    ["a deleted file", "rm tree/a/one"],
    ["an added file", "touch tree/extra"],
    ["a damaged manifest", "echo junk >manifest"],
    ["no tree", "rm -r tree"],
  ])("does not trust a mirror with %s", async (_, damage) => {
    const folder = writeFiles(scratch(), { "a/one": "1", two: "2" });
    const site = localRoot();
    await expectExactBuild(folder, site, "a");
    await site.call(`cd state/source; ${damage}`);
    await expectExactBuild(folder, site, "b");
  });

  it.each([
    ["an edited file", "printf X >spare/a/one"],
    ["a deleted file", "rm spare/a/one"],
    ["another boot", "sed -i 's/^[^ ]*/earlier/' spare.stamp"],
  ])("does not trust a spare with %s", async (_, damage) => {
    const folder = writeFiles(scratch(), { "a/one": "1", two: "2" });
    const site = localRoot();
    await expectExactBuild(folder, site, "a");
    await makeSpare(site);
    await site.call(`cd state/source; ${damage}`);
    await expectExactBuild(folder, site, "b");
    expect(fs.existsSync(join(site.path, "state/source/spare"))).toBe(true);
  });

  it("is right after the host's script is killed at any of its steps", async () => {
    const before = writeFiles(scratch(), { same: "s", "becomes/a-file": "1", gone: "g", edited: "old" });
    const after = writeFiles(scratch(), { same: "s", becomes: "2", added: "a", edited: "new" });
    const site = localRoot();
    const tools = ["rm", "mv", "cp", "tar", "mkdir", "sh"];
    let step = 0;
    for (let killed = true; killed; step++) {
      const count = `n=$((n + 1)); [ $n -le ${step} ] || kill -9 $$`;
      const fuse = `n=0; ${tools.map((tool) => `${tool}() { ${count}; command ${tool} "$@"; }`).join("; ")}`;
      const dying = { ...site, run: (script, options) => site.run(`${fuse}\n${script}`, options) };
      await expectExactBuild(before, site, `a${step}`);
      killed = await send(await prepare(after), dying, `b${step}`).then(
        () => false,
        () => true,
      );
      await expectExactBuild(step % 2 ? before : after, site, `c${step}`);
    }
    expect(step).toBeGreaterThan(8);
  });

  it("keeps the mirror when it is cancelled during the upload", async () => {
    const folder = writeFiles(scratch(), { small: "s" });
    const site = localRoot();
    await expectExactBuild(folder, site, "a");
    writeFiles(folder, { large: randomBytes(4_000_000) });
    const stop = new AbortController();
    const onProgress = (sent) => sent > 2_000_000 && stop.abort();
    await expect(send(await prepare(folder), site, "b", { signal: stop.signal, onProgress })).rejects.toThrow(
      CancelledError,
    );
    expect((await expectExactBuild(folder, site, "c")).sent).toBe(1);
  });

  it("says that the disk is full, and recovers", async () => {
    const [disk, folder] = [scratch(), scratch()];
    const site = localRoot();
    // A private mount namespace holds the small disk. What the script leaves on it is carried to the next one.
    const onSmallDisk = (script, options) => {
      const inner = `${sh`mount -t tmpfs -o size=600k none ${disk}; cp -a ${site.path}/. ${disk}; cd ${disk}`}
        ${sh`code=0; sh -ec ${script} || code=$?; rm -rf ${site.path}/state; cp -a state ${site.path}; exit $code`}`;
      return site.run(sh`unshare -rm sh -ec ${inner}`, options);
    };
    for (const size of [1_000_000, 400_000]) {
      writeFiles(folder, { large: randomBytes(size), small: "s" });
      await site.call("rm -rf builds state");
      await expect(send(await prepare(folder), { ...site, run: onSmallDisk }, "a")).rejects.toThrow(/the disk is full/);
      await expectExactBuild(folder, site, "b");
    }
  });

  it.each([
    ["is rewritten", (path) => fs.writeFileSync(path, "other")],
    ["shrinks", (path) => fs.truncateSync(path, 1)],
    ["is deleted", (path) => fs.rmSync(path)],
    ["becomes a folder", (path) => execFileSync("sh", ["-c", sh`rm ${path}; mkdir ${path}`])],
    ["becomes a link", (path) => execFileSync("ln", ["-sf", "stays", path])],
  ])("names a file that %s after it was read, and is right the next time", async (_, change) => {
    const folder = writeFiles(scratch(), { moving: "first", stays: "first" });
    const site = localRoot();
    const source = await prepare(folder);
    change(join(folder, "moving"));
    await expect(send(source, site, "a")).rejects.toThrow("moving changed while the source was being sent");
    await expectExactBuild(folder, site, "b");
  });

  it("sends a growing file as it was when it was read", async () => {
    const folder = writeFiles(scratch(), { log: "one\n" });
    const source = await prepare(folder);
    fs.appendFileSync(join(folder, "log"), "two\n");
    const { app } = await send(source, localRoot(), "a");
    expect(fs.readFileSync(join(app, "log"), "utf8")).toBe("one\n");
  });

  it("writes a size past 8 GB so that tar reads it", async () => {
    const input = header({ kind: "file", name: "huge", mode: 0o644, size: 9e9, time: 0 });
    const { stdout } = await localRoot().run("tar -tvf -", { input, check: false });
    expect(stdout).toMatch(/ 9000000000 .* huge/);
  });
});
