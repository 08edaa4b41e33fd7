import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fleetOf } from "../../support/project.ts";
import { psql, rowsSite } from "../../support/rows.ts";

test("a database that only app.env_file names is backed up, also by the host, and restored", async () => {
  const site = await rowsSite({ app: { env_file: ".env" }, backups: { every: "24d" }, media: { from: "uploads" } });
  const url = site.postgres().create("shop");
  const lines = [`DATABASE_URL=${url}`, `DIRECT_URL=${url.replace("127.0.0.1", "localhost")}`];
  site.write(".env", [...lines, `REDIS_URL=redis://:hidden-word@127.0.0.1:${site.port + 2}/0`].join("\n"));
  await site.ok("deploy");
  const kept = [await site.add()];
  const manual = await site.ok("--json", "backup");
  const { id, databases, left_out: leftOut } = JSON.parse(manual.stdout);
  expect(databases).toEqual(["DATABASE_URL"]);
  expect(leftOut.map(({ name }) => name)).toEqual(["REDIS_URL"]);
  expect(manual.stderr).toMatch(/leaves out REDIS_URL: slots does not back up Redis/);

  const listed = await site.ok("--json", "data");
  expect(listed.stdout).not.toMatch(/secret-word|hidden-word/);
  expect(JSON.parse(listed.stdout).data).toMatchObject([
    {
      name: "DATABASE_URL",
      kind: "postgres",
      place: `127.0.0.1:${site.port + 1}/shop`,
      backed_up: true,
      last_backup: id,
    },
    { name: "DIRECT_URL", last_backup: id },
    { name: "REDIS_URL", kind: "redis", backed_up: false, reason: "slots does not back up Redis", last_backup: null },
    { name: "uploads", kind: "uploads", place: "assets/media", backed_up: true },
  ]);
  expect(await site.problems()).toEqual(["note not-backed-up"]);

  kept.push(await site.add());
  await site.ok("run-job:backup");
  const [scheduled] = await site.backups();
  psql(url, "DELETE FROM notes");
  await site.ok(`restore:${scheduled}`, "--yes");
  expect(await site.notes()).toEqual(kept.toSorted());

  // It is the same database once slots.yaml declares it.
  site.write(".env", "");
  site.configure({ databases: { main: { kind: "postgres", url } } });
  await site.ok("deploy", `restore:${id}`, "--yes");
  expect(await site.notes()).toEqual([kept[0]]);
});

test("a backup that cannot reach the app's database fails, and pushes out no whole one", async () => {
  const site = await rowsSite({ backups: { keep: 1, before_migrate: false }, shared: ["data/"] });
  site.configure({ app: { env: { DATABASE_URL: site.postgres().create("shop") } } });
  await site.ok("deploy");
  const { id } = await site.json("backup");
  site.postgres().sql("ALTER ROLE shop NOLOGIN");
  const { stdout, stderr } = await site.exits(1, "backup");
  expect(stdout + stderr).toMatch(/lacks the database DATABASE_URL/);
  expect(stdout + stderr).not.toMatch(/is checked/);
  expect(await site.backups()).toContain(id);
  expect(await site.problems()).toEqual(["error data-down"]);
  site.postgres().sql("ALTER ROLE shop LOGIN");
  expect(await site.problems()).toEqual(["warning backup-lacks"]);
  await site.exits(1, "doctor");
});

test("databases that only Django's settings name are backed up, wherever they lie", async () => {
  const site = await rowsSite({ hooks: null });
  const url = site.postgres().create("shop");
  const outside = join(site.base, "outside.sqlite3");
  site.write(
    "app.py",
    `import django, django.conf, django.core.wsgi, django.db, django.http, django.urls
django.conf.settings.configure(ALLOWED_HOSTS=["*"], ROOT_URLCONF="app", SECRET_KEY="k" * 50, MEDIA_ROOT="${site.base}/media", DATABASES={
    "default": dict(ENGINE="django.db.backends.postgresql", NAME="shop", USER="shop", PASSWORD="secret-word", HOST="127.0.0.1", PORT=${site.port + 1}),
    "other": dict(ENGINE="django.db.backends.sqlite3", NAME="${outside}")})
def page(request, path):
    found = []
    for connection in django.db.connections.all() if path else []:
        cursor = connection.cursor()
        cursor.execute("create table if not exists notes (id text)")
        cursor.execute("insert into notes values ('x')" if path == "add" else "select 1")
        cursor.execute("select count(*) from notes")
        found += cursor.fetchone()
    return django.http.JsonResponse(found, safe=False)
urlpatterns = [django.urls.re_path("^(.*)$", page)]
application = django.core.wsgi.get_wsgi_application()`,
  );
  await site.ok("deploy");
  await site.add();
  const { id, databases, left_out: leftOut } = await site.json("backup");
  expect([databases, leftOut.map(({ name }) => name)]).toEqual([["settings", outside], [`${site.base}/media`]]);
  await site.add();
  await site.ok(`restore:${id}`, "--yes");
  expect(await site.notes()).toEqual([1, 1]);
  const { kept } = await site.json("destroy", "--yes", "--purge");
  expect(kept.join()).toMatch(/settings: 127.0.0.1:\d+\/shop.*outside.sqlite3/);
  expect(psql(url, "SELECT count(*) FROM notes")).toBe("1");
});

test("uploads on two hosts without common storage are a finding until that is mended", async () => {
  const site = await rowsSite((project) => ({ ...fleetOf(project, 2), media: { from: "uploads" }, hooks: null }));
  await site.ok("deploy");
  expect(await site.problems()).toEqual(["warning data-apart"]);
  const theirs = join(site.base, "web2/assets/media");
  fs.writeFileSync(join(theirs, "photo"), "x");
  expect((await site.exits(1, "status", "--check")).stdout).toMatch(/assets\/media is not common storage: web2/);
  expect((await site.exits(1, "doctor")).stdout).toMatch(/not common storage/);
  expect((await site.ok("backup")).stderr).toMatch(/leaves out assets\/media: .*web2 has its own/);
  fs.rmSync(theirs, { recursive: true });
  fs.symlinkSync(site.path("assets/media"), theirs);
  expect(await site.problems()).toEqual([]);
});

test("each sort of backup keeps its own, and so does the last one from before a bad migration", async () => {
  const site = await rowsSite({ shared: ["rows.db"], backups: { every: "24d", keep: 1 } });
  await site.ok("deploy");
  await site.add();
  await site.ok("backup", "run-job:backup");
  const wanted = await site.backups();
  site.configure({ hooks: { migrate: `python -c 'import app; app.query("update notes set id = 0"); 1 / 0'` } });
  await site.exits(1, "deploy");
  const [lastGood] = await site.backups();
  await site.exits(1, "deploy");
  const [second] = await site.backups();
  const { stderr } = await site.exits(1, "deploy");
  expect((await site.backups()).slice(1)).toEqual([lastGood, ...wanted]);
  expect(stderr).toContain(`Deleted backup ${second}`);
});

test("a database that knows the app by its user on the host is backed up and restored as that user", async () => {
  const site = await rowsSite({ app: { user: "nobody" } });
  const { sql, port } = site.postgres();
  sql("CREATE ROLE nobody LOGIN; CREATE DATABASE shop OWNER nobody");
  fs.writeFileSync(sql("SHOW hba_file"), "local all postgres trust\nlocal all all peer\n");
  sql("SELECT pg_reload_conf()");
  site.configure({
    app: { env: { DATABASE_URL: `postgresql:///shop?port=${port}&host=${site.base}/postgres-${port}` } },
  });
  site.env.PATH = "/usr/sbin:/usr/bin:/sbin:/bin";
  await site.ok("deploy");
  const kept = [await site.add()];
  const { id, databases } = await site.json("backup");
  await site.add();
  await site.ok(`restore:${id}`, "--yes");
  expect([databases, await site.notes()]).toEqual([["DATABASE_URL"], kept]);

  // An app may make its tables again as it loads.
  await site.ok("deploy");
  sql("TRUNCATE notes", "shop");
  expect((await site.exits(3, "deploy")).stderr).toMatch(/is empty, though it had rows in notes/);
});
