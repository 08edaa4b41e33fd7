import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { sh } from "../../../src/host/quote.ts";
import { callInApp, callPackage, commandFor, RUN_STDIN } from "../../../src/store/host-package.ts";
import { HostRoot } from "../../../src/store/root.ts";
import { localRoot, writeFiles } from "../../support/host-root.ts";

const ECHO = "migrations.common.new_migration";
const TEXT = 'it\'s "$(ö)" \\ \u2028 😀\nslots-answer {}';

async function rootOf(kind) {
  const { host, path } = localRoot();
  if (kind !== "no root") writeFiles(path, { "state/format": "1\n", "state/project": "shop\n" });
  const root = new HostRoot({ name: "local", root: path, roles: ["app"] } as never, host, "shop", () => {});
  await root.read();
  root.readOnly = kind === "a dry run";
  return root;
}

const versionsIn = ({ path }) =>
  fs.existsSync(join(path, "state/host")) ? fs.readdirSync(join(path, "state/host")) : [];

describe.each([
  ["a root", 1],
  ["a dry run", 0],
  ["no root", 0],
])("with %s", (kind, versions) => {
  test.each([false, true])("text comes back as it went (quick: %s)", async (quick) => {
    const root = await rootOf(kind);
    expect(await callPackage(root, ECHO, { name: TEXT }, { quick })).toMatchObject({ name: TEXT });
    expect(versionsIn(root)).toHaveLength(versions);
  });

  test("a failure is named, and is not shown as progress", async () => {
    const [root, lines] = [await rootOf(kind), []];
    const request = { root: root.path, venv: "absent", from: "/old" };
    await expect(
      callPackage(root, "virtualenv.build.relocate", request, { onLine: (line) => lines.push(line) }),
    ).rejects.toMatchObject({ host: "local", message: `${root.path}/absent is not a virtualenv that slots made` });
    expect(lines).toEqual([]);
    await expect(callPackage(root, "common.flush", { path: "/absent/file" })).rejects.toThrow(
      /^\[Errno 2\] No such file or directory: '\/absent\/file'$/,
    );
  });
});

test("once it is installed, a quick call takes one round trip, and a timer gets plain JSON", async () => {
  const root = await rootOf("a root");
  await callPackage(root, ECHO, { name: "" });
  const before = root.host.roundTrips;
  await callPackage(root, ECHO, { name: "" }, { quick: true });
  expect(root.host.roundTrips - before).toBe(1);
  const { stdout } = await root.run(commandFor(ECHO), { input: '{"name": "a"}' });
  expect(JSON.parse(stdout)).toMatchObject({ name: "a" });
});

test("an interpreter that gives no answer is a failure, even if it exits with 0", async () => {
  await expect(callPackage(await rootOf("a root"), ECHO, { name: "" }, { python: "python=true" })).rejects.toThrow(
    "a command failed",
  );
});

test("in the app's process, its locale and its own output do not disturb the answer", async () => {
  const noisy = `import atexit; atexit.register(print, '{"result": 1}'); print(end='loading'); ${RUN_STDIN}`;
  const site = localRoot();
  const run = (input) => site.run(sh`PYTHONIOENCODING=ascii python3 -c ${noisy}`, { input });
  expect((await callInApp(run, ECHO, { name: TEXT })).answer).toMatchObject({ name: TEXT });
  expect(fs.readdirSync(site.path)).toEqual([]);
});
