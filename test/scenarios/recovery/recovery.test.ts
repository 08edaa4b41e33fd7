import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { FORMAT } from "../../../src/store/root-state.ts";
import { killAll, makeProject, until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({ warmup: { requests: 5 } });
  await site.ok("init");
});
afterEach(() => {
  site.configure({ build: null, hooks: null });
  for (const name of ["waiting", "go"]) fs.rmSync(join(site.base, name), { force: true });
});
afterAll(() => site?.dispose());

/** A command that says that it runs, and then waits for the test. */
const pause = () => `touch ${site.base}/waiting; while [ ! -e ${site.base}/go ]; do sleep 0.05; done`;
const paused = () => until(() => fs.existsSync(join(site.base, "waiting")), "the step runs", 120_000);
const resume = () => fs.writeFileSync(join(site.base, "go"), "");
const links = (project = site) => [project.link("_live"), project.link("_stage")];
const ledger = () => JSON.parse(site.read("state/ledger.json"));

/** Leaves the root as a swap would that was killed just before, or just after, the rename. */
function interruptSwap(renamed) {
  const [live, stage] = links();
  const checks = {
    health: { path: "/", timeout: 30_000 },
    warmup: { paths: ["/"], concurrency: 8, timeout: 60_000, requests: 5 },
  };
  const intents = [{ kind: "swap", slot: stage, from: { live, stage, canary: 0 }, checks }];
  fs.writeFileSync(site.path("state/ledger.json"), `${JSON.stringify({ ...ledger(), intents })}\n`);
  if (renamed) execFileSync("sh", ["-c", `ln -s ${stage} next && mv -T next _live`], { cwd: site.path("builds") });
  return [live, stage];
}

test("of three deploys at once one runs; the others exit 4, name the holder, and leave its lock alone", async () => {
  site.configure({ build: [pause()] });
  const runs = [0, 1, 2].map(() => site.start(["deploy"]));
  await paused();
  await until(() => runs.filter(({ child }) => child.exitCode !== null).length === 2, "two have given up");
  const winner = runs.find(({ child }) => child.exitCode === null);
  for (const loser of runs.filter((run) => run !== winner)) {
    expect(await loser.done).toMatchObject({
      code: 4,
      stderr: expect.stringMatching(
        new RegExp(`@.* \\(pid ${winner.child.pid}\\) holds the lock for "deploy" since 20`),
      ),
    });
  }
  await site.exits(4, "rollback");
  await site.exits(4, "swap-live", "--wait", "300ms");
  await site.ok("status", "history", "find-free-build");

  const patient = site.start(["--wait", "swap-live"]);
  await until(() => patient.seen.stderr.includes("Waiting"), "it waits");
  resume();
  expect([(await winner.done).code, (await patient.done).code]).toEqual([0, 0]);
  expect(links()).toEqual(["a", "c"]);
});

test("a holder that has lost the lock changes nothing more", async () => {
  site.configure({ hooks: { verify: [pause()] } });
  const [live, stage] = links();
  const first = site.start(["deploy"]);
  await paused();
  // The shell that holds the lock ends, as it does when a connection breaks.
  const shell = site
    .processes()
    .find(
      ({ pid }) =>
        fs.existsSync(`/proc/${pid}/fd/9`) && fs.readlinkSync(`/proc/${pid}/fd/9`) === site.path("state/lock"),
    );
  process.kill(shell.pid, "SIGKILL");
  expect((await site.ok("lock:mine", "unlock")).stderr).toContain("Undid the interrupted deploy");
  const before = site.read("state/ledger.json");
  resume();
  expect((await first.done).code).toBe(1);
  expect([links(), site.read("state/ledger.json")]).toEqual([[live, stage], before]);
});

test.each([
  ["a build step", () => ({ build: [pause()] })],
  ["hooks.verify", () => ({ hooks: { verify: [pause()] } })],
])("Ctrl-C during %s ends it and leaves nothing to recover", async (_name, settings) => {
  site.configure(settings());
  const before = links();
  const deploy = site.start(["deploy"]);
  await paused();
  deploy.child.kill("SIGINT");
  expect(await deploy.done).toMatchObject({ code: 1, stderr: expect.stringContaining("interrupted") });
  expect([links(), ledger().intents]).toEqual([before, []]);
  expect(site.processes(site.base).filter(({ command }) => command.includes("waiting"))).toEqual([]);
  expect((await site.json("status")).slots.filter(({ state }) => state === "active").map(({ name }) => name)).toEqual(
    before.sort(),
  );
});

test("a swap that was killed after its rename is finished, and swap-live stops there", async () => {
  const [live, stage] = interruptSwap(true);
  expect((await site.ok("swap-live")).stderr).toContain(`Finished the interrupted swap to build ${stage}`);
  expect(links()).toEqual([stage, live]);
  expect((await site.json("history")).history.at(-1)).toMatchObject({
    outcome: "recovered",
    cutovers: [{ from: live, to: stage }],
  });
});

test("a swap that was killed before its rename is undone, and swap-live then swaps once", async () => {
  const [live, stage] = interruptSwap(false);
  expect((await site.ok("swap-live")).stderr).toContain("Undid the interrupted swap");
  expect(links()).toEqual([stage, live]);
});

test("after a reboot in the middle of a swap, up finishes it", async () => {
  const [live, stage] = interruptSwap(true);
  await killAll(site.root);
  expect((await site.ok("up")).stderr).toContain("Finished the interrupted swap");
  expect([(await site.get()).slot, (await site.stage()).slot]).toEqual([stage, live]);
});

test.each(["nginx", "emperor"])("up recovers when only the master process of %s was killed", async (service) => {
  process.kill(Number.parseInt(site.read(`state/pids/${service}`), 10), "SIGKILL");
  await site.ok("up");
  expect((await site.get()).status).toBe(200);
});

test("a root of a newer format is refused, untouched", async () => {
  const files = () => ["ledger.json", "holder", "history.jsonl"].map((name) => site.read(`state/${name}`));
  const before = files();
  fs.writeFileSync(site.path("state/format"), `${FORMAT + 1}\n`);
  onTestFinished(() => fs.writeFileSync(site.path("state/format"), `${FORMAT}\n`));
  for (const command of ["deploy", "swap-live", "down"])
    expect((await site.exits(3, command)).stderr).toContain("Upgrade slots");
  expect(files()).toEqual(before);
});

test("on a full disk the message says so, links and state stay whole, and rollback still works", async () => {
  const small = await makeProject({ warmup: { requests: 5 } });
  const asRoot = (...words) =>
    execFileSync(...(process.getuid() === 0 ? [words[0], words.slice(1)] : ["sudo", ["-n", ...words]]));
  fs.mkdirSync(small.root);
  asRoot("mount", "-t", "tmpfs", "-o", `size=24m,mode=755,uid=${process.getuid()}`, "tmpfs", small.root);
  onTestFinished(async () => {
    await killAll(small.base);
    asRoot("umount", "-l", small.root);
    await small.dispose();
  });
  await small.ok("init", "swap-live");
  const load = small.load({ clients: 4 });
  const fill = (spare) => {
    fs.rmSync(small.path("shared/filler"), { force: true });
    const { bavail, bsize } = fs.statfsSync(small.root);
    execFileSync("sh", ["-c", `head -c ${Math.max(0, bavail * bsize - spare)} /dev/zero >shared/filler || :`], {
      cwd: small.root,
      stdio: "ignore",
    });
  };
  small.write("large", "x".repeat(400_000));
  for (const spare of [0, 300_000, 700_000]) {
    fill(spare);
    expect((await small.exits(1, "deploy")).stderr, `with ${spare} bytes free`).toMatch(
      /disk is full|No space left on device/,
    );
    expect(await small.json("status")).toMatchObject({ live: "b", stage: "a", slots: [{ name: "a" }, { name: "b" }] });
  }
  fill(24_000_000);
  await small.ok("create-build");
  fill(0);
  await small.ok("rollback");
  expect(links(small)).toEqual(["a", "b"]);
  fill(24_000_000);
  await small.ok("deploy");
  expect(await load.stop()).toMatchObject({ lost: 0 });
});
