import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { CATALOGUE, HARMS, migratingSite } from "../../support/migrating.ts";
import { makeProject } from "../../support/project.ts";
import { startWebhook } from "../../support/webhook.ts";

describe("Django on SQLite", () => {
  let site: Awaited<ReturnType<typeof migratingSite>>;
  beforeAll(async () => {
    site = await migratingSite(({ base }) => ({ ENGINE: "django.db.backends.sqlite3", NAME: join(base, "db") }));
  });
  afterAll(() => site?.dispose());

  test("each unsafe change is found and no harmless one, and the release stops before any is applied", async () => {
    for (const [name, operations] of Object.entries(CATALOGUE)) site.migration(name, operations);
    const { found, safe, code, slot, pending } = await site.check();
    expect({ found, safe, code, pending: pending.length }).toEqual({ found: HARMS, safe: false, code: 1, pending: 13 });
    const { stderr } = await site.exits(3, `activate:${slot}`);
    expect(stderr).toContain("Migration shop.drop drops shop_item.note, which the live build a uses. Release code");
    expect((await site.get("/add")).status).toBe(200);
    site.keepMigrations(1);
  });

  test("a first step that leaves a required column behind is unsafe", async () => {
    site.migration("forget", 'SeparateDatabaseAndState(state_operations=[RemoveField("item", "note")])');
    expect((await site.check()).found).toEqual(["forget unsafe required"]);
    site.keepMigrations(1);
  });

  test("a drop in two steps passes under load, with a word on the way back", async () => {
    const load = site.load({ path: "/add", clients: 2 });
    site.models(["spare"]);
    await site.ok("deploy");
    site.migration("gone", 'RemoveField("item", "spare")');
    expect(await site.check()).toMatchObject({ found: ["gone warning rollback"], safe: true, code: 0 });
    expect((await site.ok("deploy")).stderr).toContain("A rollback to build a may fail");
    expect((await load.stop()).faults).toEqual([]);
  });

  test("by default it only warns, and a script is not called safe", async () => {
    site.migration("careless", 'DeleteModel("Tag")');
    site.write("release.sh", "python manage.py migrate\n");
    site.configure({ migrations: null, hooks: { migrate: "sh release.sh" } });
    const { stderr } = await site.ok("deploy");
    expect(stderr).toMatch(/drops the table shop_tag, which the live build \w uses/);
    expect(JSON.parse((await site.ok("--json", "check-migrations")).stdout)).toMatchObject({ safe: null, pending: [] });
  });
});

test("a build that does not fit the database is not called safe or well, and gets no visitor unasked", async () => {
  const webhook = await startWebhook();
  onTestFinished(webhook.close);
  const site = await migratingSite(() => ({ ENGINE: "django.db.backends.sqlite3", NAME: "db" }), {
    databases: { small: { kind: "sqlite", path: "db" } },
    notify: [webhook.url],
  });
  onTestFinished(site.dispose);
  site.models(["note"]);
  site.migration("drop", CATALOGUE.drop);
  await site.exits(3, "deploy");
  await webhook.hears(/are not safe/);
  await site.ok("maintenance:on", "deploy", "maintenance:off");
  expect((await site.json("status")).swap).toMatchObject({
    safe: false,
    reasons: ["migration shop.drop drops shop_item.note, which build a uses"],
  });
  await site.exits(3, "swap-live");
  const [, restore] = /slots (restore:\S+) rollback/.exec((await site.exits(3, "rollback")).stderr);
  expect((await site.get("/add")).status).toBe(200);

  expect((await site.ok(restore, "--yes")).stderr).toContain("does not fit this data");
  expect(await site.json("status")).toMatchObject({ well: false, problems: [{ code: "schema" }] });
  expect(await site.json("rollback")).toMatchObject({ live: "a", migrations: [] });
  expect((await site.get("/add")).status).toBe(200);
  expect((await site.json("status")).well).toBe(true);
});

const FLASK = `import os
from flask import Flask
from flask_migrate import Migrate
from flask_sqlalchemy import SQLAlchemy
app = Flask(__name__)
app.config["SQLALCHEMY_DATABASE_URI"] = os.environ["DATABASE"]
db = SQLAlchemy(app)
Migrate(app, db)
class Item(db.Model):
    id = db.Column(db.Integer, primary_key=True)
    note, title, code = (db.Column(db.String(50)) for _ in range(3))
app.add_url_rule("/", "home", lambda: str(Item.query.count()))
`;

test("Alembic's revisions are judged against SQLAlchemy's models, and their own code does not run", async () => {
  const site = await makeProject(
    ({ base }) => ({
      app: { wsgi: "app:app", workers: 1, env: { DATABASE: `sqlite:///${base}/db` } },
      warmup: { requests: 2 },
      hooks: { migrate: "python -m flask db upgrade" },
    }),
    { app: null, files: { "app.py": FLASK } },
  );
  onTestFinished(site.dispose);
  const { execa } = await import("execa");
  await execa("/usr/bin/python3", ["-m", "flask", "db", "init"], { cwd: site.folder, env: { DATABASE: "sqlite://" } });
  let last = "None";
  const revision = (name, ...lines) => {
    const head = `import sqlalchemy as sa\nfrom alembic import op\nrevision, down_revision = "${name}", ${last}\n`;
    site.write(`migrations/versions/${name}.py`, `${head}def upgrade():\n    ${lines.join("\n    ")}\n`);
    last = `"${name}"`;
  };
  const columns = ["note", "title", "code", "old"].map((name) => `sa.Column("${name}", sa.String(50))`);
  revision("start", `op.create_table("item", sa.Column("id", sa.Integer, primary_key=True), ${columns})`);
  await site.ok("init");

  const batch = 'with op.batch_alter_table("item") as batch:';
  revision("drop", batch, '    batch.drop_column("note")');
  revision("rename", 'op.alter_column("item", "title", new_column_name="name")');
  revision("narrow", batch, '    batch.alter_column("code", existing_type=sa.String(50), type_=sa.String(9))');
  revision("required", 'op.add_column("item", sa.Column("a", sa.Integer(), nullable=False))');
  revision(
    "fine",
    'op.add_column("item", sa.Column("b", sa.Integer(), nullable=False, server_default="0"))',
    'op.drop_column("item", "old")',
  );
  revision("code", `open("${site.base}/ran", "w")`, 'op.get_bind().execute(sa.text("DROP TABLE item"))');
  revision("sql", 'op.execute("DELETE FROM item")');
  await site.ok("create-build:c");
  const { findings, pending } = JSON.parse((await site.exits(1, "--json", "check-migrations")).stdout);
  expect(findings.map((one) => `${one.migration} ${one.code}`)).toEqual([
    "drop dropped",
    "rename renamed",
    "narrow narrowed",
    "required required",
    "code not-checked",
    "sql not-checked",
  ]);
  expect([pending.length, existsSync(join(site.base, "ran")), (await site.get()).text]).toEqual([7, false, "0"]);
});
