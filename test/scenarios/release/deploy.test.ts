import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({
    hooks: { migrate: ["true"], on_failure: ['echo "$SLOTS_ERROR" > ../failure'] },
    warmup: { requests: 5 },
  });
  await site.ok("init");
});
afterEach(() => {
  for (const file of ["fail-rate", "sick", "../failure"]) site.delete(file);
  site.configure({ hooks: { verify: null } });
});
afterAll(() => site?.dispose());

const failure = () => fs.readFileSync(join(site.base, "failure"), "utf8");
const active = () =>
  fs
    .readdirSync(site.path("builds"))
    .filter((slot) => !slot.startsWith("_") && fs.existsSync(site.path("builds", slot, "zerg.ini")));
const links = () => [site.link("_live"), site.link("_stage")];
const served = async () => (await site.get()).json().version;
async function release(version, ...args) {
  site.write("version", version);
  return site.json("deploy", ...args);
}

describe("deploy", () => {
  test("healthy deploys under load, with stray errors and 404s, are never rolled back and leave no growth", async () => {
    const load = site.load({ clients: 8 });
    const lost = site.load({ clients: 2, path: "/missing" });
    const counts = [];
    for (let round = 0; round < scale(4, 30); round++) {
      const live = site.link("_live");
      // One request in ten to /flaky fails, so these are four errors at most.
      const strays = until(() => site.link("_live") !== live, "the swap", 120_000).then(() =>
        Promise.all([1, 2, 3, 4].map(() => site.get("/flaky"))),
      );
      const result = await release(`healthy ${round}`, "--watch", "1s");
      await strays;
      expect(result.watched.requests).toBeGreaterThan(0);
      expect(await served()).toBe(`healthy ${round}`);
      expect(active().sort()).toEqual(links().sort());
      counts.push(site.processes().filter(({ command }) => /uwsgi|nginx/.test(command)).length);
    }
    await lost.stop();
    expect(await load.stop()).toMatchObject({ lost: 0 });
    expect(new Set(counts).size).toBe(1);
    expect((await site.json("status")).slots.map(({ name }) => name).join("")).toMatch(/^[a-d]{3}$/);
  });

  test("--no-swap stops at the stage, which hooks.verify can reach", async () => {
    const script =
      "fetch(process.env.SLOTS_STAGE_URL + '/x').then((r) => r.json()).then((j) => require('fs').writeFileSync('../verified', j.version))";
    site.configure({ hooks: { verify: [`"${process.execPath}" -e "${script}"`] } });
    const [live] = links();
    const { slot } = await release("to look at", "--no-swap");
    expect(links()).toEqual([live, slot]);
    expect(fs.readFileSync(join(site.base, "verified"), "utf8")).toBe("to look at");
    expect(active()).toHaveLength(2);
  });

  test("a failure before the swap restores the earlier stage and leaks no process", async () => {
    site.configure({ hooks: { verify: ["echo the checkout is broken; false"] } });
    const before = links();
    expect((await site.exits(1, "deploy")).stderr).toContain("the checkout is broken");
    expect(links()).toEqual(before);
    expect((await site.stage()).slot).toBe(before[1]);
    expect(active().sort()).toEqual(before.sort());
    expect(failure()).toContain("hooks.verify failed");

    // A second failure takes the place of the first, and of no good build.
    const count = async () => (await site.json("status")).slots.length;
    const builds = await count();
    await site.exits(1, "deploy");
    expect(await count()).toBe(builds);
  });

  test("with no traffic, the watch says so", async () => {
    site.write("version", "good");
    expect((await site.ok("deploy", "--watch", "500ms")).stderr).toContain("no traffic");
  });

  test("a build that fails a fifth of real requests is rolled back by itself, and is not promoted again unasked", async () => {
    const [good] = links();
    const load = site.load({ clients: 8, pause: 20 });
    site.write("fail-rate", "0.2");
    site.write("version", "bad");
    const { stderr } = await site.exits(1, "deploy", "--watch", "10m");
    await load.stop();
    const [, bad] = links();
    expect(stderr).toMatch(
      new RegExp(
        `build ${bad} was rolled back and marked bad: it failed \\d+ of \\d+ requests[\\s\\S]*Build ${good} is live`,
      ),
    );
    expect(load.result.faults.every((fault) => fault === `status 500 from ${bad}`)).toBe(true);
    expect([await served(), active().length]).toEqual(["good", 2]);
    expect(failure()).toContain("rolled back");
    expect((await site.json("history")).history.at(-1)).toMatchObject({
      command: "deploy",
      outcome: "rolled back",
      slot: bad,
      cutovers: [{ to: bad }, { to: good }],
    });
    for (const command of ["swap-live", "canary:10", `rollback:${bad}`])
      expect((await site.exits(3, command)).stderr).toContain("marked bad");
  });

  test.each([
    [
      "its health check starts to fail",
      (slot) => fs.writeFileSync(site.path("builds", slot, "app/sick"), ""),
      "health checks in a row",
    ],
    [
      "its workers die",
      (slot) => {
        for (const { pid } of site
          .processes(site.path("builds", slot))
          .filter(({ command }) => command.includes("zerg.ini"))
          .slice(1))
          process.kill(pid, "SIGKILL");
      },
      "died",
    ],
  ])("without traffic, a build is rolled back when %s", async (_name, harm, message) => {
    const [good] = links();
    const deploy = site.start(["deploy", "--watch", "10m"]);
    await until(() => deploy.seen.stderr.includes("Swap live to build"), "the swap", 120_000);
    harm(site.link("_live"));
    expect(await deploy.done).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
    expect(site.link("_live")).toBe(good);
  });
});

describe("rollback", () => {
  test("goes back through the builds that served well, by history, even when the live one is dead", async () => {
    site.configure({ keep: 5 });
    for (const version of ["one", "two", "three"]) await release(version);
    await release("never live", "--no-swap");
    const [dead] = links();
    fs.writeFileSync(site.path("builds", dead, "app/app.py"), "raise SystemExit\n");
    for (const { pid } of site.processes(site.path("builds", dead))) process.kill(pid, "SIGKILL");
    // Today's checks are not those that the old builds passed.
    site.configure({ health: { path: "/missing" } });

    const { stderr } = await site.ok("rollback");
    expect([await served(), site.link("_stage")]).toEqual(["two", dead]);
    expect(stderr).toMatch(/Activate build[\s\S]*Warm build[\s\S]*hooks.migrate ran for 2 later builds/);
    await site.ok("rollback");
    expect(await served()).toBe("one");
    site.configure({ health: { path: "/" }, keep: 2 });
  });

  test("prune keeps the live, the staged and the last good build", async () => {
    await release("four");
    const { slot: staged } = await release("five", "--no-swap");
    await site.ok("prune");
    const { slots, live } = await site.json("status");
    expect(slots.map(({ name }) => name)).toEqual(expect.arrayContaining([live, staged]));
    expect(slots).toHaveLength(3);
    await site.ok("rollback");
    expect(await served()).toBe("one");
    await site.ok("swap-live", "--force");
    expect(await served()).toBe("four");
  });
});

describe("steering", () => {
  test("canary:10 sends 8 to 12% of 5,000 clients to the stage, and keeps each on its side", async () => {
    const [live, stage] = links();
    await site.ok("swap-live", "--force", "swap-live", "canary:10");
    const client = (index) => ({ localAddress: `127.1.${Math.floor(index / 250)}.${(index % 250) + 1}` });
    const sides = [];
    for (let from = 0; from < 5000; from += 20) {
      sides.push(...(await Promise.all(Array.from({ length: 20 }, (_, index) => site.get("/", client(from + index))))));
    }
    const chosen = sides.flatMap((answer, index) => (answer.slot === stage ? [index] : []));
    expect(sides.every(({ status, slot, json }) => status === 200 && slot === json().slot)).toBe(true);
    expect(chosen.length).toBeGreaterThanOrEqual(400);
    expect(chosen.length).toBeLessThanOrEqual(600);
    for (const index of chosen.slice(0, 20)) {
      const cookie = sides[index].headers["set-cookie"][0].split(";")[0];
      expect([(await site.get("/", client(index))).slot, (await site.get("/", { headers: { cookie } })).slot]).toEqual([
        stage,
        stage,
      ]);
    }
    expect((await site.json("status")).canary).toBe(10);

    await site.ok("canary:0");
    expect((await site.get("/", client(chosen[0]))).slot).toBe(live);
  });

  test("staging another build never hands it the canary, and swap-live completes one", async () => {
    const { slot } = await site.json("create-build");
    await site.ok("canary:100");
    const load = site.load({ clients: 4, pause: 5 });
    await site.ok(`stage:${slot}`);
    expect(await load.stop()).toMatchObject({ lost: 0 });
    expect(load.result.bySlot).not.toHaveProperty(slot);
    await site.ok("canary:50", "swap-live");
    expect(await site.json("status")).toMatchObject({ live: slot, canary: 0 });
  });

  test("a freeze stops releases, but neither maintenance nor rollback", async () => {
    await site.ok("lock:sale, until a=b");
    for (const command of ["deploy", "swap-live", "create-build", "canary:5"]) {
      expect((await site.exits(4, command)).stderr).toMatch(/frozen by .* sale, until a=b/);
    }
    await site.ok("maintenance:on");
    for (const answer of [await site.get(), await site.get("/echo", { body: "x" })]) {
      expect(answer).toMatchObject({
        status: 503,
        headers: { "retry-after": "60" },
        text: expect.stringContaining("maintenance"),
      });
    }
    expect((await site.stage()).status).toBe(200);
    site.write("pages/maintenance.html", "Back at noon");
    site.configure({ conf: "pages" });
    await site.ok("rollback", "maintenance:on");
    expect((await site.get()).text).toBe("Back at noon");
    await site.ok("maintenance:off", "unlock");
    expect((await site.get()).status).toBe(200);
  });

  test("--dry-run says what would change, refuses what would be refused, and changes nothing", async () => {
    const snapshot = () =>
      fs
        .readdirSync(site.root, { recursive: true, withFileTypes: true })
        .filter((entry) => !/\/(logs|__pycache__)/.test(join(entry.parentPath, entry.name)))
        .map(
          (entry) =>
            `${join(entry.parentPath, entry.name)} ${fs.lstatSync(join(entry.parentPath, entry.name)).mtimeMs}`,
        );
    const before = snapshot();
    const [live] = links();
    const { stderr } = await site.ok(
      "--dry-run",
      "create-build:x",
      "stage:x",
      "canary:5",
      "swap-live",
      "rollback",
      "deploy",
      "maintenance:on",
      "lock:why",
      "unlock",
      "prune",
      "down",
      "up",
      "nginx-reload",
      "sync",
    );
    for (const step of [
      "Build \\w+ in slot x",
      "Warm build x",
      "Swap live to build x",
      `Swap live to build ${live}`,
      "Stop nginx",
      "Start nginx",
    ]) {
      expect(stderr).toMatch(new RegExp(`Would: ${step}`));
    }
    await site.exits(3, "--dry-run", `remove:${live}`);
    expect(snapshot()).toEqual(before);
  });
});
