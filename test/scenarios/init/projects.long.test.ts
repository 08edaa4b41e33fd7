// Forms of settings that public projects use, each from a bare `init` to a second release.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../support/postgres.ts";
import { djangoShop, newProject } from "../../support/starter.ts";

const ADMIN = `INSTALLED_APPS += ["django.contrib." + name for name in ("admin", "auth", "contenttypes")]
SILENCED_SYSTEM_CHECKS = ["admin.E%d" % number for number in range(400, 412)]
ADMIN_URL = os.environ["DJANGO_ADMIN_URL"]`;

test("a database that is named in parts is made, the admin is hidden, and uploads outside the app are served", async () => {
  const production = `${ADMIN}
MEDIA_ROOT = os.environ["STORE"] + "/media"
DATABASES = {"default": dict(ENGINE="django.db.backends.postgresql", NAME=os.environ["POSTGRES_DB"],
    USER=os.environ["POSTGRES_USER"], PASSWORD=os.environ["POSTGRES_PASSWORD"],
    HOST=os.environ["DJANGO_DATABASE_HOST"], PORT=int(os.environ["DJANGO_DATABASE_PORT"]))}`;
  const files = djangoShop({ production });
  files["shop/urls.py"] +=
    "from django.conf import settings\nfrom django.contrib import admin\nfrom django.views.static import serve\nurlpatterns += [path('files/<path:path>', serve, {'document_root': settings.MEDIA_ROOT}), path(settings.ADMIN_URL, admin.site.urls), path('health/', notes)]\n";
  const site = await newProject({ ...files, Procfile: 'release: yes "yes" | python manage.py migrate\n' });
  const postgres = startPostgres(site.base, site.port + 1);
  onTestFinished(() => void postgres.stop());
  Object.assign(site.env, postgres.env, { STORE: site.base });
  await site.draft();

  await site.ok("provision", "init");
  const written = site.written();
  expect(written.databases.main).toEqual({
    kind: "postgres",
    parts: {
      name: "POSTGRES_DB",
      user: "POSTGRES_USER",
      password: "POSTGRES_PASSWORD",
      host: "DJANGO_DATABASE_HOST",
      port: "DJANGO_DATABASE_PORT",
    },
  });
  expect(written.hooks.migrate).toEqual(["python manage.py migrate --noinput"]);
  expect(written.app.uwsgi).toEqual({ "static-map": [`/files=${join(site.base, "media")}`] });
  expect(site.text(".env.slots")).toMatch(/^DJANGO_ADMIN_URL=admin-\w{24}\/$/m);

  await site.get("/notes/", { body: "kept" });
  await site.ok("deploy", "--watch", "0");
  expect((await site.get("/notes/")).json()).toEqual(["/files/note.txt"]);
  expect((await site.get("/files/note.txt")).text).toBe("kept");
  const database = postgres.sql("SELECT datname FROM pg_database WHERE datname !~ '^(postgres|template)'");
  expect(postgres.sql("SELECT file FROM shop_note", database)).toBe("note.txt");
  const shown = await site.ok("exec", "--", "printenv", "POSTGRES_PASSWORD");
  expect(site.text("slots.yaml")).not.toContain(shown.stdout.trim());
});

/** What `django-admin startproject` makes, with more settings. */
async function startedProject(settings, files = {}) {
  const site = await newProject(files);
  execFileSync("/usr/bin/python3", ["-m", "django", "startproject", "shop", site.folder]);
  site.write("shop/settings.py", `${site.text("shop/settings.py")}import os\n${settings}\n`);
  await site.draft();
  return site;
}

test("a Django project's own folders and names are taken over", async () => {
  const site = await startedProject(`STATIC_ROOT = os.path.join(BASE_DIR, "var", "static")
STATICFILES_DIRS = [BASE_DIR / "absent"]
MEDIA_ROOT, MEDIA_URL = BASE_DIR / "uploads", "files/"
ALLOWED_HOSTS = [".example.com", "localhost"]`);
  await site.ok("init", "--draft");
  expect(site.written()).toMatchObject({
    build: ["mkdir -p absent", "python manage.py collectstatic --noinput"],
    static: { url: "/static/", from: "var/static" },
    media: { url: "/files/", from: "uploads" },
    shared: ["db.sqlite3", "uploads/"],
    health: { path: "/admin/login/" },
    proxy: { live: ["example.com", "localhost"], stage: "stage.example.com" },
  });
  expect(site.text("slots.yaml")).not.toContain("Unknown until");
}, 120_000);

test("a Django app that a script starts is asked too, so its data is shared", async () => {
  const site = await startedProject('MEDIA_ROOT = BASE_DIR / "uploads"', { Procfile: "web: bash start.sh\n" });
  await site.ok("init", "--draft");
  expect(site.written()).toMatchObject({ app: { command: "bash start.sh" }, shared: ["db.sqlite3", "uploads/"] });
}, 120_000);

test("a Django app without a database gets no migration", async () => {
  const site = await newProject(djangoShop({ production: "DATABASES = {}" }));
  await site.draft();
  await site.ok("init", "--draft");
  expect([site.written().hooks, site.written().migrations]).toEqual([undefined, undefined]);
}, 120_000);

test("a Flask app that answers only under SERVER_NAME is served under it, and not with a placeholder for its key", async () => {
  const site = await newProject({
    ".env": "SECRET_KEY=not-so-secret\nCOLOUR=red\n",
    "app.py": `import os
from flask import Flask
app = Flask(__name__)
app.secret_key = os.environ["SECRET_KEY"]
app.config["SERVER_NAME"] = "board.localhost"
app.route("/")(lambda: "hello")
`,
  });
  await site.draft();
  await site.ok("init");
  expect(site.written().proxy.live).toEqual(["board.localhost"]);
  expect(site.text(".env.slots")).toMatch(/^COLOUR=red\nSECRET_KEY=\w{64}\n$/);
});

test("with provision, a cache in Redis gets a server of its own", async () => {
  const production = `CACHES = {"default": dict(BACKEND="shop.redis_cache.Cache", LOCATION=os.getenv("REDIS_URL", ""))}`;
  const site = await newProject({
    ...djangoShop({ production }),
    "shop/redis_cache.py": "from django.core.cache.backends.locmem import LocMemCache as Cache\n",
  });
  onTestFinished(async () => void (await site.run("destroy", "--yes", "--purge")));
  await site.draft();
  await site.ok("provision", "init");
  expect(site.written().databases.redis).toEqual({ kind: "redis", env: "REDIS_URL" });
});

test("a redirect to https that no variable turns off gets a warning", async () => {
  const site = await newProject(djangoShop({ production: "SECURE_SSL_REDIRECT = True" }));
  await site.draft();
  expect((await site.ok("init")).stderr).toContain("The app redirects to https, which nothing serves");
});

test("when no settings load, the fault of those for production is shown too", async () => {
  const files = djangoShop({ server: "dev", production: "import absent_in_production" });
  files["shop/settings/dev.py"] += "import a_tool_for_developers\n";
  const site = await newProject(files);
  await site.draft();
  expect((await site.exits(1, "init")).stderr).toMatch(
    /With DJANGO_SETTINGS_MODULE=shop.settings.production, it fails so:[\s\S]*'absent_in_production'/,
  );
});
