import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { examplesIn } from "../support/docs.ts";
import { claimDefaultPorts } from "../support/ports.ts";
import { fetchFrom, launch, makeProject, REPO } from "../support/project.ts";
import { scale } from "../support/scale.ts";

const base = fs.mkdtempSync(join(tmpdir(), "slots-package-"));
const checkout = join(base, "checkout");
/** Where npm has installed the packed package, and the one from git. */
const prefixes = { packed: join(base, "packed"), git: join(base, "git") };

async function npm(cwd, ...args) {
  // What `npm test` tells its children about this checkout must not steer the npm of a new user.
  const env = Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(package|lifecycle|config_(local_)?prefix|config_global_prefix)/.test(name))
      .map((name) => [name, undefined]),
  );
  const { code, stdout, stderr } = await launch("npm", [...args, "--prefer-offline", "--no-audit", "--no-fund"], {
    cwd,
    // Compiling ssh2's optional addons takes minutes. The quick run goes without, as on a machine with no compiler.
    env: { ...env, ...scale({ MAKE: "false" }, {}) },
  }).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

beforeAll(async () => {
  // The files as they stand, in a repository of their own: packing rebuilds dist/, which other tests are running.
  const git = (...args) => execFileSync("git", args, { cwd: checkout });
  const files = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: REPO,
    encoding: "utf8",
  });
  for (const file of files.split("\0").filter((name) => name && fs.existsSync(join(REPO, name))))
    fs.cpSync(join(REPO, file), join(checkout, file));
  git("init", "-q");
  git("add", "-A");
  git("-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "test");
  fs.symlinkSync(join(REPO, "node_modules"), join(checkout, "node_modules"));
  const tarball = (await npm(checkout, "pack", "--pack-destination", base)).trim().split("\n").at(-1);
  await npm(base, "install", "-g", "--prefix", prefixes.packed, join(base, tarball));
}, 400_000);

afterAll(() => fs.rmSync(base, { recursive: true, force: true }));

/** An empty folder, for an app that has no slots.yaml yet, with the installed command. */
async function newcomer(prefix) {
  const site = await makeProject({}, { app: null });
  const release = await claimDefaultPorts();
  onTestFinished(() => site.dispose().finally(release));
  site.delete("slots.yaml");
  site.bin = join(prefix, "bin/slots");
  return site;
}

function portIn(output) {
  return Number(/is live at http:\/\/[^:]+:(\d+)\//.exec(output)[1]);
}

test("from npm pack, slots releases a new django-admin startproject", async () => {
  const site = await newcomer(prefixes.packed);
  execFileSync("/usr/bin/python3", ["-m", "django", "startproject", "fresh", "."], { cwd: site.folder });
  const port = portIn((await site.ok("init")).stdout);
  expect(await fetchFrom(port, "/admin/login/")).toMatchObject({ status: 200, slot: "a" });
  expect((await fetchFrom(port, "/static/admin/css/base.css")).status).toBe(200);
  await site.ok(
    "exec",
    "--",
    "python",
    "manage.py",
    "shell",
    "-c",
    "from django.contrib.auth.models import User; User.objects.create(username='kept')",
  );
  await site.ok("create-build:c", "stage:c", "swap-live");
  expect(await fetchFrom(port, "/admin/login/")).toMatchObject({ status: 200, slot: "c" });
  const users = await site.ok(
    "exec",
    "--",
    "python",
    "manage.py",
    "shell",
    "-c",
    "from django.contrib.auth.models import User; print(User.objects.get())",
  );
  expect(users.stdout).toContain("kept");
  await site.ok("down");
});

test("a strict project outside the checkout type-checks the documented program, and releases an app with it", async () => {
  const site = await makeProject({ app: { workers: 1 } });
  onTestFinished(() => site.dispose());
  const outside = join(site.base, "outside");
  const link = (name, target) => {
    fs.mkdirSync(dirname(join(outside, "node_modules", name)), { recursive: true });
    fs.symlinkSync(target, join(outside, "node_modules", name));
  };
  link("build-slots", join(prefixes.packed, "lib/node_modules/build-slots"));
  link("@types/node", join(REPO, "node_modules/@types/node"));
  const compilerOptions = { strict: true, module: "NodeNext", target: "ES2022", types: ["node"], skipLibCheck: false };
  const files = {
    ...examplesIn("library.md"),
    ...examplesIn("from-fabric.md"),
    "tasks.ts": examplesIn("tasks.md")["slotsfile.ts"],
    "wrong.ts": `import { type Project, task } from "build-slots";
      // @ts-expect-error
      export const call = (project: Project) => project.canary({ percent: "10" });
      // @ts-expect-error
      export const undeclared = task({ params: ["path"] }, (_host, { pth }) => pth);`,
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  };
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(outside, name), text);
  const node = (cwd, ...args) => launch(process.execPath, args, { cwd }).done;
  expect(await node(outside, join(REPO, "node_modules/typescript/bin/tsc"))).toMatchObject({ code: 0, stdout: "" });

  const released = await node(site.folder, join(outside, "release.js"));
  expect(released).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Build c is live\.$/m), stderr: "" });
  expect((await site.get()).slot).toBe("c");

  // The app has no node_modules, so this import can only be answered by the global install.
  site.bin = join(prefixes.packed, "bin/slots");
  site.write("slotsfile.ts", files["tasks.ts"]);
  expect((await site.ok("disk_use:path=/")).stdout).toMatch(/^local Filesystem/m);
});

test("from a git address, slots releases a Flask app", async () => {
  await npm(base, "install", "-g", "--prefix", prefixes.git, `git+file://${checkout}`);
  const site = await newcomer(prefixes.git);
  const app = (text) =>
    `from flask import Flask\napp = Flask(__name__)\n\n@app.route("/")\ndef home():\n    return "${text}"\n`;
  site.write("app.py", app("one"));
  const port = portIn((await site.ok("init")).stdout);
  expect((await fetchFrom(port, "/")).text).toBe("one");
  site.write("app.py", app("two"));
  await site.ok("deploy", "--watch", "0");
  expect((await fetchFrom(port, "/")).text).toBe("two");
  await site.ok("down");
}, 400_000);
