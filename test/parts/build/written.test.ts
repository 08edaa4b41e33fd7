import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it, onTestFinished } from "vitest";
import { changesIn } from "../../../src/apps/container/written.ts";
import { carryOver } from "../../../src/build/carry.ts";
import { setAside, withWritten, writtenIn } from "../../../src/build/written.ts";
import { localRoot, writeFiles } from "../../support/host-root.ts";
import { launch, until } from "../../support/project.ts";
import { snapshot } from "./source/support.ts";

let serial = 0;

const hostRoot = () => Object.assign(localRoot(), { login: { uid: -1 }, state: { slots: new Map() } });

async function sealed(site, name, files, inventory = true) {
  const build = { id: `ID${String(++serial).padStart(4, "0")}`, name, shared: [], app: {} };
  const folder = join(site.path, "builds", name);
  const app = writeFiles(join(folder, "app"), { "app.py": "", ...files });
  fs.mkdirSync(join(site.path, "assets/static", name), { recursive: true });
  if (inventory) await site.run(withWritten(`take_inventory ${name}`));
  writeFiles(folder, { "build.json": JSON.stringify(build) });
  const timeOf = (file) => fs.statSync(join(folder, file)).mtimeMs;
  await until(
    () => writeFiles(folder, { "zerg.ini": "x" }) && timeOf("zerg.ini") > timeOf("build.json"),
    "time passes",
  );
  const remove = () => {
    fs.renameSync(join(folder, "build.json"), join(folder, "removed.json"));
    return setAside(site, name);
  };
  return { build, app, remove, saved: join(site.path, `set-aside/${build.id}-${name}/builds/${name}/app`) };
}

const sparse = (file, size) => execFileSync("truncate", ["-s", String(size), file]);
const filesOf = (folder) => Object.entries(snapshot(folder)).filter(([, what]) => !what.startsWith("folder"));

it.each([true, false])("finds what was written, and the path to share (with an inventory: %s)", async (inventory) => {
  const site = localRoot();
  const { build, app } = await sealed(site, "a", { "pkg/code.py": "", "pkg/up/.gitkeep": "", same: "1" }, inventory);
  expect(await writtenIn(site, build)).toEqual({ written: [], whole: true });
  writeFiles(app, {
    "pkg/up/x/old.jpg": "old",
    "pkg/data.db": "",
    same: "2",
    "../beside/file": "",
    "../venv/var/x": "",
  });
  writeFiles(app, { "pkg/__pycache__/x.pyc": "", "tagged/CACHEDIR.TAG": "", "tagged/a/b": "", "server.pid": "" });
  fs.utimesSync(join(app, "pkg/up/x/old.jpg"), 1, 1);
  expect((await writtenIn(site, build)).written.map(({ path }) => path.slice("builds/a/".length))).toEqual([
    "app/pkg/data.db",
    "app/pkg/up/",
    "app/same",
    "beside/file",
    "venv/var/",
  ]);
});

it("sets aside and carries files of any name", async () => {
  const piece = fc.constantFrom("\n", "\\", "n", "\\n", " ", "\t", "-", "*", "'", '"', "$x", "%s", "\xff", "\xc3\xa9");
  const names = fc.sample(fc.array(piece, { minLength: 1, maxLength: 5 }), { seed: 11, numRuns: 150 });
  const site = hostRoot();
  const [first, second] = [await sealed(site, "a", {}), await sealed(site, "b", {})];
  for (const { app } of [first, second]) {
    fs.mkdirSync(join(app, "my \\up"));
    for (const name of names.map((parts) => parts.join("")))
      fs.writeFileSync(Buffer.from(`${app}/my \\up/${name}`, "latin1"), name);
  }
  const expected = filesOf(join(first.app, "my \\up"));
  await first.remove();
  expect(filesOf(join(first.saved, "my \\up"))).toEqual(expected);

  const build = { name: "c", shared: ["my \\up"], app: {} };
  await carryOver({ config: { shared: ["my \\up/"] }, root: site, build }, [second.build]);
  expect(filesOf(join(site.path, "shared/my \\up"))).toEqual(expected);
  expect((await writtenIn(site, second.build)).written).toEqual([]);
});

it("says what does not fit, and which older files make room", async () => {
  const site = localRoot();
  const [first, second] = [await sealed(site, "a", {}), await sealed(site, "b", {})];
  sparse(join(writeFiles(first.app, { small: "kept" }), "huge"), 1_100_000_000);
  sparse(join(first.app, "large"), 600_000_000);
  expect(await first.remove()).toEqual([
    expect.stringContaining("Set aside 2 files (600MB) written in build a: small, large."),
    expect.stringMatching(/^Deleted 1 file \(1\.1GB\) written in build a: huge\. .* at most 1\.0GB/),
  ]);
  expect(fs.readdirSync(first.saved).sort()).toEqual(["large", "small"]);
  sparse(join(second.app, "large"), 600_000_000);
  expect((await second.remove()).at(-1)).toContain(`Deleted set-aside/${first.build.id}-a`);
  expect([fs.existsSync(first.saved), fs.existsSync(second.saved)]).toEqual([false, true]);
});

it("carries a database with its journal, and never replaces what is shared", async () => {
  const site = hostRoot();
  const { build, app } = await sealed(site, "a", { "my.db": "unchanged" });
  writeFiles(app, { "my.db-wal": "rows", "up/both": "the build's", "up/new": "new", "up/other.db-wal": "stray" });
  writeFiles(site.path, { "shared/up/both": "shared", "shared/up/other.db": "" });
  const next = { name: "b", shared: ["my.db", "up"], app: {} };
  await carryOver({ config: { shared: ["my.db", "up/"] }, root: site, build: next }, [build]);
  const shared = filesOf(join(site.path, "shared")).map(([path]) => [
    path,
    `${fs.readFileSync(join(site.path, "shared", path))}`,
  ]);
  expect(Object.fromEntries(shared)).toEqual({
    "my.db": "unchanged",
    "my.db-wal": "rows",
    "up/both": "shared",
    "up/new": "new",
    "up/other.db": "",
  });
  expect((await writtenIn(site, build)).written).toMatchObject([{ path: "builds/a/app/up/", count: 2 }]);
});

it("copies a database that is being written, and again after a release that failed", async () => {
  const site = hostRoot();
  const { build, app } = await sealed(site, "a", {});
  fs.mkdirSync(join(app, "data"), 0o700);
  const open = "import sqlite3, sys; db = sqlite3.connect(sys.argv[1], isolation_level=None)";
  const ask = (file, query) =>
    execFileSync("python3", ["-c", `${open}; print(*db.execute(sys.argv[2]).fetchone() or [])`, file, query], {
      encoding: "utf8",
    }).trim();
  const [live, shared] = [join(app, "data/my.db"), join(site.path, "shared/data/my.db")];
  ask(live, "pragma journal_mode = wal");
  ask(live, "create table rows (x)");
  const loop = `${open}; import time\nfor _ in range(20000): db.execute("insert into rows values (1)"); time.sleep(0.002)`;
  const writer = launch("python3", ["-c", loop, live]);
  onTestFinished(() => void writer.child.kill());
  await until(() => ask(live, "select count(*) from rows") !== "0", "rows are written");
  const next = { name: "b", shared: ["data"], app: {} };
  const carry = () => carryOver({ config: { shared: ["data/"] }, root: site, build: next }, [build]);
  await carry();
  expect(ask(shared, "pragma integrity_check")).toBe("ok");
  expect(Number(ask(shared, "select count(*) from rows"))).toBeGreaterThan(0);
  expect(fs.statSync(join(site.path, "shared/data")).mode & 0o777).toBe(0o700);
  writer.child.kill();
  await writer.done;

  ask(live, "insert into rows values ('last')");
  const hasLast = () => ask(shared, "select count(*) from rows where x = 'last'");
  site.state.slots.set("b", { build: next, active: true });
  await carry();
  expect(hasLast()).toBe("0");
  site.state.slots.clear();
  expect((await carry()).join()).toContain("That is now shared/data/my.db.replaced-");
  expect(hasLast()).toBe("1");
  expect((await writtenIn(site, build)).written).toEqual([]);
});

it("takes from docker diff only what may be data", () => {
  const diff = "M /srv/shop/shared\nA /srv\nA /srv/shop\nA /srv/shop/shared\nC /app\nA /app/up\nA /app/up/a.jpg\n";
  const more = "A /app/my.db\nA /app/__pycache__\nA /app/__pycache__/a.pyc\nC /tmp\nA /tmp/x\nC /lib\nD /lib/gone\n";
  expect(changesIn(`${diff + more}M /app/my.db\n`)).toEqual(["/app/up/a.jpg"]);
});
