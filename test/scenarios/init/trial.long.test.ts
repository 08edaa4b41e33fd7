import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../support/postgres.ts";
import { BIN, launch } from "../../support/project.ts";
import { djangoShop, newProject } from "../../support/starter.ts";

const python = (code, ...args) => execFileSync("python3", ["-c", code, ...args], { encoding: "utf8" }).trim();
const sqlite = (path, sql) =>
  python(
    "import sqlite3, sys\nwith sqlite3.connect(sys.argv[1]) as db: print(db.execute(sys.argv[2]).fetchall())",
    path,
    sql,
  );

/** Runs slots as on a host whose kernel refuses these system calls. */
function runWithout(site, calls, ...args) {
  const code = `import errno, os, platform, sys
sys.path.insert(0, ${JSON.stringify(join(BIN, "../../conf/host"))})
from slots_host import kernel
kernel.ON_EVERY_MACHINE.update(unshare=[272 if platform.machine() == "x86_64" else 97], landlock=[444])
kernel.call("prctl", kernel.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
kernel.filter_calls(dict.fromkeys(${JSON.stringify(calls)}, errno.EPERM))
os.execv(sys.argv[1], sys.argv[1:])`;
  return launch("python3", ["-Bc", code, process.execPath, BIN, ...args], { cwd: site.folder, env: site.env }).done;
}

/** An app that writes at import, in every way, and real data for it to write to. It goes on where a write fails. */
async function recklessSite(last = "") {
  const site = await newProject({});
  const postgres = startPostgres(site.base, site.port + 1);
  onTestFinished(() => void postgres.stop());
  const url = postgres.create("real");
  postgres.sql("CREATE TABLE visits (how text); GRANT ALL ON visits TO PUBLIC", "real");
  const [file, log] = [join(site.base, "real.db"), join(site.base, "real.log")];
  sqlite(file, "CREATE TABLE visits (how text)");
  fs.writeFileSync(log, "");
  for (const path of [file, log, site.base]) fs.chmodSync(path, 0o777);
  const socket = `host=${join(site.base, `postgres-${postgres.port}`)} port=${postgres.port} user=postgres dbname=real`;
  site.write(".env", `DATABASE_URL=${url}\n`);
  site.write(
    "writer.py",
    `import contextlib, os, sqlite3, subprocess, psycopg2
INSERT = "INSERT INTO visits VALUES ('import')"
for address in (os.environ["DATABASE_URL"], ${JSON.stringify(socket)}):
    with contextlib.suppress(psycopg2.Error), psycopg2.connect(address) as db: db.cursor().execute(INSERT)
    subprocess.run(["psql", address, "-c", INSERT])
with contextlib.suppress(sqlite3.Error), sqlite3.connect(${JSON.stringify(file)}) as db: db.execute(INSERT)
subprocess.run('echo x | tee -a ${log} "$SLOTS_MEDIA_DIR/x" "$SLOTS_ROOT/shared/x"; chmod 600 ${log}', shell=True)
`,
  );
  site.write(
    "app.py",
    `import os, flask, psycopg2, writer
name = "uploads"
app = flask.Flask(__name__)
app.config["UPLOAD_FOLDER"] = os.path.join(app.root_path, name)
app.add_url_rule("/healthz", "health", lambda: "ok")
${last}`,
  );
  await site.draft();
  const expectUntouched = () => {
    expect(postgres.sql("SELECT count(*) FROM visits", "real")).toBe("0");
    expect(sqlite(file, "SELECT * FROM visits")).toBe("[]");
    expect([fs.readFileSync(log, "utf8"), fs.statSync(log).mode & 0o777]).toEqual(["", 0o777]);
    for (const folder of ["shared", "assets/media"]) expect(fs.readdirSync(site.path(folder))).toEqual([]);
    expect(fs.existsSync(site.path("builds/a"))).toBe(false);
  };
  return Object.assign(site, { expectUntouched });
}

test("the trial of init, and its build steps, write to no real database or file", async () => {
  const site = await recklessSite("import absent_package");
  site.write("slots.yaml", `${site.text("slots.yaml")}build: [python writer.py]\n`);
  expect((await site.exits(1, "init")).stderr).toContain("No module named 'absent_package'");
  site.expectUntouched();
}, 120_000);

test("init --draft completes the file and starts nothing, with namespaces or with Landlock, and not without both", async () => {
  const site = await recklessSite();
  if (process.getuid() === 0)
    site.write("slots.yaml", site.text("slots.yaml").replace("\napp:\n", "\napp:\n  user: nobody\n"));
  const [draft, path] = [site.text("slots.yaml"), join(site.folder, "slots.yaml")];

  const refused = await runWithout(site, ["unshare", "landlock"], "--json", "init", "--draft");
  expect(refused.stderr).toContain("allows no isolation, so the app was not loaded");
  expect(JSON.parse(refused.stdout).unknown).toContain("shared");
  expect(await runWithout(site, ["unshare", "landlock"], "init")).toMatchObject({ code: 1 });
  expect(site.text("slots.yaml")).toBe(draft);

  for (const denied of [["landlock"], ["unshare"]]) {
    site.write("slots.yaml", draft);
    const { stdout, stderr } = await runWithout(site, denied, "--json", "init", "--draft");
    expect(JSON.parse(stdout), stderr).toEqual({ path, unknown: [] });
    expect(site.written().shared).toEqual(["uploads/"]);
    expect(site.text("slots.yaml")).not.toContain("A draft");
    site.expectUntouched();
    expect(fs.readdirSync(site.path("state/pids"))).toEqual([]);
  }
}, 180_000);

test("an app that needs its database in order to load is read as far as it gets, and no password is shown", async () => {
  const site = await recklessSite('psycopg2.connect(os.environ["DATABASE_URL"])');
  const { stdout, stderr } = await site.ok("--json", "init", "--draft");
  expect(stderr).toContain("needs a database, a server or a file in order to load");
  expect([JSON.parse(stdout).unknown, site.written().shared]).toEqual([["shared", "health.path"], ["uploads/"]]);
  expect(stdout + stderr + site.text("slots.yaml")).not.toContain("secret-word");
  site.expectUntouched();
}, 120_000);

test("a Django entry that writes at import reaches no file, and --draft lists the variables that are missing", async () => {
  const files = djangoShop({ production: 'MAIL_KEY = os.environ["MAIL_KEY"]' });
  const site = await newProject(files);
  const log = join(site.base, "real.log");
  site.write("shop/wsgi.py", `open(${JSON.stringify(log)}, "a").write("x")\n${files["shop/wsgi.py"]}`);
  await site.draft();
  expect((await site.json("init", "--draft")).unknown).toEqual(["MAIL_KEY"]);
  expect([fs.existsSync(log), site.text("slots.yaml").includes("A draft")]).toEqual([false, true]);
}, 120_000);

test("a Django app whose routes query a server at import still gets its paths", async () => {
  const files = djangoShop();
  const site = await newProject(files);
  site.write(
    "shop/urls.py",
    `import psycopg2\npsycopg2.connect(host="127.0.0.1", port=${site.port + 1})\n${files["shop/urls.py"]}`,
  );
  await site.draft();
  expect((await site.json("init", "--draft")).unknown).toEqual(["shared", "health.path", "media.public"]);
  expect(site.written()).toMatchObject({ shared: ["var/", "shop/files/"], media: { public: false } });
}, 120_000);
