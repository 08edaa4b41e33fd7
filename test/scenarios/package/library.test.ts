import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import {
  CancelledError,
  FailedError,
  LockedError,
  openProject,
  RefusedError,
  task,
  UsageError,
} from "../../../src/index.ts";
import { launch, makeProject, REPO, until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
let project: Awaited<ReturnType<typeof openProject>>;
const open = (options = {}) => openProject({ config: join(site.folder, "slots.yaml"), ...options });
beforeAll(async () => {
  site = await makeProject({ app: { workers: 1 } });
  site.configure({}, 'vars: { key: !command "echo s3cr3t-$((6*7))" }\n');
  project = await open();
  await project.init();
});
afterAll(async () => {
  await project?.close();
  await site?.dispose();
});

test("importing starts nothing, and exports little", async () => {
  const script = `const state = () => JSON.stringify([process.eventNames().map(String), Object.keys(globalThis), process.env]);
    const before = state();
    const library = await import(${JSON.stringify(join(REPO, "dist/index.js"))});
    console.log(state() === before, Object.keys(library).filter((name) => !name.endsWith("Error")).join());`;
  const result = await launch(process.execPath, ["--input-type=module", "-e", script]).done;
  expect(result).toMatchObject({ code: 0, stdout: "true group,openProject,task\n", stderr: "" });
});

test("overlapping calls take turns, a listener cannot stop them, and the lock ends with each", async () => {
  const warned = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const stop = project.on(() => JSON.parse("{"));
  const [first, seen, second] = await Promise.all([project.swapLive(), project.status(), project.swapLive()]);
  stop();
  expect([first.live, second.live, (await site.get()).slot]).toEqual(["b", "a", "a"]);
  expect(seen.slots).toHaveLength(2);
  expect(warned).toHaveBeenCalled();
  warned.mockRestore();
  await site.ok("lock:sale");
  await expect(project.swapLive()).rejects.toBeInstanceOf(LockedError);
  await project.unlock();
  expect([(await project.with({ dryRun: true }).swapLive()).live, site.link("_live")]).toEqual(["b", "a"]);
});

test("it looks, and runs commands in a build", async () => {
  expect(await project.exec({ command: "echo $SLOTS_SLOT; exit 5" })).toEqual({ code: 5, stdout: "a\n", stderr: "" });
  expect((await project.hosts()).hosts).toMatchObject([{ name: "local", root: site.root }]);
  const stop = new AbortController();
  const lines = [];
  await project.with({ signal: stop.signal }).followLogs({ lines: 1 }, (line) => lines.push(line) && stop.abort());
  expect(lines[0].host).toBe("local");
});

test("errors have their classes, and hold no secret", async () => {
  await expect(project.remove({ slot: "a" })).rejects.toBeInstanceOf(RefusedError);
  for (const call of [
    () => project.swapLive("b"),
    () => project.deploy({ swpa: false }),
    () => project.stage(),
    () => open({ target: "x" }),
  ])
    await expect(call()).rejects.toBeInstanceOf(UsageError);
  await expect(project.execute(task(() => project.unlock()))).rejects.toThrow("cannot call the project that runs it");
  const events = [];
  const stop = project.on((event) => events.push(event));
  const leak = task(async (host, _, { variable }) => host.run(`echo ${await variable("key")} >&2; false`));
  const error = await project.execute(leak).catch((thrown) => thrown);
  stop();
  expect(error).toBeInstanceOf(FailedError);
  expect(error).toMatchObject({ exitCode: 1, host: "local", detail: "******" });
  expect(events).toContainEqual({ type: "line", host: "local", stream: "stderr", text: "******" });
  expect(error.stack + error.message + JSON.stringify(events)).not.toContain("s3cr3t-42");
});

test("a task asks through the project's prompt until the answer fits", async () => {
  const answers = ["maybe", "Y", "x1", "", "hush-hush"];
  const asking = await open({ prompt: async () => answers.shift() });
  const ask = task(async (_host, _, { confirm, prompt }) => {
    const given = [await confirm("Go?"), await prompt("Port?", { default: "80", validate: /^\d+$/ })];
    throw new Error([...given, await prompt("Token?", { hidden: true })].join());
  });
  await expect(asking.execute(ask)).rejects.toThrow("true,80,******");
});

test("close cancels what runs and what waits, and frees the lock", async () => {
  const other = await open();
  const holding = task(async (host, _, { unlock }) => {
    await unlock();
    await host.run(["sh", "-c", 'echo held >"$0"; sleep 600', join(site.base, "held")]);
  });
  site.write("../held", "");
  const calls = Promise.allSettled([other.execute(holding), other.swapLive()]);
  await until(() => readFileSync(join(site.base, "held"), "utf8") !== "", "the task holds the lock");
  await expect(project.unlock()).rejects.toBeInstanceOf(LockedError);
  await other.close();
  expect((await calls).map(({ reason }) => reason instanceof CancelledError)).toEqual([true, true]);
  await expect(other.status()).rejects.toThrow("closed");
  await project.unlock();
  expect(site.link("_live")).toBe("a");
});
