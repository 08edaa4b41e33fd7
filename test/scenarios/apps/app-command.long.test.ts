import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { writeStarterConfig } from "../../../src/init/detect.ts";
import { makeProject, until } from "../../support/project.ts";

describe("a command that does not serve", () => {
  let project: Awaited<ReturnType<typeof makeProject>>;
  const inSlot = (slot) => project.processes(project.path("builds", slot));

  beforeAll(async () => {
    project = await makeProject({ app: { wsgi: null, command: "node server.js && true" } }, { app: "node" });
    await project.ok("init");
  });
  afterAll(() => project.dispose());

  test.each([
    ["c", "echo no database >&2; exit 3", "30s", /the app exited\s+no database/],
    ["d", "nodee server.js", "30s", /the app exited\s+.*nodee: not found/],
    ["e", "PORT=$((PORT + 20)) node server.js", "2s", /does not listen on \$HOST:\$PORT, which is port \d+/],
  ])("is stopped and explained, in slot %s: %s", async (slot, command, timeout, message) => {
    project.configure({ app: { command }, health: { timeout } });
    expect((await project.exits(1, `create-build:${slot}`, `swap-live:${slot}`)).stderr).toMatch(message);
    expect(inSlot(slot)).toEqual([]);
    expect(await project.get()).toMatchObject({ status: 200, slot: "a" });
  });

  test("what a killed wrapper leaves behind does not keep the port from its successor", async () => {
    const { pid } = (await project.get()).json();
    process.kill(Number.parseInt(project.read("state/pids/a.zerg.command"), 10), "SIGKILL");
    const isNew = (answer) => answer.status === 200 && answer.json().pid !== pid;
    await until(async () => isNew(await project.get()), "a new server answers");
  });

  test("a stranger on the slot's port is named, and is not taken for the app", async () => {
    project.configure({ app: { command: "node server.js" } });
    await project.ok("create-build:f");
    let visits = 0;
    const stranger = createServer(() => visits++).listen(project.port + 10, "127.0.0.1");
    onTestFinished(() => void stranger.close());
    await once(stranger, "listening");
    expect((await project.exits(1, "activate:f")).stderr).toContain(
      `port ${project.port + 10}, which slot f needs, is taken`,
    );
    expect([visits, inSlot("f")]).toEqual([0, []]);
  });
});

test.each([
  ["Node.js", "node"],
  ["ASGI", "asgi"],
])("the slots.yaml that init writes for a %s app gives a running site", async (kind, app) => {
  const project = await makeProject({}, { app });
  onTestFinished(() => project.dispose());
  project.delete("slots.yaml");
  project.root = join(project.folder, ".slots");
  // The app's own Python packages are Debian's.
  project.env.PATH = `/usr/bin:${process.env.PATH}`;
  const ports = { listen: project.port, base: project.port + 5, step: 1 };
  expect(await writeStarterConfig(project.folder, ports)).toMatchObject({ kind });
  await project.ok("init");
  expect([(await project.get()).json().slot, (await project.stage()).json().slot]).toEqual(["a", "b"]);
});
