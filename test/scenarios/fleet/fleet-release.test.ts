import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { createContext } from "../../../src/features/context.ts";
import { readConfigFile } from "../../../src/inventory/load.ts";
import { swapLive } from "../../../src/release/swap-live.ts";
import { makeFleet } from "../../support/fleet.ts";
import { killAll, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";
import { expectExecAndShell } from "../../support/terminal-session.ts";

let fleet: Awaited<ReturnType<typeof makeFleet>>;
let project: typeof fleet.project;
const thrice = (slot) => [slot, slot, slot];
const slotsOn = (index) => fs.readdirSync(fleet.at(index, "builds")).filter((name) => !name.startsWith("_"));

/** Runs `work` under the strict load, which must lose nothing. */
async function losingNothing(work) {
  const load = project.load({ clients: 8 });
  await work();
  const result = await load.stop();
  expect(result).toMatchObject({ lost: 0, faults: [] });
  expect(result.sent).toBeGreaterThan(8);
}

beforeAll(async () => {
  fleet = await makeFleet(3, {
    build: ['[ ! -e "$SLOTS_ROOT/break" ]', 'while [ -e "$SLOTS_ROOT/hold" ]; do sleep 0.1; done'],
    hooks: { migrate: ['echo "$SLOTS_SLOT ${SLOTS_ROOT##*/}" >>"$SLOTS_ROOT/../migrated"'] },
    shared: ["db/"],
  });
  project = fleet.project;
});
afterAll(() => fleet.dispose());

test("init builds on every host, migrates on one, marks output by host and misses common storage", async () => {
  const { stderr } = await project.ok("init");
  expect(fleet.lives()).toEqual(thrice("a"));
  expect(fs.readFileSync(join(project.base, "migrated"), "utf8")).toBe("a web1\nb web1\n");
  expect(stderr).toMatch(/^\[web3\] Warm build a/m);
  expect(stderr).toMatch(/No common storage: web2, web3 cannot see what web1 writes to shared/);
  const roots = new Set();
  for (let request = 0; request < 30; request++) roots.add((await project.get("/env")).json().SLOTS_ROOT);
  expect([...roots].sort()).toEqual(fleet.hosts.map(({ root }) => root));
});

test("swaps over SSH lose nothing", () =>
  losingNothing(async () => {
    for (let swap = 0; swap < scale(4, 20); swap++) {
      const { live } = await project.json("swap-live");
      expect(fleet.lives()).toEqual(thrice(live));
    }
  }));

test("a warm swap takes at most 4 round trips a host, by its own count and by the network's", async () => {
  // On a slow machine a keepalive or the lock's renewal could fall into the swap. Nothing waits for either.
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  const ctx = createContext(await readConfigFile(join(project.folder, "slots.yaml")).resolve());
  try {
    await ctx.fleet.each(ctx.fleet.roots, ({ host }) => host.call(":"));
    const counts = () => ctx.fleet.roots.map(({ host }, index) => [host.roundTrips, fleet.lines[index].turns]);
    const before = counts();
    for (const line of fleet.lines) line.delay = 150;
    expect(await swapLive(ctx)).toMatchObject({ changed: true });
    const taken = counts().map((pair, index) => pair.map((count, side) => count - before[index][side]));
    expect(taken).toEqual(thrice([4, 4]));
  } finally {
    await ctx.close();
    vi.useRealTimers();
    for (const line of fleet.lines) line.delay = 0;
    await project.ok("swap-live:a");
  }
});

test("when host 2 fails in the build, no host keeps it", async () => {
  fs.writeFileSync(fleet.at(1, "break"), "");
  const { stderr } = await project.exits(1, "deploy");
  fs.rmSync(fleet.at(1, "break"));
  expect(stderr).toMatch(/^web2: build step 1.*[\s\S]*Build a is still live/m);
  expect(fleet.lives()).toEqual(thrice("a"));
  expect([0, 1, 2].map(slotsOn)).toEqual(thrice(["a", "b"]));
});

test("when host 2 fails in activation, no host runs the build", async () => {
  fs.writeFileSync(fleet.at(1, "shared/c.https"), "always");
  await losingNothing(async () => {
    expect((await project.exits(1, "deploy")).stderr).toMatch(/^web2: build c did not pass its health check/m);
  });
  fs.rmSync(fleet.at(1, "shared/c.https"));
  expect(fleet.lives()).toEqual(thrice("a"));
  expect([0, 1, 2].filter((index) => fs.existsSync(fleet.at(index, "builds/c/zerg.ini")))).toEqual([]);
});

test("when host 2 fails its check, no host switches; when it fails to switch, the others go back", async () => {
  const moved = () => fs.lstatSync(fleet.at(0, "builds/_live")).ctimeMs;
  const before = moved();
  fs.writeFileSync(fleet.at(1, "shared/b.https"), "always");
  expect((await project.exits(1, "swap-live")).stderr).toMatch(/^web2: build b did not pass/m);
  fs.rmSync(fleet.at(1, "shared/b.https"));
  expect(moved()).toBe(before);

  fs.mkdirSync(fleet.at(1, "builds/_live.new/obstacle"), { recursive: true });
  await losingNothing(async () => {
    expect((await project.exits(1, "swap-live")).stderr).toMatch(/^web2: .*_live.*\n.*Build a is still live/m);
  });
  fs.rmSync(fleet.at(1, "builds/_live.new"), { recursive: true });
  expect(moved()).not.toBe(before);
  expect(fleet.lives()).toEqual(thrice("a"));
});

test.each([
  ["at once", false],
  ["later", true],
])("host 2 loses its connection just after it switched, and comes back %s", async (_when, staysAway) => {
  const line = fleet.lines[1];
  line.cutIf = () => {
    if (fleet.lives()[1] !== "b") return false;
    line.cutIf = () => false;
    if (staysAway) line.close();
    return true;
  };
  await losingNothing(async () => {
    expect((await project.exits(1, "swap-live")).stderr).toMatch(/^web2: .*connection/m);
    if (!staysAway) return;
    expect(fleet.lives()).toEqual(["a", "b", "a"]);
    await line.open();
    expect((await project.ok("up")).stderr).toMatch(/Brought web2 in line/);
  });
  expect(fleet.lives()).toEqual(thrice("a"));
  expect((await project.json("status")).hosts.map(({ stage }) => stage)).toEqual(thrice("b"));
});

test("of three deploys at once, one runs and two exit 4", async () => {
  fs.writeFileSync(fleet.at(2, "hold"), "");
  const runs = [0, 1, 2].map(() => project.start(["deploy"]));
  await until(() => runs.filter(({ child }) => child.exitCode !== null).length >= 2, "two have given up", 60_000);
  fs.rmSync(fleet.at(2, "hold"));
  const results = await Promise.all(runs.map(({ done }) => done));
  expect(results.map(({ code }) => code).sort(), results.map(({ stderr }) => stderr).join("\n")).toEqual([0, 4, 4]);
  for (const { stderr } of results.filter(({ code }) => code === 4))
    expect(stderr).toMatch(/holds the lock for "deploy"/);
  expect(fleet.lives()).toEqual(thrice("d"));
});

test("exec and shell work over SSH", () => expectExecAndShell(project.folder));

test("an app host that dies costs no more than its running requests", async () => {
  const load = project.load({ clients: 8, pause: 10 });
  const more = (count, from = load.result.sent) => until(() => load.result.sent > from + count, "the load goes on");
  await more(50);
  await killAll(fleet.hosts[2].root);
  await more(16);
  const { lost } = load.result;
  await more(300);
  expect(lost).toBeLessThanOrEqual(8);
  expect((await load.stop()).lost).toBe(lost);
});
