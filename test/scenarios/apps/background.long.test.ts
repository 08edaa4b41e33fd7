import { afterAll, beforeAll, expect, test } from "vitest";
import { killAll, makeProject, until } from "../../support/project.ts";
import { addWorkers, expectJobsDoneOnce, journalOf } from "../../support/worker-suite.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
const workers = (name) => project.processes().filter(({ command }) => command === `sh worker.sh ${name}`);

beforeAll(async () => {
  project = await makeProject();
  addWorkers(project);
  await project.ok("init");
});
afterAll(() => project.dispose());

test("numbered jobs are each done once across five swaps and a rollback, never by a staged build", async () => {
  await expectJobsDoneOnce(project);
});

test("a worker that dies is started again", async () => {
  const [{ pid }] = workers("beat");
  process.kill(pid, "SIGKILL");
  await until(() => workers("beat").some((worker) => worker.pid !== pid), "it runs again");
});

test("down lets workers finish, and up brings back those of the live build", async () => {
  await project.ok("down");
  expect(project.processes()).toEqual([]);
  expect(journalOf(project, "jobs").at(-1)).toBe("a exit");
  await project.ok("up");
  expect([journalOf(project, "jobs").at(-1), journalOf(project, "beat").at(-1)]).toEqual(["a start", "a start"]);
});

test("after a power cut, up starts each worker once", async () => {
  await killAll(project.root);
  await project.ok("up");
  await until(() => workers("jobs").length === 1 && workers("beat").length === 1, "both run");
});

test("a process that is dropped from the configuration stops with the next release", async () => {
  project.configure({ app: { background: { beat: null, stubborn: "trap '' TERM; sleep 600" } }, drain: "2s" });
  await project.ok("deploy");
  expect(workers("beat")).toEqual([]);
  expect(journalOf(project, "beat").at(-1)).toBe("a exit");
  expect(journalOf(project, "jobs")).toContain(`${project.link("_live")} start`);
});

test("a worker that ignores SIGTERM is killed after drain, and one that cannot start is reported", async () => {
  const background = { stubborn: null, broken: 'echo "no broker for $KEY" >&2; exit 3' };
  project.write(".env", "KEY=hunter2-of-a-worker\n");
  project.configure({ app: { background, env_file: ".env" } });
  await project.ok("create-build:e");
  const { stderr } = await project.exits(1, "swap-live:e");
  expect(stderr).toMatch(/broken of build e does not stay up\s+no broker for \*{6}/);
  expect(project.processes().filter(({ command }) => command.includes("sleep 600"))).toEqual([]);
  expect((await project.get()).slot).toBe("e");
});
