import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { makeBank } from "../../support/bank.ts";
import { until } from "../../support/project.ts";

let bank: Awaited<ReturnType<typeof makeBank>>;
let away: string;
let database: string;
const ids = async () => (await bank.project.json("backups")).backups.map(({ id }) => id);
const move = async () => (await bank.project.get("/move")).json();

beforeAll(async () => {
  bank = await makeBank();
  away = join(bank.project.base, "away");
  fs.mkdirSync(away);
  bank.project.configure({ backups: { keep: 4, copy: 'cp "$SLOTS_BACKUP" "$AWAY"', env: { AWAY: away } } });
});
afterAll(() => bank.dispose());

test("provision makes the database once, and its password stays private", async () => {
  const { project, postgres } = bank;
  expect((await project.exits(1, "init")).stderr).toMatch(/main has not been made yet[\s\S]*slots provision/);
  await project.ok("--dry-run", "provision");
  expect(postgres.sql("SELECT count(*) FROM pg_database")).toBe("3");
  const { stdout, stderr } = await project.ok("provision", "init", "exec", "--", 'echo "$DATABASE_URL"');
  const record = project.read("databases/main");
  database = /^id (.*)/m.exec(record)?.[1] ?? "";
  const password = /^password (\w{48})$/m.exec(record)?.[1] ?? "";
  expect(stdout).toContain(`postgresql://${database}:`);
  expect(stderr + fs.readFileSync(join(project.base, `postgres-${postgres.port}/log`))).not.toContain(password);
  expect(fs.statSync(project.path("databases/main")).mode & 0o777).toBe(0o600);
  expect(postgres.sql("SHOW server_encoding", database)).toBe("UTF8");
  expect((await project.ok("provision")).stdout).toBe("Nothing needs to change.\n");
  postgres.create("neighbour");
  expect(postgres.sql(`SELECT has_database_privilege('neighbour', '${database}', 'CONNECT')`)).toBe("f");
});

test("a backup under writes restores to a sound state, and the restore loses no accepted write", async () => {
  const { project, audit, whileWriting } = bank;
  const { early, made, restored, late } = await whileWriting(async (accepted) => {
    await until(() => accepted.length > 10, "there are writes");
    const early = [...accepted];
    const made = await project.json("backup");
    const since = accepted.length;
    await until(() => accepted.length > since + 10, "there are later writes");
    expect((await project.exits(2, `restore:${made.id}`)).stderr).toMatch(/--yes/);
    await project.ok("--dry-run", `restore:${made.id}`);
    const late = accepted.slice(since + 2);
    return { early, made, late, restored: await project.json(`restore:${made.id}`, "--yes"), accepted };
  });
  expect(made).toMatchObject({ databases: ["main", "shared/bank.db"], copied: true });
  expect([made.path, project.path("backups")].map((path) => fs.statSync(path).mode & 0o077)).toEqual([0, 0]);
  for (const receipts of Object.values(await audit())) {
    expect(receipts).toEqual(expect.arrayContaining(early));
    expect(receipts.filter((one) => late.includes(one))).toEqual([]);
  }
  await project.ok(`restore:${restored.before}`, "--yes");
  for (const receipts of Object.values(await audit())) expect(receipts).toEqual(expect.arrayContaining(late));
});

test("rollback names the backup from before a migration, whose restore takes the migration away", async () => {
  const { project, postgres, audit } = bank;
  const asApp = (text) => postgres.sql(`SET ROLE ${database}; ${text}`, database);
  // An extension that the app's role could not make again, and the kinds of object that apps have.
  project.configure({ databases: { main: { extensions: ["pg_buffercache"] } } });
  await project.ok("provision");
  asApp(`CREATE EXTENSION citext; CREATE SCHEMA "Odd one"; CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN age AS int;
    CREATE TABLE "Odd one".t (id int GENERATED ALWAYS AS IDENTITY, n serial, m mood, c citext) PARTITION BY LIST (m);
    CREATE TABLE part PARTITION OF "Odd one".t DEFAULT; INSERT INTO "Odd one".t (m, c) VALUES ('ok', 'Grüße');
    CREATE TYPE span AS RANGE (subtype = age); CREATE TYPE pair AS (a int); CREATE VIEW v AS TABLE debits;
    CREATE FUNCTION f() RETURNS int AS 'SELECT 1' LANGUAGE sql; SELECT lo_from_bytea(77777, 'large');
    GRANT SELECT ON debits TO neighbour`);
  project.write("extra.sql", "create table later (x integer)");
  await project.ok("deploy");
  project.delete("extra.sql");
  const kept = await move();
  const { stdout, stderr } = await project.ok("--json", "rollback");
  const { backup } = JSON.parse(stdout).migrations.at(-1);
  expect(stderr).toContain(`slots restore:${backup}`);
  expect((await audit()).postgres).toContain(kept);
  await project.ok(`restore:${backup}`, "--yes");
  expect((await audit()).postgres).not.toContain(kept);
  const look = `SELECT to_regclass('later'), c, f(), encode(lo_get(77777), 'escape'),
    has_table_privilege('neighbour', 'debits', 'SELECT') FROM "Odd one".t`;
  expect(asApp(look)).toBe("|Grüße|1|large|t");
});

test("a restore that the database refuses changes nothing, and the app comes back", async () => {
  const { project, postgres, audit } = bank;
  const { id } = await project.json("backup");
  expect(await ids()).toContain(id);
  await move();
  const before = await audit();
  postgres.sql(
    `CREATE SCHEMA admin; CREATE TABLE admin.t (); GRANT USAGE ON SCHEMA admin TO ${database};
    GRANT SELECT ON admin.t TO ${database}`,
    database,
  );
  onTestFinished(() => void postgres.sql("DROP SCHEMA admin CASCADE", database));
  expect((await project.exits(1, `restore:${id}`, "--yes")).stderr).toMatch(/database main: .*must be owner/);
  expect(await audit()).toEqual(before);
});

test("a damaged backup is refused before the app is stopped", async () => {
  const { project } = bank;
  const [id] = await ids();
  const whole = fs.readFileSync(project.path(`backups/${id}.zip`));
  const flipped = Buffer.from(whole);
  flipped[whole.length >> 1] ^= 1;
  for (const bytes of [flipped, whole.subarray(0, -100), Buffer.from("notes")]) {
    fs.writeFileSync(join(project.base, "copy.zip"), bytes);
    const { stderr } = await project.exits(1, "restore:../copy.zip", "--yes");
    expect(stderr).toMatch(/does not pass its check/);
    expect(stderr).not.toMatch(/maintenance/);
  }
  await project.exits(2, "restore:latest", "--yes");
  await project.exits(3, "restore:20200101-000000-manual-0000", "--yes");
});

test("a damaged SQLite file fails a backup, and does not stand in the way of a restore", async () => {
  const { project, audit } = bank;
  const { id } = await project.json("backup");
  const before = await audit();
  fs.writeFileSync(project.path("shared/bank.db"), "x".repeat(8192));
  expect((await project.exits(1, "backup")).stderr).toMatch(/bank.db is damaged/);
  expect((await project.exits(1, "deploy")).stderr).toMatch(/Nothing was migrated/);
  await project.ok(`restore:${id}`, "--yes");
  expect(await audit()).toEqual(before);
});

test("the host makes backups by itself, and a new host is filled from a copy when the old one is gone", async () => {
  const { project, whileWriting } = bank;
  const scheduled = () =>
    fs
      .readdirSync(away)
      .filter((name) => name.includes("scheduled"))
      .sort();
  project.configure({ backups: { every: "2s" } });
  const early = await whileWriting(async () => {
    const { postgres } = await bank.audit();
    await project.ok("up");
    await until(() => scheduled().length > 1, "two scheduled backups are copied", 90_000);
    return postgres;
  });
  const old = bank;
  bank = await makeBank();
  const copy = join(bank.project.base, "copy.zip");
  fs.copyFileSync(join(away, scheduled()[0]), copy);
  await old.dispose();
  bank.project.configure({ hooks: { setup: "exit 1" } });
  const { stderr } = await bank.project.exits(1, "provision", `restore:${copy}`, "--yes");
  expect(stderr).toMatch(/pg_buffercache[\s\S]*under the database's extensions/);
  bank.project.configure({ databases: { main: { extensions: ["pg_buffercache"] } } });
  await bank.project.ok("provision", `restore:${copy}`, "--yes", "init");
  for (const receipts of Object.values(await bank.audit())) expect(receipts).toEqual(expect.arrayContaining(early));
  expect(await move()).toMatch(/^\w{32}$/);
});
