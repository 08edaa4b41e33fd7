import * as fs from "node:fs";
import { expect, test } from "vitest";
import { fleetOf } from "../../support/project.ts";
import { copyDatabase, psql, rowsSite } from "../../support/rows.ts";

test("a release onto an empty or a stale database is refused, and a real move goes through", async () => {
  const site = await rowsSite();
  const [old, fresh] = ["old", "fresh"].map((name) => site.postgres().create(name));
  const use = (url) => site.configure({ databases: { main: { kind: "postgres", url } } });
  use(old);
  await site.ok("deploy");
  await site.add();
  use(fresh);
  for (const words of [["deploy"], ["--dry-run", "deploy"], ["restart"]])
    expect((await site.exits(3, ...words)).stderr).toMatch(/\/fresh\) in place of \S+\/old, and that is empty/);
  expect(psql(fresh, "SELECT to_regclass('notes')")).toBe("");
  expect((await site.json("status")).slots).toHaveLength(1);

  // A stage may run on other data, but not get the visitors.
  const backups = await site.backups();
  await site.ok("deploy", "--no-swap");
  expect(await site.backups()).toEqual(backups);
  await site.exits(3, "swap-live");
  await site.exits(3, "canary:10");

  copyDatabase(old, fresh);
  await site.add();
  expect((await site.exits(3, "deploy")).stderr).toMatch(/notes has 1 of 2 rows/);
  psql(fresh, "INSERT INTO notes VALUES ('own'), ('rows')");
  expect((await site.exits(3, "deploy")).stderr).toMatch(/notes has other rows/);

  copyDatabase(old, fresh);
  site.write("columns", "title");
  expect((await site.ok("deploy")).stderr).toMatch(/moves to .*\/fresh\), which has the rows/);
  const all = [...(await site.notes()), await site.add()].sort();
  expect((await site.exits(3, "rollback")).stderr).toMatch(/\/old\) in place of \S+\/fresh/);
  expect([all.length, await site.notes()]).toEqual([3, all]);

  use(fresh.replace("127.0.0.1", "localhost"));
  await site.ok("restart");

  psql(fresh, "DROP TABLE notes");
  expect(await site.problems()).toContain("error data-empty");
  expect((await site.exits(3, "deploy")).stderr).toMatch(/is empty, though it had 1 table/);
  await site.ok("deploy", "--force");
  expect(await site.notes()).toEqual([]);
});

test("a row that reaches the old database after the last comparison is reported", async () => {
  const site = await rowsSite();
  const [old, fresh] = ["old", "fresh"].map((name) => site.postgres().create(name));
  site.configure({ databases: { main: { kind: "postgres", url: old } } });
  await site.ok("deploy");
  await site.add();
  copyDatabase(old, fresh);
  const late = `psql -X -d ${old} -c "INSERT INTO notes VALUES ('late')"`;
  site.configure({ databases: { main: { url: fresh } }, hooks: { after_swap: late } });
  expect((await site.exits(1, "deploy")).stderr).toMatch(/may lack writes that reached \S+\/old[\s\S]*1 of 2 rows/);
  expect(await site.notes()).toHaveLength(1);
});

test("when the database's host is taken out of hosts, the site stays on its data until a backup has filled the new one", async () => {
  const site = await rowsSite((project) => ({
    ...fleetOf(project, 2),
    databases: { main: { kind: "postgres", port: project.port + 1, host: "web2" } },
  }));
  site.postgres();
  await site.ok("provision", "deploy");
  const all = [await site.add()];
  site.configure({ hosts: fleetOf(site, 1).hosts, databases: { main: { host: null } } });
  await site.ok("provision");
  expect((await site.exits(3, "deploy")).stderr).toMatch(/and that is empty/);
  expect(await site.notes()).toEqual(all);
  const { id } = await site.json("backup");
  expect((await site.ok(`restore:${id}`, "--yes")).stderr).toMatch(/does not use main at \S+ yet/);
  await site.ok("deploy");
  expect(await site.notes()).toEqual(all);
  expect(site.read("builds/_live/env")).toContain(/^id (.*)/m.exec(site.read("databases/main"))?.[1]);
});

test("an SQLite file in the build is backed up, is not left behind, and comes along once it is shared", async () => {
  const site = await rowsSite();
  await site.ok("deploy");
  const all = [await site.add()];
  expect(await site.problems()).toEqual(["warning data-in-build"]);
  const { id } = await site.json("backup");
  await site.add();
  await site.ok(`restore:${id}`, "--yes");
  expect((await site.exits(3, "deploy")).stderr).toMatch(/leave behind .*rows.db[\s\S]*under shared/);

  site.configure({ shared: ["rows.db"] });
  await site.ok("deploy", "--no-swap");
  const copied = await site.json("backup");
  await site.add();
  await site.ok(`restore:${copied.id}`, "--yes");
  expect(await site.notes()).toEqual(all);
  all.push(await site.add());
  expect((await site.exits(3, "swap-live")).stderr).toMatch(/notes has 1 of 2 rows/);
  await site.ok("maintenance:on", "deploy", "maintenance:off");
  all.push(await site.add());
  expect(await site.notes()).toEqual(all.toSorted());
  await site.exits(3, "rollback");
  const { stderr: said } = await site.ok(`restore:${id}`, "--yes");
  expect(said).toContain("Replace the SQLite database shared/rows.db");
  expect(said).not.toMatch(/Remove .*rows.db(,|$)|does not fit/m);
  expect(await site.notes()).toEqual([all[0]]);

  site.configure({ shared: null });
  expect((await site.exits(3, "deploy")).stderr).toMatch(/leave behind the SQLite database shared\/rows.db/);
  site.configure({ disposable: ["*.db"] });
  await site.ok("deploy");
  await site.add();
  expect((await site.ok("deploy")).stderr).not.toMatch(/no other build sees|hooks.migrate wrote/);
  expect([await site.notes(), await site.problems()]).toEqual([[], ["note not-backed-up"]]);
});

test("a shared SQLite file that has gone is not made again, by a release or after a destroy", async () => {
  const site = await rowsSite({ shared: ["rows.db"] });
  await site.ok("deploy");
  await site.add();
  await site.ok("destroy", "--yes");
  site.configure({ shared: ["other.db"], app: { env: { DATABASE_URL: "sqlite:///other.db" } } });
  expect((await site.exits(3, "init")).stderr).toMatch(/in place of shared\/rows.db, and that is empty/);
  site.configure({ shared: ["rows.db"], app: { env: null }, databases: { main: { kind: "sqlite", path: "rows.db" } } });
  await site.ok("init");
  fs.rmSync(site.path("shared/rows.db"));
  expect((await site.exits(3, "deploy")).stderr).toMatch(/is empty, though it had/);
});

test("an SQLite file that stays shared is still left behind when the app turns to PostgreSQL", async () => {
  const site = await rowsSite({ databases: { main: { kind: "sqlite", path: "rows.db" } } });
  const url = site.postgres().create("shop");
  await site.ok("deploy");
  const note = await site.add();
  site.configure({ app: { env: { DATABASE_URL: url } } });
  expect((await site.exits(3, "deploy")).stderr).toMatch(/in place of shared\/rows.db, and that is empty/);
  psql(url, `CREATE TABLE notes AS SELECT '${note}' AS id`);
  await site.ok("deploy");
  await site.add();
  expect((await site.exits(3, "rollback")).stderr).toMatch(/notes has 1 of 2 rows[\s\S]*rollback --fresh-env/);
});

test("staging does not move to production's database, though that has all of its rows", async () => {
  const site = await rowsSite();
  const [live, copy] = ["live", "copy"].map((name) => site.postgres().create(name));
  const staging = {
    root: `${site.root}-2`,
    ports: { base: site.port + 21 },
    proxy: { listen: `127.0.0.1:${site.port + 20}` },
  };
  site.configure({ targets: { production: {}, staging } }, "databases: { main: { kind: postgres, url: !env DB } }\n");
  site.env.DB = live;
  await site.ok("production", "deploy");
  await site.add();
  copyDatabase(live, copy);
  site.env.DB = copy;
  await site.ok("staging", "deploy");
  site.env.DB = live;
  expect((await site.exits(3, "staging", "deploy")).stderr).toMatch(/belongs to shop production/);
});

test("a release that would not find the uploads is refused", async () => {
  const site = await rowsSite({ hooks: null, media: { from: "uploads" } });
  const keepIn = (folder) =>
    site.write(
      "app.py",
      `import flask\napplication = flask.Flask("app")\napplication.config["UPLOAD_FOLDER"] = "${folder}"\napplication.route("/")(lambda: "")`,
    );
  keepIn("uploads");
  await site.ok("deploy");
  for (let index = 0; index < 12; index++) fs.writeFileSync(site.path(`assets/media/${index}`), "");
  keepIn("files");
  expect((await site.exits(3, "deploy")).stderr).toMatch(/would not find 12 of those in uploads/);
  keepIn("uploads");
  fs.renameSync(site.path("assets/media"), site.path("away"));
  expect((await site.exits(3, "deploy")).stderr).toMatch(/the shared folder uploads is gone/);
  fs.mkdirSync(site.path("assets/media"));
  expect((await site.exits(3, "restart")).stderr).toMatch(/is empty, though it held uploads/);
  fs.renameSync(site.path("away"), site.path("assets/media"));
  await site.ok("deploy");
});
