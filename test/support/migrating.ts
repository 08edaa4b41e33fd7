import { makeProject } from "./project.ts";

const FIELDS = {
  note: 'CharField(max_length=50, default="")',
  title: 'CharField(max_length=50, default="")',
  code: 'CharField(max_length=50, default="")',
  wide: 'CharField(max_length=50, default="")',
  price: "DecimalField(max_digits=8, decimal_places=2, default=0)",
  stock: "IntegerField(null=True)",
  spare: "IntegerField(null=True)",
};

/** A live Django site with the models Item and Tag, and the means to give its next build other models and migrations. */
export async function migratingSite(database, settings = {}) {
  const site = await makeProject(
    (project) => ({
      app: { wsgi: "app:create()", workers: 1, env: { DATABASE: JSON.stringify(database(project)) } },
      warmup: { requests: 2 },
      hooks: { migrate: "python manage.py migrate --noinput" },
      migrations: { check: "refuse" },
      ...settings,
    }),
    { app: "migrating" },
  );
  const names = [];
  const models = (without = []) => {
    const fields = Object.entries(FIELDS).filter(([name]) => !without.includes(name));
    const lines = fields.map(([name, field]) => `    ${name} = ${field}\n`).join("");
    site.write(
      "shop/models.py",
      `from django.db.models import *\nclass Item(Model):\n${lines}class Tag(Model): pass\n`,
    );
  };
  const migration = (name, operations) => {
    const after = names.length > 0 ? `("shop", "${names.at(-1)}")` : "";
    const head =
      "from django.db.migrations import *\nfrom django.db.models import *\nfrom django.db import migrations\n";
    site.write(
      `shop/migrations/${name}.py`,
      `${head}class Migration(migrations.Migration):\n    dependencies = [${after}]\n    operations = [${operations}]\n`,
    );
    names.push(name);
  };
  const keepMigrations = (count) => {
    for (const name of names.splice(count)) site.delete(`shop/migrations/${name}.py`);
  };
  const id = '("id", AutoField(primary_key=True))';
  const columns = Object.entries(FIELDS).map(([name, field]) => `("${name}", ${field})`);
  models();
  migration("start", `CreateModel("Item", [${id}, ${columns}]), CreateModel("Tag", [${id}])`);
  await site.ok("init");
  /** Builds the source, and gives the verdict with each finding as "migration level code". */
  const check = async () => {
    const { stdout, stderr, code } = await site.run(
      "--json",
      `check-migrations:${(await site.json("create-build")).slot}`,
    );
    if (!stdout.includes("findings")) throw new Error(stdout + stderr);
    const result = JSON.parse(stdout);
    const found = result.findings.map((one) => `${one.migration?.replace("shop.", "")} ${one.level} ${one.code}`);
    return { ...result, code, found: [...new Set(found)].sort() };
  };
  return Object.assign(site, { models, migration, keepMigrations, check });
}

/** Migrations that harm the live build, or cannot be judged, or are harmless. */
export const CATALOGUE = {
  drop: 'RemoveField("item", "note")',
  rename: 'RenameField("item", "title", "name")',
  table: 'DeleteModel("Tag")',
  required: 'AddField("item", "weight", IntegerField(default=0))',
  narrow: 'AlterField("item", "code", CharField(max_length=10, default=""))',
  scale: 'AlterField("item", "price", DecimalField(max_digits=8, decimal_places=4, default=0))',
  filled: 'AlterField("item", "stock", IntegerField(default=0))',
  python: 'RunPython(lambda apps, editor: open("/dev/full", "w").write("ran") and 1 / 0)',
  sql: 'RunSQL("UPDATE shop_item SET spare = 1")',
  widen: 'AlterField("item", "wide", CharField(max_length=200, default=""))',
  optional: 'AddField("item", "colour", CharField(max_length=9, null=True))',
  same_column:
    'AlterField("item", "spare", IntegerField(null=True, db_column="spare")), RenameField("item", "spare", "extra")',
  fresh:
    'CreateModel("Box", [("id", AutoField(primary_key=True))]), AddField("box", "size", IntegerField(default=1, db_index=True))',
};

export const HARMS = [
  "drop unsafe dropped",
  "filled unsafe required",
  "narrow unsafe narrowed",
  "python unchecked not-checked",
  "rename unsafe renamed",
  "required unsafe required",
  "scale unsafe narrowed",
  "sql unchecked not-checked",
  "table unsafe dropped",
];
