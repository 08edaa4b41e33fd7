import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";

/** Each secret holds this, whichever way it is quoted. It is made here so that no other process can have it. */
const MARK = `Zq${process.pid}x${Date.now()}`;
const NOBODY = { uid: 65534, gid: 65534 };
const WWW_DATA = { uid: 33, gid: 33 };
const ALL = '"$SEALED" "$GIVEN" "$FILED"';

let project: Awaited<ReturnType<typeof makeProject>>;
let sealed: string;

function makeIdentity(path) {
  execFileSync("age-keygen", ["-o", path], { stdio: "ignore" });
  return path;
}

function configure(change = {}, user = "") {
  const env = `{ SEALED: !decrypt "${sealed}", GIVEN: !env GIVEN }`;
  const app = `app: { wsgi: "app:application", workers: 1, env_file: .env, env: ${env}, ${user} }\n`;
  project.configure({ app: null, build: [], hooks: null, ...change }, app);
}

/** The files under the root that hold a secret. */
const holders = () =>
  (fs.readdirSync(project.root, { recursive: true }) as string[])
    .filter((path) => !path.startsWith("builds/_") && !path.startsWith("state/proxy/") && !path.includes("/venv/"))
    .filter((path) => fs.lstatSync(project.path(path)).isFile() && project.read(path).includes(MARK))
    .sort();
const readableBy = (user) => holders().filter((path) => spawnSync("cat", [project.path(path)], user).status === 0);
const commandLines = () =>
  fs.readdirSync("/proc").map((pid) => {
    try {
      return fs.readFileSync(`/proc/${pid}/cmdline`, "utf8");
    } catch {
      return "";
    }
  });

function expectNoLeak({ stdout, stderr }) {
  expect(stdout + stderr).toContain("******");
  expect(stdout + stderr).not.toContain(MARK);
  expect(holders().filter((path) => !path.startsWith("builds/"))).toEqual([]);
}

beforeAll(async () => {
  project = await makeProject({}, { files: { ".env": `FILED=${MARK}-filed\n`, "key.j2": "{{ env.SEALED }}" } });
  const identity = makeIdentity(join(project.base, "identity"));
  sealed = execFileSync("age", ["-e", "-i", identity], { input: `${MARK} it's "sealed"` }).toString("base64");
  project.env = { SLOTS_AGE_KEY_FILE: identity, GIVEN: `${MARK}-one\n${MARK}-two` };
  configure({ templates: [{ from: "key.j2", to: "key" }] });
});
afterAll(() => project.dispose());

test("a wrong key or a missing variable exits 2 before any host is touched", async () => {
  const wrong = { SLOTS_AGE_KEY_FILE: makeIdentity(join(project.base, "other")) };
  for (const [env, named] of [
    [wrong, "app.env.SEALED"],
    [{ GIVEN: undefined }, "GIVEN is not set"],
  ]) {
    const { code, stderr } = await project.start(["up", "deploy"], { env }).done;
    expect([code, stderr]).toEqual([2, expect.stringContaining(named as string)]);
  }
  expect(fs.existsSync(project.root)).toBe(false);
});

test("secrets reach the app, and rest where no other user can read them", async () => {
  await project.ok("init");
  expect((await project.get("/env")).json()).toMatchObject({
    SEALED: `${MARK} it's "sealed"`,
    GIVEN: `${MARK}-one\n${MARK}-two`,
    FILED: `${MARK}-filed`,
  });
  expect(holders()).toEqual(expect.arrayContaining(["builds/a/env", "builds/a/app/key"]));
  expect(readableBy(NOBODY)).toEqual([]);
  expect(spawnSync("cat", [project.path("logs/a.log")], NOBODY).stderr.toString()).toContain("Permission denied");
});

describe("a secret is in no output, log, history or process list", () => {
  test("when a build step uses it and fails", async () => {
    const [started, go] = [join(project.base, "started"), join(project.base, "go")];
    const wait = `touch ${started}; until [ -e ${go} ]; do sleep 0.1; done`;
    configure({ build: [`set -x; echo ${ALL}; cat key >&2; set +x; ${wait}; false`] });
    const { done } = project.start(["deploy", "--verbose", "--json"]);
    await until(() => fs.existsSync(started), "the step runs");
    const lines = commandLines();
    fs.writeFileSync(go, "");
    expect(lines.some((line) => line.includes(started))).toBe(true);
    expect(lines.filter((line) => line.includes(MARK))).toEqual([]);
    const result = await done;
    expect(JSON.parse(result.stdout).error).toMatchObject({ code: 1, detail: expect.stringContaining("******") });
    expectNoLeak(result);
    expect(project.read("logs/c.build.log")).toContain("******");
  });

  test("when a hook does, for an operator without the key", async () => {
    configure({ hooks: { migrate: [`echo ${ALL}; false`] } });
    await project.ok("create-build:c");
    const env = { SLOTS_AGE_KEY_FILE: undefined, GIVEN: undefined };
    const result = await project.start(["activate:c", "--verbose", "--json"], { env }).done;
    expect(result.stderr).toContain("hooks.migrate failed");
    expectNoLeak(result);
  });

  test("when the app's traceback shows it", async () => {
    configure();
    fs.writeFileSync(
      project.path("builds/c/app/app.py"),
      "import os\nraise KeyError(*map(os.getenv, ['SEALED', 'GIVEN']))",
    );
    const result = await project.exits(1, "activate:c", "--verbose", "--json");
    expect(result.stderr).toContain("KeyError");
    expectNoLeak(result);
    expect(project.read("logs/c.log")).toContain("KeyError");
  });
});

test("with app.user, that user reads its own secrets, and no other user does", async () => {
  configure({}, "user: www-data");
  const { slot } = await project.json("deploy");
  expect((await project.get()).json()).toMatchObject({ slot, uid: WWW_DATA.uid });
  expect(readableBy(WWW_DATA)).toEqual([`builds/${slot}/app/key`, `builds/${slot}/env`]);
  expect(readableBy(NOBODY)).toEqual([]);
});

test("status and rollback work without the key", async () => {
  project.env = {};
  project.delete(".env");
  expect((await project.json("status")).live).toBe("d");
  await project.ok("rollback");
  expect((await project.get("/env")).json()).toMatchObject({ SLOTS_SLOT: "a", FILED: `${MARK}-filed` });
});
