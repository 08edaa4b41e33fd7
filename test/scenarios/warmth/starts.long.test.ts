import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { killAll, makeProject, until } from "../../support/project.ts";
import { visit } from "../../support/visitors.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
const flag = (name) => site.write(`../root/shared/${name}`, "");
const unflag = (name) => fs.rmSync(site.path("shared", name));
const condition = async () => (await site.json("status")).slots.find(({ role }) => role === "live").condition;

/** Everything dies, and the two services are started as systemd starts them. slots is not run. */
async function reboot() {
  await killAll(site.root);
  for (const service of ["nginx", "emperor"]) {
    spawn("sh", ["state/bin/launch", service], { cwd: site.root, detached: true, stdio: "ignore" }).unref();
  }
}

/** Visitors would wait for proxy.timeout, which is longer than this test may take. */
async function expectTurnedAway() {
  const isPage = async () => (await site.get().catch(() => ({}))).status === 503;
  await until(isPage, "the 503 page is shown", 60_000);
  for (const options of [{}, { body: "x".repeat(200_000) }]) {
    const answer = await site.get("/visit", options);
    expect(answer).toMatchObject({ status: 503, slot: site.link("_live"), headers: { "retry-after": "60" } });
    expect(answer.text).toContain("Not available yet");
  }
}

async function expectWarmService(workers) {
  const visitors = visit(site);
  await visitors.meet(workers);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [] });
}

beforeAll(async () => {
  const settings = { proxy: { timeout: "20m" }, health: { timeout: "2m" }, drain: "5s", keep: 2 };
  site = await makeProject({ ...settings, warmup: { paths: ["/", "/old"], timeout: "3m" } }, { app: "late" });
});
afterAll(() => site?.dispose());

test.each([1, 3])("with workers recycled under load, no visitor meets a cold one (%i threads)", async (threads) => {
  const uwsgi = { threads, "max-requests": 20, "min-worker-lifetime": 0, "forkbomb-delay": 0 };
  site.configure({ app: { uwsgi: threads > 1 ? { ...uwsgi, "max-requests": 150 } : uwsgi } });
  expect((await site.ok("deploy")).stderr).toContain("2 of 2 workers reached");
  const visitors = visit(site);
  await visitors.meet(threads > 1 ? 6 : 12);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [], turnedAway: 0, refused: 0 });
  await until(async () => (await condition()) === "warm", "status calls it warm");
});

test("a worker that an adaptive pool adds is warm", async () => {
  site.configure({ app: { uwsgi: null, workers: { min: 1, max: 2 } } });
  await site.ok("deploy");
  const visitors = visit(site, { path: "/busy" });
  await visitors.meet(2);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [], turnedAway: 0 });
});

test("a page that fails now and then fails the release, though the workers warm themselves", async () => {
  site.configure({ app: { workers: 2 }, warmup: { paths: ["/third"] } });
  expect((await site.exits(1, "deploy")).stderr).toMatch(/failed its warm-up: GET \/third answered 500, after \d good/);
});

test("after a reboot, no visitor meets a cold worker", async () => {
  const user = process.getuid() === 0 ? "nobody" : null;
  site.configure({ app: { user, workers: 2 }, warmup: { paths: ["/"] } });
  await site.ok("deploy");
  await reboot();
  await expectWarmService(2);
  expect(await condition()).toBe("warm");
});

test.each(["raise", "exit", "hang", "sick"])(
  "while the app cannot start, visitors get the 503 page, and then warm workers: %s",
  async (fault) => {
    flag(fault);
    await reboot();
    await expectTurnedAway();
    unflag(fault);
    await expectWarmService(2);
  },
);

test("workers that cannot be replaced leave the 503 page too", async () => {
  const { workers } = (await site.json("status")).slots.find(({ role }) => role === "live").hosts[0];
  flag("exit");
  for (const { pid } of workers) process.kill(pid, "SIGKILL");
  await expectTurnedAway();
  unflag("exit");
  await expectWarmService(2);
});

test("a site that is taken down while its app cannot start comes up again", async () => {
  const broken = site.link("_live");
  flag("raise");
  process.kill(Number.parseInt(site.read(`state/pids/${broken}.zerg`), 10), "SIGTERM");
  await expectTurnedAway();
  await site.ok("down");
  unflag("raise");
  await site.ok("up");
  await expectWarmService(2);
});
