import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { writeFiles } from "../../support/host-root.ts";
import { makeProject } from "../../support/project.ts";

const site = await makeProject(
  { warmup: { requests: 2 }, drain: "1s", keep: 5, build: ["echo built >made.txt"] },
  { files: { "site/uploads/.gitkeep": "", "site/code.py": "" } },
);
const said = async (...args) => {
  const { stdout, stderr } = await site.ok(...args);
  return stdout + stderr;
};
const doctorOn = async (wanted) => {
  const { findings, notes } = await site.json("doctor");
  return [...findings, ...notes].filter(({ code }) => code === wanted).map(({ message }) => message);
};
const sql = (file, query) =>
  execFileSync(
    "python3",
    [
      "-c",
      "import sqlite3, sys; print(sqlite3.connect(sys.argv[1], isolation_level=None).execute(sys.argv[2]).fetchall())",
      file,
      query,
    ],
    { encoding: "utf8" },
  ).trim();
const app = (slot, path = "") => site.path("builds", slot, "app", path);

beforeAll(async () => {
  sql(`${site.folder}/db.sqlite3`, "create table notes (text)");
  await site.ok("deploy");
});
afterAll(() => site.dispose());

test("what the app wrote is named before a swap and by doctor, and what was built or cached is not", async () => {
  expect(await doctorOn("written")).toEqual([]);
  writeFiles(app("a"), { "site/uploads/2024/photo.txt": "photo", "node_modules/.cache/x": "", "tmp/cache/y": "" });
  fs.utimesSync(app("a", "site/uploads/2024/photo.txt"), 1, 1);
  sql(app("a", "db.sqlite3"), "insert into notes values ('first')");
  await site.ok("exec", "--", "sh", "-c", 'echo thumb >"$SLOTS_STATIC_DIR/thumb.png"');

  expect((await doctorOn("written")).join()).toContain("site/uploads/2024/photo.txt");
  const output = await said("deploy", "--no-swap");
  expect(output).toContain("list db.sqlite3, site/uploads/ under shared");
  expect(output).toContain("$SLOTS_STATIC_DIR/thumb.png");
  expect(output).not.toMatch(/cache|made\.txt \(|\.pyc/);
  expect((await site.exits(3, "swap-live")).stderr).toContain("would leave behind the SQLite database");
  expect(await said("swap-live", "--force")).toContain("site/uploads/2024/photo.txt");
});

test("following the advice carries the files over, also from the build before the live one", async () => {
  writeFiles(app("b"), { "site/uploads/second.txt": "second" });
  sql(app("b", "db.sqlite3"), "insert into notes values ('second')");
  site.configure({ shared: ["db.sqlite3", "site/uploads/"] });
  await site.ok("deploy", "--no-swap");
  writeFiles(app("b"), { "site/uploads/late.txt": "late" });
  expect(await said("swap-live")).not.toContain("no other build sees");
  const uploads = fs.readdirSync(app("_live", "site/uploads/"), { recursive: true });
  expect(uploads.sort()).toEqual([".gitkeep", "2024", "2024/photo.txt", "late.txt", "second.txt"]);
  expect(sql(site.path("shared/db.sqlite3"), "select * from notes")).toBe("[('second',)]");
});

test("removing a build sets aside what was not carried over, and says so", async () => {
  const output = await said("remove:a");
  const [folder] = fs.readdirSync(site.path("set-aside")).map((name) => site.path("set-aside", name));
  expect(output).toContain(folder);
  expect(output).toContain("2 files");
  expect(sql(`${folder}/builds/a/app/db.sqlite3`, "select * from notes")).toBe("[('first',)]");
  expect(fs.readFileSync(`${folder}/assets/static/a/thumb.png`, "utf8")).toBe("thumb\n");
  expect(fs.existsSync(site.path("builds/a"))).toBe(false);
  expect(await doctorOn("set-aside")).toHaveLength(1);
});

test("a change that moves the folder of uploads is named", async () => {
  site.configure({ shared: ["db.sqlite3"], media: { url: "/media/", from: "site/uploads" } });
  expect(await said("create-build")).toContain(`uploads are in ${site.path("shared/site/uploads")}, and a new build`);
});

test("a deploy names what its source lacks, but not a link that a build step completes", async () => {
  site.write("logo.png", `version https://git-lfs.github.com/spec/v1\noid sha256:${"0".repeat(64)}\nsize 1\n`);
  fs.symlinkSync("made.txt", `${site.folder}/completed`);
  fs.symlinkSync("nothing", `${site.folder}/broken`);
  const output = await said("create-build");
  expect(output).toContain("Git LFS pointers in place of their content: logo.png.");
  expect(output).toContain("lead nowhere in the build: broken.");
});
