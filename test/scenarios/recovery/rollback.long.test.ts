import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";
import { openEvents } from "../../support/streams.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({ warmup: { requests: 3 }, drain: "10m", keep: 4 });
  await site.ok("init", "swap-live");
});
afterEach(() => site.configure({ hooks: null, drain: "10m" }));
afterAll(() => site?.dispose());

const intents = () => JSON.parse(site.read("state/ledger.json")).intents;
const active = async () =>
  (await site.json("status")).slots.filter(({ state }) => state === "active").map(({ name }) => name);

/** A deploy that is draining the build from two releases ago, which a stream holds. */
async function draining() {
  const [held, stream] = [site.link("_live"), await openEvents(site.port)];
  onTestFinished(() => stream.close());
  await site.ok("deploy");
  const [before, deploy] = [site.link("_live"), site.start(["deploy"])];
  await until(() => fs.existsSync(site.path("state/draining")), "it drains", 120_000);
  return { held, stream, before, deploy };
}

test("a rollback and maintenance pass an unrelated drain, which releases still wait for", async () => {
  const { held, stream, before, deploy } = await draining();
  expect((await site.exits(4, "swap-live")).stderr).toContain('holds the lock for "deploy"');
  await site.ok("maintenance:on", "maintenance:off");
  expect((await site.exits(4, "rollback", "swap-live", "--force")).stdout).toContain(`Build ${before} is live`);
  expect([(await site.get()).slot, await stream.next(), deploy.child.exitCode]).toEqual([before, held, null]);
  stream.close();
  expect(await deploy.done).toMatchObject({ code: 0, stderr: expect.stringContaining("rolled back meanwhile") });
  expect([await active(), intents()]).toEqual([[site.link("_live"), site.link("_stage")].sort(), []]);
  expect((await site.json("status")).slots.find(({ role }) => role === "stage").bad).toBe(true);
});

test("a rollback to the very build that is draining keeps it running", async () => {
  const { held, stream, deploy } = await draining();
  await site.ok(`rollback:${held}`);
  expect(await deploy.done).toMatchObject({ code: 0, stderr: expect.stringContaining("in use again") });
  expect([(await site.get()).slot, await stream.next(), intents()]).toEqual([held, held, []]);
});

test("a rollback leaves the drain of a killed deploy to the next release", async () => {
  const { held, stream, before, deploy } = await draining();
  deploy.child.kill("SIGKILL");
  await deploy.done;
  await site.ok("rollback");
  expect([(await site.get()).slot, await stream.next()]).toEqual([before, held]);
  stream.close();
  expect((await site.ok("deploy")).stderr).toContain(`Finished the interrupted deactivation of build ${held}`);
});

test.each([
  ["answers", () => {}],
  ["is asleep", (child) => child.kill("SIGSTOP")],
])("--now gets past a migration that hangs, when its operator %s", async (_name, befall) => {
  const [live, mark] = [site.link("_live"), join(site.base, "hangs")];
  fs.rmSync(mark, { force: true });
  site.configure({ hooks: { migrate: [`touch ${mark}; exec sleep 1000`] } });
  const deploy = site.start(["deploy"]);
  onTestFinished(() => void deploy.child.kill("SIGKILL"));
  await until(() => fs.existsSync(mark), "the migration runs", 120_000);
  expect((await site.exits(4, "rollback")).stderr).toContain("pass --now");
  befall(deploy.child);
  expect((await site.ok("rollback", "--now")).stderr).toMatch(/Ending the other command[\s\S]*hooks.migrate ran/);
  const back = (await site.get()).slot;
  expect(back).not.toBe(live);
  deploy.child.kill("SIGCONT");
  expect((await deploy.done).code).toBe(1);
  expect([site.link("_live"), site.processes().filter(({ command }) => command.includes("sleep 1000"))]).toEqual([
    back,
    [],
  ]);
  await site.ok("swap-live", "--force");
});

test("a rollback names the variables that go back, warns only of real migrations, and drains the bad build", async () => {
  const release = (PASSWORD, output) => {
    site.configure({
      drain: "2s",
      app: { env: { PASSWORD, SAME: "it's\nso" } },
      hooks: { migrate: [`echo '${output}'`] },
    });
    return site.ok("deploy");
  };
  await release("first-password", "  Applying shop.0001_initial... OK");
  await release("second-password", "  No migrations to apply.");
  const stream = await openEvents(site.port);
  const { stdout, stderr } = await site.ok("--json", "rollback");
  expect(JSON.parse(stdout)).toMatchObject({ variables: ["PASSWORD"], migrations: [] });
  expect(stderr).toMatch(/differ from build \w's: PASSWORD\. .*slots restart/);
  expect(stdout + stderr).not.toMatch(/-password|hooks.migrate/);
  await until(() => stream.closedAt, "the stream is cut", 60_000);
  await until(async () => (await site.stage()).status === 200, "the staged build is back");
  await until(() => fs.readdirSync(site.path("state/vassals")).length === 0, "nothing is left");
});

test("a canary that fails gets no more traffic, unless that is forced", async () => {
  site.write("fail-rate", "1");
  await site.ok("deploy", "--no-swap", "canary:50");
  const [live, stage] = [site.link("_live"), site.link("_stage")];
  for (const bucket of [0, 0, 0, 99]) await site.get("/echo", { headers: { cookie: `slots_bucket=${bucket}` } });
  await until(async () => (await site.json("status")).comparison.live.requests > 0, "nginx has logged them");
  for (const command of ["swap-live", "canary:60"])
    expect((await site.exits(3, command)).stderr).toContain(`the canary ${stage} has failed 3 of its 3 requests`);
  expect(site.link("_live")).toBe(live);
  await site.ok("swap-live", "--force");
  expect(site.link("_live")).toBe(stage);
});
