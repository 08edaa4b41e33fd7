import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { until } from "../../support/project.ts";
import { released } from "../../support/released.ts";
import { rowsSite } from "../../support/rows.ts";

const SITE = { shared: ["rows.db"], media: { from: "uploads" }, backups: { keep: 5 } };

test("a backup says whose it is, and a protected site refuses another's", async () => {
  const site = await rowsSite(SITE);
  const apart = (offset) => ({
    root: join(site.base, `root-${offset}`),
    ports: { base: site.port + offset + 1 },
    proxy: { listen: `127.0.0.1:${site.port + offset}` },
  });
  site.configure({ targets: { production: {}, staging: apart(20) } });
  await site.ok("production", "deploy");
  await site.ok("staging", "deploy");
  const kept = [await site.add()];
  const [theirs, ours] = [await site.json("staging", "backup"), await site.json("production", "backup")];
  expect([theirs.path, ours.path].map((path) => /-(\w+-\w+)\.zip$/.exec(path)?.[1])).toEqual([
    "shop-staging",
    "shop-production",
  ]);

  const before = fs.readdirSync(site.path("backups"));
  const { stderr } = await site.exits(3, "production", `restore:${theirs.path}`, "--yes");
  expect(stderr).toMatch(/is of shop staging, not of shop production/);
  expect([await site.notes(), fs.readdirSync(site.path("backups"))]).toEqual([kept, before]);

  expect((await site.ok("staging", `restore:${ours.path}`, "--yes")).stderr).toMatch(/is of shop production, not of/);
  site.configure({ targets: { staging: { protected: true } } });
  await site.exits(3, "staging", `restore:${ours.id}`, "--yes");
  await site.ok("production", `restore:${theirs.path}`, "--yes", "--force");
  expect(await site.notes()).toEqual([]);
});

test("a restore says what it will do, and names a writer that it does not stop", async () => {
  const site = await rowsSite({
    ...SITE,
    app: { env: { REDIS_URL: "redis://cache.invalid/0" }, background: { idle: "sleep 600" } },
  });
  await site.ok("deploy");
  await site.add();
  const { id } = await site.json("backup");
  const late = await site.add();
  const exec = site.start(["exec", "--", "echo begun; exec sleep 601"]);
  await until(() => exec.seen.stdout, "the command runs");
  const { stdout, stderr } = await site.ok("--dry-run", `restore:${id}`);
  exec.child.kill("SIGINT");
  await exec.done;
  const said = stdout + stderr;
  expect(said).toContain("Replace the SQLite database shared/rows.db, with the backup's 1 row");
  expect(said).toContain(`Remove 1 file in assets/media: ${late}`);
  expect(said).toMatch(/Keep REDIS_URL .*\n.*Stop build a, background process idle/);
  expect(said).toMatch(/are not stopped: .*sleep 601/);
  expect(said).not.toContain("sleep 600");
  expect(await site.notes()).toHaveLength(2);
});

test("a restore on which the app fails its gate puts the present back, and no visitor meets the failure", async () => {
  const site = await rowsSite({ ...SITE, health: { path: "/notes", timeout: "5s" } });
  await site.ok("deploy");
  const early = [await site.add()];
  const { id } = await site.json("backup");
  site.write("columns", "title");
  await site.ok("deploy");
  const all = [...early, await site.add()].sort();
  const run = site.start([`restore:${id}`, "--yes"]);
  const statuses = new Set();
  await until(
    async () => statuses.add((await site.get("/notes")).status) && run.child.exitCode !== null,
    "it ends",
    120_000,
  );
  expect(await run.done).toMatchObject({ code: 1, stderr: expect.stringMatching(/fails on the data of backup/) });
  expect([...statuses].sort()).toEqual([200, 503]);
  expect([await site.notes(), fs.readdirSync(site.path("assets/media")).sort()]).toEqual([all, all]);
  await site.ok("status", "--check");
  expect(fs.existsSync(site.path(".slots-restore"))).toBe(false);

  await site.ok("maintenance:on", "down", `restore:${id}`, "--yes", "rollback", "maintenance:off");
  expect(await site.notes()).toEqual(early);
  await site.ok("status", "--check");
});

test("what a restore took back is not forgotten when reverted code is released", async () => {
  const site = await rowsSite({ ...SITE, keep: 5, migrations: { check: "refuse" } });
  await site.ok("deploy");
  await site.add();
  site.write("columns", "title");
  await site.ok("deploy");
  const [beforeMigration] = await site.backups();
  const { before } = await site.json(`restore:${beforeMigration}`, "--yes");
  const problems = await site.problems();
  const restarted = await site.run("--dry-run", "restart");
  site.delete("columns");
  await site.ok("deploy", "status", "--check");
  const refused = async () => expect((await site.exits(3, "rollback:b")).stderr).toMatch(/a restore has taken back/);
  await refused();
  expect(problems).toContain("error schema");
  expect(restarted).toMatchObject({ code: 3, stderr: expect.stringContaining("a restore has taken back") });

  // A backup that is younger than the migration has not had it either.
  const { id } = await site.json("backup");
  await site.ok(`restore:${before}`, "--yes");
  await site.ok("--dry-run", "rollback:b");
  await site.ok(`restore:${id}`, "--yes", "status", "--check");
  await refused();

  site.write("columns", "title");
  site.write("README", "another revision");
  await site.ok("deploy", "rollback:b", "status", "--check");
  expect(await site.notes()).toHaveLength(1);
});

test("a killed restore is safe from the first release, and is settled from the disk if that has met it", async () => {
  const site = await rowsSite(SITE);
  const [today, first, second] = [site.bin, await released("d489e17"), await released("3edf9e7")];
  const photos = Array.from({ length: 1500 }, (_, index) => `photo-${index}`);
  const killedRestore = async (bin, id) => {
    site.bin = bin;
    const run = site.start([`restore:${id}`, "--yes"]);
    const isTouched = () =>
      fs.existsSync(site.path("state/restoring")) && site.read("state/restoring").includes("media");
    while (!isTouched() && run.child.exitCode === null) await new Promise(setImmediate);
    run.child.kill("SIGKILL");
    for (const { pid, command } of site.processes())
      if (/backup\.py|slots_host/.test(command)) process.kill(pid, "SIGKILL");
    expect((await run.done).signal).toBe("SIGKILL");
  };
  site.bin = second;
  await site.ok("deploy");
  for (const name of photos) fs.writeFileSync(site.path("assets/media", name), name);
  const { id } = await site.json("backup");
  const late = await site.add();
  const expectPresent = async () => {
    expect(await site.notes()).toEqual([late]);
    expect(fs.readdirSync(site.path("assets/media")).sort()).toEqual([late, ...photos].sort());
    await site.ok("status", "--check");
  };
  await killedRestore(second, id);
  site.bin = first;
  site.configure({ backups: null });
  await site.run("--wait", "30s", "up");
  expect(site.read("state/ledger.json")).not.toContain('"restore"');
  site.bin = today;
  expect(await site.problems()).toContain("error restoring");
  await site.ok("up");
  await expectPresent();

  await killedRestore(today, id);
  site.bin = first;
  expect((await site.exits(3, "up")).stderr).toMatch(/has format 2/);
  site.bin = today;
  await site.ok("--wait", "30s", "up");
  await expectPresent();
});

test("a move inside a shared folder is proven too, and a backup from before it does not delete the new file", async () => {
  const use = (name) => site.configure({ app: { env: { DATABASE_URL: `sqlite:///data/${name}` } } });
  const copy = () => fs.copyFileSync(site.path("shared/data/old.db"), site.path("shared/data/new.db"));
  const site = await rowsSite({ shared: ["data/"] });
  use("old.db");
  await site.ok("deploy");
  const all = [await site.add()];
  const { id } = await site.json("backup");
  copy();
  all.push(await site.add());
  use("new.db");
  await site.exits(3, "restart");
  copy();
  await site.ok("restart");
  expect((await site.exits(3, `restore:${id}`, "--yes")).stderr).toMatch(/lacks shared\/data\/new.db/);
  expect(await site.notes()).toEqual(all.sort());
});
