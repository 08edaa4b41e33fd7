import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../support/postgres.ts";
import { makeProject, until } from "../../support/project.ts";
import { djangoShop, newProject } from "../../support/starter.ts";

const codesOf = ({ findings, notes }) =>
  [...findings, ...notes].map(({ code }) => code).filter((code) => /^app-/.test(code));

test("init completes a Django file from the app, and the data lasts", async () => {
  const production =
    'MAIL_KEY = os.environ["MAIL_KEY"]\nPAGE = int(os.getenv("PAGE_SIZE"))\nHOOK = os.environ["HOOK_URL"]';
  const site = await newProject(djangoShop({ production }));
  site.commit();
  await site.draft();

  const { stderr } = await site.exits(2, "init");
  expect(stderr).toContain("these variables: MAIL_KEY, PAGE_SIZE, HOOK_URL\n");
  expect([readdirSync(site.path("shared")), existsSync(site.path("builds/a"))]).toEqual([[], false]);

  site.write(
    ".env.slots",
    site.text(".env.slots").replace("# MAIL_KEY=", "MAIL_KEY=k").replace("# PAGE_SIZE=", "PAGE_SIZE=5"),
    0o600,
  );
  site.write("slots.yaml", `${site.text("slots.yaml")}keep: 4 # mine\n`);
  site.write(
    "slots.yaml",
    site.text("slots.yaml").replace(/^keep:/m, "media: { url: /files/, from: shop/files, public: true }\nkeep:"),
  );
  site.env.HOOK_URL = "https://hooks.invalid/x";
  await site.ok("init");
  expect(site.written()).toMatchObject({
    app: { env: { DJANGO_SETTINGS_MODULE: "shop.settings.production", SSL_REDIRECT: "False" }, env_file: ".env.slots" },
    databases: { main: { kind: "sqlite", path: "var/site" } },
    shared: ["var/", "shop/files/"],
    static: { url: "/assets/", from: "shop/collected" },
    media: { url: "/files/", from: "shop/files" },
    health: { path: "/notes/" },
    migrations: { check: "refuse" },
  });
  expect(site.text("slots.yaml")).toMatch(/HOOK_URL: !env HOOK_URL\n[\s\S]*keep: 4 # mine/);
  expect(site.text("slots.yaml")).not.toContain("A draft");
  expect(site.text(".env.slots")).toMatch(/^DJANGO_SECRET_KEY=\w{64}$/m);
  expect(site.text(".gitignore")).toContain("\n/.env.slots\n");
  expect(statSync(join(site.folder, ".env.slots")).mode & 0o077).toBe(0);

  await site.get("/notes/", { body: "kept" });
  await site.ok("deploy", "--watch", "0");
  const notes = await site.get("/notes/");
  expect([notes.slot, notes.json()]).toEqual(["c", ["/files/note.txt"]]);
  expect([(await site.get("/files/note.txt")).text, (await site.stage("/assets/site.css")).text]).toEqual([
    "kept",
    "body {}",
  ]);
  expect(codesOf(JSON.parse((await site.run("--json", "doctor")).stdout))).toEqual([]);
}, 300_000);

test("with a file of the user's, hooks and exec use the server's settings, and doctor names what it misses", async ({
  onTestFinished,
}) => {
  const production = 'DEBUG = True\nDATABASES = sqlite("site.db")';
  const env = { DJANGO_SECRET_KEY: "a-key-for-tests", DJANGO_ALLOWED_HOSTS: "live.localhost", SSL_REDIRECT: "False" };
  const site = await makeProject(
    {
      app: { wsgi: "shop.wsgi:application", workers: 1, env },
      hooks: { migrate: ["python manage.py migrate"] },
      shared: ["site.db"],
      health: { path: "/notes/" },
    },
    { app: null, files: djangoShop({ production }) },
  );
  onTestFinished(() => site.dispose());
  site.env.DJANGO_SETTINGS_MODULE = "shop.settings.dev";
  expect((await site.ok("init")).stderr).toMatch(/keeps uploads in shop\/files\/.*List shop\/files\/ under shared/);
  expect(existsSync(site.path("builds/a/app/dev.sqlite3"))).toBe(false);
  const code = "from django.conf import settings; print(settings.SETTINGS_MODULE)";
  expect((await site.ok("exec", "--", "python", "manage.py", "shell", "-c", code)).stdout).toBe(
    "shop.settings.production\n",
  );
  const diagnosis = JSON.parse((await site.exits(1, "--json", "doctor")).stdout);
  expect(codesOf(diagnosis)).toEqual(["app-data", "app-debug", "app-hosts"]);
}, 300_000);

test("init and doctor name a guessable secret key and translations that are not compiled", async () => {
  const production = 'SECRET_KEY = "dev"\nLOCALE_PATHS = ["locale"]';
  const files = { "locale/de/LC_MESSAGES/django.po": 'msgid "Notes"\nmsgstr "Notizen"\n' };
  const site = await newProject({ ...djangoShop({ production }), ...files });
  site.env.DJANGO_SECRET_KEY = "required, and then not used";
  await site.draft();
  const { stderr } = await site.ok("init");
  expect(stderr).toContain("SECRET_KEY is a placeholder");
  expect(stderr).toContain("locale/de/LC_MESSAGES/django.po is not compiled");
  const codes = codesOf(JSON.parse((await site.run("--json", "doctor")).stdout));
  expect(codes).toEqual(["app-secret", "app-translations"]);
}, 300_000);

test("a Flask project is served by its Procfile, with its production configuration and its worker", async () => {
  const site = await newProject({
    Procfile:
      "release: flask tables\r\nweb: gunicorn 'board:create_app()' -w 1 -b 0.0.0.0:$PORT\r\nworker: python work.py\r\n",
    ".flaskenv": "BOARD_CONFIG=development\n",
    "app.py": "from flask import Flask\napp = Flask('a decoy')\n",
    "work.py": "import signal\nopen('working', 'w').close()\nsignal.pause()\n",
    "board/__init__.py": `import os
from flask import Flask, request
from flask_sqlalchemy import SQLAlchemy
db = SQLAlchemy()
class Post(db.Model):
    id = db.Column(db.Integer, primary_key=True)
def create_app():
    app = Flask(__name__)
    mode = os.environ.get("BOARD_CONFIG", "development")
    app.config.update(DEBUG=mode != "production", SQLALCHEMY_DATABASE_URI="sqlite:///" + mode)
    app.config["UPLOAD_FOLDER"] = os.path.join(app.root_path, "up" + "loads")
    db.init_app(app)
    app.cli.command("tables")(db.create_all)
    @app.route("/posts", methods=["GET", "POST"])
    def posts():
        if request.method == "POST":
            db.session.add(Post())
            db.session.commit()
            open(os.path.join(app.config["UPLOAD_FOLDER"], "one"), "w").close()
        return [Post.query.count(), os.listdir(app.config["UPLOAD_FOLDER"])]
    return app
`,
  });
  await site.draft();
  await site.ok("init");
  expect(site.written()).toMatchObject({
    app: { wsgi: "board:create_app()", workers: 1, env: { BOARD_CONFIG: "production" } },
    databases: { main: { path: "instance/production" } },
  });
  await until(() => existsSync(site.path("builds/a/app/working")), "the worker runs");
  await site.get("/posts", { body: "x" });
  await site.ok("deploy", "--watch", "0");
  expect((await site.get("/posts")).json()).toEqual([1, ["one"]]);
}, 300_000);

test("an app that does not load is not released on guesses", async () => {
  const site = await newProject(djangoShop({ production: "import absent_package" }));
  await site.draft();
  expect((await site.exits(1, "init")).stderr).toMatch(/cannot be asked[\s\S]*No module named 'absent_package'/);
  expect([site.link("_live"), readdirSync(site.path("shared"))]).toEqual([undefined, []]);
}, 120_000);

test("a PostgreSQL from the shell is backed up, and a front page that fails is named", async () => {
  const app = `import os, flask, psycopg2
url = os.environ["DATABASE_URL"]
app = flask.Flask(__name__)
app.add_url_rule("/", "home", lambda: psycopg2.connect(url).cursor().execute("TABLE posts"))
app.add_url_rule("/healthz", "health", lambda: "ok")`;
  const site = await newProject({ "app.py": app });
  const postgres = startPostgres(site.base, site.port + 1);
  onTestFinished(() => void postgres.stop());
  site.env.DATABASE_URL = postgres.create("blog");
  await site.draft();
  expect((await site.ok("init")).stderr).toContain("The front page fails: GET / answered 500");
  expect(site.text("slots.yaml")).toContain("url: !env DATABASE_URL");
  expect(await site.json("backup")).toMatchObject({ databases: ["main"] });
});
