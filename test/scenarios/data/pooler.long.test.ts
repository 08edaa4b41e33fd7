import { execFileSync } from "node:child_process";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startPgBouncer, startPostgres } from "../../support/postgres.ts";
import { launch, makeProject, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
let postgres: ReturnType<typeof startPostgres>;
let pooler: Awaited<ReturnType<typeof startPgBouncer>>;

// The function makes pg_dump prepare a statement, and the large object makes it call functions outside any query.
const TABLES = `SET ROLE shop;
  CREATE TABLE items AS SELECT id, md5(id::text) FROM generate_series(1, 20000) id;
  CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1';
  SELECT lo_from_bytea(4711, 'large');
  GRANT SELECT ON items TO reader, leaver;`;

// PgBouncer itself sets the two that are left out, anew for each client.
const STATE = `SELECT string_agg(name || '=' || setting, ' ' ORDER BY name), (SELECT count(*) FROM pg_prepared_statements)
  FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding');`;

const psql = (mode) => ["-XqAt", "-vON_ERROR_STOP=1", pooler.url(mode)];
const sql = (text) => postgres.sql(text, "shop");

/** Holds all four sessions of the pool at once, and so sees what each has been left with. */
async function expectCleanPool() {
  const clients = [1, 2, 3, 4].map(() => launch("psql", psql("transaction"), { input: null }));
  for (const { child } of clients) child.stdin.write(`BEGIN; ${STATE}\n`);
  await until(() => clients.every(({ seen }) => seen.stdout || seen.stderr), "each session has answered");
  for (const { child } of clients) child.stdin.end("COMMIT;\n");
  const answers = await Promise.all(clients.map(({ done }) => done));
  expect(answers.map(({ stdout, stderr }) => stdout + stderr)).toEqual(Array(4).fill("work_mem=5120|0\n"));
}

beforeAll(async () => {
  project = await makeProject({ warmup: { requests: 1 }, drain: "5s" }, { app: "items" });
  postgres = startPostgres(project.base, project.port + 1);
  postgres.create("shop");
  sql(`CREATE ROLE reader; CREATE ROLE leaver; ${TABLES}`);
  pooler = await startPgBouncer(project.base, project.port + 2, postgres, "shop");
  project.configure({ databases: { main: { kind: "postgres", url: pooler.url("transaction") } } });
  await project.ok("init");
});
afterAll(async () => {
  pooler?.stop();
  postgres?.stop();
  await project.dispose();
});

test("backups through a pooler in transaction mode fail no request, then or afterwards", async () => {
  await expectCleanPool();
  let answers = 0;
  const load = project.load({ path: "/", method: "GET", clients: 4, pause: 20, onAnswer: () => answers++ });
  for (let count = 0; count < scale(3, 20); count++) expect((await project.json("backup")).databases).toEqual(["main"]);
  await expectCleanPool();
  const during = answers;
  await until(() => answers > during + 40, "the site has answered after the backups");
  const { sent, lost, faults } = await load.stop();
  console.info(`${scale(3, 20)} backups: ${sent} requests, ${lost} failed`);
  expect(faults).toEqual([]);
  expect((await project.get()).text).toBe("20000");
}, 300_000);

test("a restore through the pooler brings back rows and grants, and leaves the pool as it was", async () => {
  const { id } = await project.json("backup");
  sql("DELETE FROM items WHERE id > 5; REVOKE ALL ON items FROM reader, leaver; DROP ROLE leaver");
  sql("SELECT lo_unlink(4711)");
  await project.ok(`restore:${id}`, "--yes");
  expect((await project.get()).text).toBe("20000");
  expect(sql("SELECT has_table_privilege('reader', 'items', 'SELECT'), encode(lo_get(4711), 'escape')")).toBe(
    "t|large",
  );
  await expectCleanPool();
});

test("a backup that fails half way leaves the pool as it was", async () => {
  sql("CREATE TABLE closed (id int)");
  onTestFinished(() => void sql("DROP TABLE closed"));
  expect((await project.exits(1, "backup")).stderr).toMatch(/permission denied for table closed/);
  await expectCleanPool();
});

test("a pooler in session mode is backed up", async () => {
  project.configure({ databases: { main: { url: pooler.url("session") } } });
  await project.ok("deploy", "--force");
  expect((await project.json("backup")).databases).toEqual(["main"]);
});

test("a pooler that allows no transaction is left alone, and the error names backup_url", async () => {
  project.write("app.py", 'def application(environ, start):\n    start("200 OK", [])\n    return [b"ok"]\n');
  project.configure({ databases: { main: { url: pooler.url("statement") } } });
  await project.ok("deploy", "--force");
  expect((await project.exits(1, "backup")).stderr).toMatch(/databases\.\w+\.backup_url/);
  expect(execFileSync("psql", psql("statement"), { input: STATE.repeat(4), encoding: "utf8" })).toBe(
    "work_mem=5120|0\n".repeat(4),
  );
});
