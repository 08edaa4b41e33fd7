import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";

const SECRET = "first-Zq8secret";
const modeOf = (path) => (fs.statSync(path).mode & 0o7777).toString(8);
const read = (path) => fs.readFileSync(path, "utf8");
let project: Awaited<ReturnType<typeof makeProject>>;
let etc: string;
let reloads: { command: string; count(): number };

const configure = (templates, vars = "{ level: 1, key: !env SHOP_KEY }") =>
  project.configure({ templates }, `vars: ${vars}\n`);

beforeAll(async () => {
  const hosts = ["local", { host: "local", name: "db", roles: ["db"], root: "unused" }];
  project = await makeProject(
    { hosts },
    { files: { "v.j2": "\uFEFF{{ vars.level }} {{ slot }} {{ host.name }}\r\n" } },
  );
  project.env = { SHOP_KEY: SECRET, HOME: project.base };
  etc = join(project.base, "etc");
  const log = join(project.base, "reloads");
  reloads = { command: `echo x >>${log}`, count: () => (fs.existsSync(log) ? read(log).length / 2 : 0) };
});
afterAll(() => project.dispose());

describe("templates in builds", () => {
  test("an undefined variable exits 2 before any host is touched", async () => {
    project.write("bad.j2", "fine\n{% if 'db' in host.roles and vars.typo %}{% endif %}\n");
    configure([{ from: "bad.j2", to: join(etc, "bad") }]);
    for (const chain of [["init"], ["push-config"], ["up", "deploy"]]) {
      expect((await project.exits(2, ...chain)).stderr).toContain("bad.j2:2: vars.typo is undefined");
    }
    expect(fs.existsSync(project.root) || fs.existsSync(etc)).toBe(false);
  });

  test("are there for the build steps, and a rollback restores them without the key", async () => {
    project.write("key.j2", "{{ vars.key | b64encode }}");
    const templates = [
      { from: "v.j2", to: "version" },
      { from: "key.j2", to: "deep/key" },
      { from: "key.j2", to: "owned", mode: "0640", owner: "nobody", group: "www-data" },
      { from: "v.j2", to: "other", roles: ["db"] },
    ];
    project.configure({ build: ["cp version seen"] });
    configure(templates);
    await project.ok("init");
    expect(project.read("builds/b/app/seen")).toBe("1 b local\n");
    const app = (name) => project.path("builds/a/app", name);
    expect(["version", "deep/key", "owned"].map((name) => modeOf(app(name)))).toEqual(["644", "600", "640"]);
    expect(fs.statSync(app("owned"))).toMatchObject({ uid: 65534, gid: 33 });
    expect(fs.existsSync(app("other"))).toBe(false);

    configure(templates, "{ level: 2, key: !env SHOP_KEY }");
    await project.ok("deploy");
    expect((await project.get()).json().version).toBe("2 c local");
    expect((await project.start(["rollback"], { env: { SHOP_KEY: undefined } }).done).code).toBe(0);
    expect((await project.get()).json().version).toBe("1 a local");
  });

  test("never pass through a link into shared storage", async () => {
    fs.symlinkSync(project.path("shared"), join(project.folder, "out"));
    configure([{ from: "v.j2", to: "out/x" }]);
    expect((await project.exits(1, "create-build")).stderr).toContain("behind a link that leaves the build");
    expect(fs.readdirSync(project.path("shared"))).toEqual([]);
    project.delete("out");
  });

  test("do not publish a secret as a static file", async () => {
    project.configure({ static: { url: "/static/", from: "public" } });
    configure([{ from: "key.j2", to: "public/config.js" }]);
    expect((await project.exits(2, "deploy")).stderr).toContain("static.from would publish");
    project.configure({ static: null });
  });
});

test("one image cannot hold files that differ between hosts", async () => {
  const hosts = ["local", { host: "local", name: "ci", roles: ["builder"], root: "unused" }];
  const settings = { app: { wsgi: null, workers: null, dockerfile: "Dockerfile" }, hosts };
  const other = await makeProject({ ...settings, templates: [{ from: "t", to: "u" }] }, { files: { t: "{{ host }}" } });
  onTestFinished(() => other.dispose());
  expect((await other.exits(2, "deploy")).stderr).toContain("the templates differ between ci and local");
});

describe("templates on hosts", () => {
  const pair = (change = {}) => [
    { from: "one.j2", to: join(etc, "one"), roles: ["app"], reload: reloads.command, ...change },
    { from: "v.j2", to: join(etc, "two"), roles: ["app"], reload: reloads.command },
  ];
  const changed = async () => (await project.json("push-config")).files.map((file) => file.changed);

  test("are written and reloaded only when they change", async () => {
    project.write("one.j2", 'level {{ vars.level }}\nkey = "{{ vars.key }}"\n');
    configure(pair());
    expect(await changed()).toEqual([true, true]);
    expect([reloads.count(), modeOf(join(etc, "one")), read(join(etc, "two"))]).toEqual([1, "600", "1 a local\n"]);
    const { ino } = fs.statSync(join(etc, "one"));
    expect(await changed()).toEqual([false, false]);
    expect([reloads.count(), fs.statSync(join(etc, "one")).ino]).toEqual([1, ino]);

    configure(pair({ mode: "0640", group: "www-data" }));
    expect(await changed()).toEqual([true, false]);
    expect(fs.statSync(join(etc, "one"))).toMatchObject({ gid: 33, mode: 0o100640 });
    expect([reloads.count(), fs.readdirSync(etc)]).toEqual([2, ["one", "two"]]);
  });

  test("--dry-run shows the diff without the old secret or the new", async () => {
    fs.appendFileSync(join(etc, "one"), "token by-hand-77\n");
    const before = read(join(etc, "one"));
    configure(pair(), "{ level: 2, key: !env SHOP_KEY }");
    const { code, stderr } = await project.start(["push-config", "--dry-run"], { env: { SHOP_KEY: "second-K9" } }).done;
    expect(stderr).toContain('-level 1\n-key = "******"\n-******\n+level 2\n+key = "******"');
    expect(stderr).not.toMatch(/first-|second-|by-hand/);
    expect([code, read(join(etc, "one")), reloads.count()]).toEqual([0, before, 2]);
  });

  test("a reload that failed or was killed is run by the next command, also on a host with a role of its own", async () => {
    const [gate, started] = [join(project.base, "gate"), join(project.base, "started")];
    const reload = `test -e ${gate}; if [ ! -s ${gate} ]; then touch ${started}; sleep 60; fi; ${reloads.command}`;
    configure([{ from: "v.j2", to: join(etc, "db"), roles: ["db"], reload }]);
    expect((await project.exits(1, "push-config")).stderr).toContain("db: the reload of");
    expect(read(join(etc, "db"))).toBe("1 a db\n");

    fs.writeFileSync(gate, "");
    const { child, done } = project.start(["push-config"]);
    await until(() => fs.existsSync(started), "the reload runs");
    child.kill("SIGKILL");
    await done;
    fs.writeFileSync(gate, "open");
    expect(await project.json("push-config", "--wait", "20s")).toMatchObject({ reloaded: [{ host: "db" }] });
    expect(await project.json("push-config")).toMatchObject({ reloaded: [] });
    expect(reloads.count()).toBe(3);
  });

  test("deploy checks them before it builds, and writes them", async () => {
    configure(pair({ owner: "no-such-user" }));
    const refused = await project.exits(1, "deploy");
    expect(refused.stderr).toContain("there is no user no-such-user");
    expect(refused.stderr).not.toContain("in slot");
    project.configure({ build: [] });
    configure(pair(), "{ level: 3, key: !env SHOP_KEY }");
    const { slot } = await project.json("deploy");
    expect([read(join(etc, "two")), reloads.count()]).toEqual([`3 ${slot} local\n`, 4]);
  });
});
