import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";
import { visit } from "../../support/visitors.ts";

const GUNICORN = "gunicorn --bind $HOST:$PORT --workers 4 late:wsgi";

let site: Awaited<ReturnType<typeof makeProject>>;
const serve = (command, warmup = {}) =>
  site.configure({ app: { command }, warmup: { workers: null, timeout: "2m", ...warmup } });
const slotOf = async (name) => (await site.json("status")).slots.find((slot) => slot.name === name);

beforeAll(async () => {
  const app = { wsgi: null, command: GUNICORN, env: { LATE: "2" } };
  site = await makeProject({ app, health: { timeout: "2m" }, drain: "5s", keep: 2 }, { app: "late" });
});
afterAll(() => site?.dispose());

test.each([
  GUNICORN,
  "gunicorn --bind $HOST:$PORT --workers 4 --threads 2 late:wsgi",
  "LATE=0 gunicorn --bind $HOST:$PORT -w 4 -c slow_master.py late:wsgi",
  "uvicorn late:asgi --host $HOST --port $PORT --workers 4 --no-access-log",
  "node cluster.js",
  "NODE_CLUSTER_SCHED_POLICY=none node cluster.js && true",
  "puma -C puma.rb",
])("with three of four workers loading late, each is proven warm: %s", async (command) => {
  serve(command);
  const { stderr } = await site.ok("deploy");
  expect(stderr).toContain("4 of 4 workers reached");
  expect(stderr).not.toContain("not proven");
  const visitors = visit(site, { clients: 16, pause: 0 });
  await visitors.meet(4);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [], turnedAway: 0 });
});

test("a server that starts by itself gets no visitor until each worker is warm", async () => {
  serve(GUNICORN);
  await site.ok("deploy");
  const live = site.link("_live");
  const { pid } = (await site.get()).json();
  process.kill(Number.parseInt(site.read(`state/pids/${live}.zerg.command`), 10), "SIGTERM");
  await until(() => site.processes().every((one) => one.pid !== pid), "the server has ended");
  await until(async () => (await site.get()).status === 503, "visitors are turned away");
  const visitors = visit(site, { clients: 8 });
  await visitors.meet(4);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [] });
  expect(visitors.seen.turnedAway).toBeGreaterThan(0);
  expect(await slotOf(live)).toMatchObject({ condition: "warm", hosts: [{ unproven: null }] });
});

test("a server whose workers hang while they load leaves visitors the 503 page", async () => {
  const hold = site.path("builds/_live/route/starting");
  const plan = `../root/state/plans/${site.link("_live")}`;
  site.write(plan, site.read(`state/plans/${site.link("_live")}`).replace(/timeout \d+/g, "timeout 0.5"));
  site.write("../root/builds/_live/app/late.py", "import time\ntime.sleep(600)\n");
  const starts = () => site.read(`logs/${site.link("_live")}.log`).split("Listening at").length;
  const before = starts();
  process.kill(Number.parseInt(site.read(`state/pids/${site.link("_live")}.zerg.command`), 10), "SIGTERM");
  await until(() => starts() > before, "it listens again");
  // Each health check that got no answer stays in the server's queue, so six have taken six times the timeout.
  const { port } = JSON.parse(site.read("builds/_live/build.json"));
  const queued = () => Number(execFileSync("ss", ["-Hltn", `sport = :${port}`], { encoding: "utf8" }).split(/ +/)[1]);
  await until(() => queued() >= 6 || !fs.existsSync(hold), "six health checks have gone unanswered");
  expect(fs.existsSync(hold)).toBe(true);
  expect(await site.get()).toMatchObject({ status: 503, text: expect.stringContaining("Not available yet") });
  await site.ok("deploy");
});

test("a staged server that has replaced a worker is warmed again", async () => {
  const { pid } = (await site.ok("deploy", "--no-swap").then(() => site.stage())).json();
  process.kill(pid, "SIGKILL");
  await until(async () => (await slotOf(site.link("_stage"))).condition === "cold", "it is cold");
  expect((await site.ok("swap-live")).stderr).toContain("4 of 4 workers reached");
});

test("where it cannot be proven, that is said, and warmup.workers decides", async () => {
  serve("python3 forking.py", { requests: 3 });
  expect((await site.ok("deploy")).stderr).toMatch(/not proven .*its processes end before they have served 3/);
  expect((await site.ok("status")).stdout).toMatch(/live +active, warm \(unproven\)/);
  serve("python3 forking.py", { requests: 3, workers: 1 });
  expect((await site.exits(1, "deploy")).stderr).toContain("warmup.workers is 1, but its processes end");

  serve("IDLE=1 LATE=0 node cluster.js", { requests: 3, timeout: "5s" });
  expect((await site.ok("deploy")).stderr).toMatch(/not proven .*of 5 workers had served.*warmup\.workers/);
  serve("IDLE=1 node cluster.js", { requests: 3, workers: 4 });
  expect((await site.ok("deploy")).stderr).toContain("4 of 4 workers reached");
});

test("a request that is dropped fails the release, also on a connection that was kept", async () => {
  serve("DROPS=1 LATE=0 node cluster.js", { requests: 25 });
  expect((await site.exits(1, "deploy")).stderr).toContain("had its connection dropped");
});
