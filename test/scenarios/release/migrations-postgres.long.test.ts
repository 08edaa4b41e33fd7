import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CATALOGUE, HARMS, migratingSite } from "../../support/migrating.ts";
import { startPostgres } from "../../support/postgres.ts";
import { until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof migratingSite>>;
let postgres: ReturnType<typeof startPostgres>;
let url = "";

beforeAll(async () => {
  site = await migratingSite(({ base, port }) => {
    postgres = startPostgres(base, port + 1);
    url = postgres.create("shop", "secret-word");
    const login = { USER: "shop", PASSWORD: "secret-word", HOST: "127.0.0.1", PORT: port + 1 };
    return { ENGINE: "django.db.backends.postgresql", NAME: "shop", ...login };
  });
});
afterAll(async () => {
  postgres?.stop();
  await site?.dispose();
});

test("on PostgreSQL the same changes are unsafe, and so is a lock on a large table", async () => {
  postgres.sql(
    "INSERT INTO shop_item SELECT n, '', '', '', '', 0, 0, 0 FROM generate_series(100000, 110000) AS n",
    "shop",
  );
  for (const [name, operations] of Object.entries(CATALOGUE)) site.migration(name, operations);
  site.migration("index", 'AddIndex("item", Index(fields=["wide"], name="plain"))');
  const concurrently = '__import__("django.contrib.postgres.operations", fromlist=["*"]).AddIndexConcurrently';
  site.migration("concurrent", `${concurrently}("item", Index(fields=["code"], name="gentle"))`);
  const locks = ["filled", "index", "narrow", "scale"].map((name) => `${name} unsafe lock`);
  expect((await site.check()).found).toEqual([...HARMS, ...locks].sort());
  site.keepMigrations(1);
});

test("a migration that waits for a lock gives up, and the site does not queue behind it", async () => {
  const reader = execa("psql", ["-XqAt", url], { reject: false });
  let said = "";
  reader.stdout.on("data", (text) => (said += text));
  reader.stdin.write("BEGIN; SELECT 'holding' FROM shop_item LIMIT 1;\n");
  await until(() => said.includes("holding"), "a report holds the table");
  site.migration("colour", CATALOGUE.optional);
  const load = site.load({ path: "/add", clients: 1 });
  const { stderr } = await site.exits(1, "deploy");
  expect(stderr).toContain("raise migrations.lock_timeout");
  expect((await site.get("/add")).status).toBe(200);
  reader.stdin.end();
  await reader;
  await site.ok("deploy");
  expect((await load.stop()).faults).toEqual([]);
});
