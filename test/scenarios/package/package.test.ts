import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { examplesIn } from "../../support/docs.ts";
import { copyCheckout, newcomer, npm, portIn } from "../../support/package.ts";
import { fetchFrom, launch, makeProject, REPO } from "../../support/project.ts";

const base = fs.mkdtempSync(join(tmpdir(), "slots-package-"));
const checkout = join(base, "checkout");
const prefix = join(base, "installed");

beforeAll(async () => {
  copyCheckout(checkout);
  fs.symlinkSync(join(REPO, "node_modules"), join(checkout, "node_modules"));
  const tarball = (await npm(checkout, "pack", "--pack-destination", base)).trim().split("\n").at(-1);
  await npm(base, "install", "-g", "--prefix", prefix, join(base, tarball));
});

afterAll(() => fs.rmSync(base, { recursive: true, force: true }));

test("from npm pack, slots releases a new django-admin startproject", async () => {
  const site = await newcomer(prefix);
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
  link("build-slots", join(prefix, "lib/node_modules/build-slots"));
  link("@types/node", join(REPO, "node_modules/@types/node"));
  const compilerOptions = { strict: true, module: "NodeNext", target: "ES2022", types: ["node"], skipLibCheck: false };
  const files = {
    ...examplesIn("library.md"),
    ...examplesIn("from-fabric.md"),
    "tasks.ts": examplesIn("tasks.md")["slotsfile.ts"],
    "wrong.ts": `import { type Project, task } from "build-slots";
      export const bare = (project: Project) => [project.doctor(), project.hosts(), project.up({ force: true })];
      // @ts-expect-error
      export const lacking = (project: Project) => project.stage();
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
  site.bin = join(prefix, "bin/slots");
  site.write("slotsfile.ts", files["tasks.ts"]);
  expect((await site.ok("disk_use:path=/")).stdout).toMatch(/^local Filesystem/m);
});
