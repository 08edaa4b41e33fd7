import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startPostgres } from "../../support/postgres.ts";
import { makeProject, until } from "../../support/project.ts";

const appWith = (more) => `import os
import sqlalchemy as sa
metadata = sa.MetaData()
def table(name, *columns, **options):
    return sa.Table(name, metadata, sa.Column("id", sa.Integer, primary_key=True), *columns, **options)
item = table("item", *(sa.Column(name, sa.String(50)) for name in ["note", "title", "code", "wide"${more}]),
    sa.Column("stock", sa.Integer), sa.Column("at", sa.DateTime), sa.Column("kind", sa.Enum("a", "b", name="kind")))
table("tag")
table("item", sa.Column("total", sa.Integer), schema="billing")
engine = sa.create_engine(os.environ["DATABASE"], poolclass=sa.pool.NullPool)
def application(environ, start_response):
    with engine.begin() as connection:
        connection.execute(item.insert().values(note="new"))
        connection.execute(item.select().limit(1))
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
`;

let site: Awaited<ReturnType<typeof makeProject>>;
let postgres: ReturnType<typeof startPostgres>;
let url = "";
const names: string[] = [];

function revision(name, ...lines) {
  const after = names.length > 0 ? `"${names.at(-1)}"` : "None";
  const head = `import sqlalchemy as sa\nfrom alembic import op\nfrom sqlalchemy.dialects import postgresql\nrevision, down_revision = "${name}", ${after}\n`;
  site.write(`migrations/versions/${name}.py`, `${head}def upgrade():\n    ${lines.join("\n    ")}\n`);
  names.push(name);
}

function keepRevisions(count) {
  for (const name of names.splice(count)) site.delete(`migrations/versions/${name}.py`);
}

beforeAll(async () => {
  site = await makeProject({}, { app: null, files: { "app.py": appWith(', "old"') } });
  postgres = startPostgres(site.base, site.port + 1);
  url = postgres.create("shop");
  site.configure({
    app: { env: { DATABASE: url } },
    warmup: { requests: 2 },
    hooks: { migrate: "python -m alembic upgrade head" },
    migrations: { check: "refuse" },
  });
  // Alembic's own template, with the two changes that its tutorial asks for.
  await execa("/usr/bin/python3", ["-m", "alembic", "init", "migrations"], { cwd: site.folder });
  const models = "s/^target_metadata = None/from app import metadata as target_metadata/";
  await execa("sed", ["-i", models, "migrations/env.py"], { cwd: site.folder });
  await execa("sed", ["-i", `s|^sqlalchemy.url.*|sqlalchemy.url = ${url}|`, "alembic.ini"], { cwd: site.folder });
  const id = 'sa.Column("id", sa.Integer, primary_key=True)';
  const texts = ["note", "title", "code", "wide", "old"].map((name) => `sa.Column("${name}", sa.String(50))`);
  const others =
    'sa.Column("stock", sa.Integer), sa.Column("at", sa.DateTime), sa.Column("kind", sa.Enum("a", "b", name="kind"))';
  revision(
    "start",
    `op.create_table("item", ${id}, ${texts}, ${others})`,
    `op.create_table("tag", ${id})`,
    'op.execute("CREATE SCHEMA billing")',
    `op.create_table("item", ${id}, sa.Column("total", sa.Integer), sa.Column("note", sa.Text), schema="billing")`,
    `op.create_table("entry", ${id}, sa.Column("total", sa.Integer), schema="billing")`,
  );
  await site.ok("init");
  const fill = (table) => `INSERT INTO ${table} (id) SELECT generate_series(100000, 110000);`;
  postgres.sql(fill("item") + fill("billing.entry"), "shop");
});
afterAll(async () => {
  postgres?.stop();
  await site?.dispose();
});

const retype = (column, to) =>
  `op.alter_column("item", "${column}", existing_type=sa.String(50), type_=sa.String(${to}))`;
/** By revision: its findings, and then its lines. */
const CATALOGUE = {
  drop: ["unsafe dropped", 'op.drop_column("item", "note")'],
  rename: ["unsafe renamed", 'op.alter_column("item", "title", new_column_name="name")'],
  table: ["unsafe dropped", 'op.drop_table("tag")'],
  required: ["unsafe required", 'op.add_column("item", sa.Column("a", sa.Integer(), nullable=False))'],
  narrow: ["unsafe lock, unsafe narrowed", retype("code", 9)],
  filled: ["unsafe lock, unsafe required", 'op.alter_column("item", "stock", nullable=False)'],
  index: ["unsafe lock", 'op.create_index(op.f("ix_wide"), "item", ["wide"])'],
  unique: ["unsafe lock", 'op.create_unique_constraint("one_at", "item", ["at"])'],
  foreign: ["unsafe lock", 'op.create_foreign_key(None, "item", "item", ["stock"], ["id"])'],
  batch: ["unsafe lock", 'with op.batch_alter_table("item") as batch:', '    batch.create_index("ix_at", ["at"])'],
  schema_drop: ["unsafe dropped", 'op.drop_column("item", "total", schema="billing")'],
  schema_index: ["unsafe lock", 'op.create_index("ix_total", "entry", ["total"], schema="billing")'],
  sql: ["unchecked not-checked", 'op.execute("UPDATE item SET stock = 1")'],
  code: ["unchecked not-checked", 'postgresql.ENUM("x", name="extra").create(op.get_bind())'],
  schema_spare: ["", 'op.drop_column("item", "note", schema="billing")'],
  widen: ["", retype("wide", 200)],
  defaulted: ["", 'op.add_column("item", sa.Column("b", sa.Integer(), nullable=False, server_default="0"))'],
  json: ["", 'op.add_column("item", sa.Column("c", postgresql.JSONB(astext_type=sa.Text()), nullable=True))'],
  unproven: ["", 'op.create_check_constraint("some", "item", "id > 0", postgresql_not_valid=True)'],
  concurrent: [
    "",
    "with op.get_context().autocommit_block():",
    '    op.create_index("gentle", "item", ["code"], postgresql_concurrently=True)',
  ],
  fresh: [
    "",
    'op.create_table("box", sa.Column("id", sa.Integer, primary_key=True), sa.Column("size", sa.Enum("s", name="size")))',
    'op.create_index("ix_size", "box", ["size"])',
  ],
};

test("each revision is judged by the live build's models and by its locks, and none is applied", async () => {
  for (const [name, [, ...lines]] of Object.entries(CATALOGUE)) revision(name, ...lines);
  const { stderr } = await site.exits(3, "deploy");
  expect(stderr).toContain("Migration drop drops item.note, which the live build a uses");
  const { findings } = JSON.parse((await site.exits(1, "--json", "check-migrations")).stdout);
  const of = (name) => findings.filter(({ migration }) => migration === name).map((one) => `${one.level} ${one.code}`);
  expect(Object.keys(CATALOGUE).map((name) => `${name}: ${of(name).sort().join(", ")}`)).toEqual(
    Object.entries(CATALOGUE).map(([name, [found]]) => `${name}: ${found}`),
  );
  expect(postgres.sql("SELECT version_num FROM alembic_version", "shop")).toBe("start");
});

test("the safe ones and a two-step drop are released under load, and no request fails", async () => {
  keepRevisions(1);
  const load = site.load({ clients: 2 });
  for (const [name, [found, ...lines]] of Object.entries(CATALOGUE)) if (!found) revision(name, ...lines);
  site.write("app.py", appWith(""));
  expect((await site.ok("deploy")).stderr).not.toContain("Warning");
  revision("second_step", 'op.drop_column("item", "old")');
  expect((await site.ok("deploy")).stderr).toMatch(/Warning: .*drops item.old, which the earlier build \w uses/);
  expect(postgres.sql("SELECT version_num FROM alembic_version", "shop")).toBe("second_step");
  expect((await load.stop()).faults).toEqual([]);
});

test("a revision that waits for a lock gives up, and the site does not queue behind it", async () => {
  const reader = execa("psql", ["-XqAt", url], { reject: false });
  let said = "";
  reader.stdout.on("data", (text) => (said += text));
  reader.stdin.write("BEGIN; SELECT 'holding' FROM item LIMIT 1;\n");
  await until(() => said.includes("holding"), "a report holds the table");
  revision("colour", 'op.add_column("item", sa.Column("colour", sa.Text))');
  const load = site.load({ clients: 1 });
  expect((await site.exits(1, "deploy")).stderr).toContain("raise migrations.lock_timeout");
  expect((await site.get()).status).toBe(200);
  reader.stdin.end();
  await reader;
  await site.ok("deploy");
  expect((await load.stop()).faults).toEqual([]);
});
