import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { fetchFrom, makeProject, processesIn, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

const IN_PYTHON = ["thread", "daemon", "executor", "pool", "queue", "coroutine", "process", "atexit"];
const CHILDREN = ["subprocess", "detached"];
/** Only the full size outlasts every limit that uWSGI and its Emperor have of their own. */
const HOLD = scale(1500, 70_000);
const CUT = /killed|cut short/;

let site: Awaited<ReturnType<typeof makeProject>>;
let marks: string;
const has = (name) => fs.existsSync(join(marks, name));
const allHave = (names, state) => until(() => names.every((name) => has(`${name}.${state}`)), `${names} ${state}`);
const askSlot = (slot, path) => fetchFrom(JSON.parse(site.read(`builds/${slot}/build.json`)).port, path);

function reset() {
  for (const name of fs.readdirSync(marks)) fs.rmSync(join(marks, name));
}

beforeAll(async () => {
  site = await makeProject({ drain: "2m" }, { app: "jobs" });
  marks = join(site.base, "marks");
  fs.mkdirSync(marks);
  site.configure({ app: { workers: 1, env: { MARKS: marks } } });
  await site.ok("init", "create-build:c");
});
afterAll(() => site.dispose());

/** Runs the command, and lets the jobs end only when the stop has been under way for a while. */
async function expectToFinish(args, process, names, hold = HOLD) {
  await allHave(names, "begun");
  const { done, child } = site.start(args);
  await until(() => fs.existsSync(site.path("state/stopping", process)), "the stop begins");
  await delay(hold);
  expect(child.exitCode).toBeNull();
  fs.writeFileSync(join(marks, "go"), "");
  const { code, stdout, stderr } = await done;
  expect(names.filter((name) => !has(`${name}.done`))).toEqual([]);
  expect(code, stderr).toBe(0);
  expect(stdout + stderr).not.toMatch(CUT);
}

// Each way alone, since the wait for one job would shelter the others.
test.for([...IN_PYTHON, ...CHILDREN])("a job of a WSGI app is waited for: %s", async (way) => {
  reset();
  await site.ok("activate:c");
  await askSlot("c", `/${way}`);
  await expectToFinish(["deactivate:c"], "c.zerg", [way], way === "daemon" ? HOLD : 1000);
});

test("idle pools and threads that never end do not hold a build", async () => {
  await site.ok("activate:c");
  await askSlot("c", "/services");
  const { stdout, stderr } = await site.ok("deactivate:c");
  expect(stdout + stderr).not.toMatch(CUT);
});

test.for(["daemon", "detached"])("a job that outlasts drain is killed, and that is reported: %s", async (way) => {
  reset();
  site.configure({ drain: "1s" });
  await site.ok("activate:c");
  await askSlot("c", `/${way}`);
  await allHave([way], "begun");
  const { stdout, stderr } = await site.ok("deactivate:c").finally(() => site.configure({ drain: "2m" }));
  expect(stdout + stderr).toMatch(CUT);
  expect(processesIn(marks)).toEqual([]);
});

test("a command's server is asked to end through its shell, and its jobs are not", async () => {
  reset();
  site.configure({ app: { wsgi: null, command: "python3 app.py serve && true" } });
  await site.ok("create-build:d", "activate:d");
  const ways = ["thread", ...CHILDREN];
  for (const way of ways) await askSlot("d", `/${way}`);
  await expectToFinish(["deactivate:d"], "d.zerg", ways);
  expect(has("serve.asked")).toBe(true);
});

test("the children of a background process outlive it", async () => {
  reset();
  site.configure({ app: { background: { jobs: `python3 app.py work ${CHILDREN.join(" ")} && true` } } });
  await site.ok("create-build:e", "activate:e", "stage:e", "swap-live:e");
  await expectToFinish(
    ["rollback"],
    "e.background-jobs",
    CHILDREN.map((way) => `e-${way}`),
  );
  expect(has("work.asked")).toBe(true);
});
