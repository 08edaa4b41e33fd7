import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { request } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectTestedNginx } from "../../support/nginx.ts";
import { makeProject, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject(
    { static: { url: "/static/", from: "public" } },
    { files: { "public/same.txt": "old", "public/app.111.js": "old asset" } },
  );
  await site.ok("init");
});
afterAll(() => site?.dispose());

test("init leaves a live and b staged, in the layout of the contract", async () => {
  expect([site.link("_live"), site.link("_stage")]).toEqual(["a", "b"]);
  for (const path of ["app/app.py", "vassal.ini", "zerg.ini", "live.conf", "stage.conf"]) {
    expect(fs.existsSync(site.path("builds/a", path)), path).toBe(true);
  }
  for (const path of ["assets/static/a", "assets/media", "shared", "deps/wheelhouse", "logs", "state"]) {
    expect(fs.statSync(site.path(path)).isDirectory(), path).toBe(true);
  }
  expect([
    (await site.get()).slot,
    (await site.stage()).slot,
    (await site.get("/", { name: "other.example" })).slot,
  ]).toEqual(["a", "b", "a"]);
  expect(await site.json("status")).toMatchObject({
    live: "a",
    stage: "b",
    canary: 0,
    slots: [
      { name: "a", state: "active", port: site.port + 5, id: expect.any(String), revision: expect.any(String) },
      { name: "b", state: "active", port: site.port + 6, created: expect.stringMatching(/^\d{4}-.*Z$/) },
    ],
    hosts: [{ name: "local", reachable: true, live: "a", stage: "b" }],
  });
  expect((await site.ok("find-free-build")).stdout).toBe("c\n");
});

test("32 keep-alive clients lose nothing across the swaps, and none reaches the old build afterwards", async () => {
  const answers = [];
  const load = site.load({ pause: 20, onAnswer: (answer) => answers.push(answer) });
  const nginx = () => site.processes().filter(({ command }) => command.startsWith("nginx"));
  const before = nginx();
  expectTestedNginx(site);
  // A second process looks at the link as fast as it can, for as long as its stdin is open.
  const watch = `const fs = require("fs"); let open = true; process.stdin.resume().on("end", () => (open = false));
    const look = () => { for (let i = 0; i < 50; i++) fs.statSync(process.argv[1]); if (open) setTimeout(look, 1); }; look();`;
  const watcher = spawn(process.execPath, ["-e", watch, site.path("builds/_live/app/app.py")]);
  const watched = new Promise((done) => watcher.on("exit", done));
  const spans = [];
  for (let swap = 0; swap < scale(20, 100); swap++) {
    const { live } = await site.json("swap-live");
    const from = performance.now();
    expect(live).toBe(swap % 2 ? "a" : "b");
    await until(() => answers.findLast(({ began }) => began > from), "a new request is answered");
    spans.push({ live, from, to: performance.now() });
  }
  watcher.stdin.end();
  expect(await load.stop()).toMatchObject({ lost: 0, faults: [] });
  expect(await watched).toBe(0);
  for (const { live, from, to } of spans) {
    expect(new Set(answers.filter(({ began, ended }) => began > from && ended < to).map(({ slot }) => slot))).toEqual(
      new Set([live]),
    );
  }
  expect(nginx()).toEqual(before);
});

test("swapping to the live build, and staging the staged one, succeed and change nothing", async () => {
  expect(await site.json("swap-live:A")).toEqual({ live: "a", stage: "b", changed: false });
  expect(await site.json("stage", "b")).toEqual({ stage: "b", changed: false });
});

test("a 6 s request and a slow upload get their answers while their slot is retired", async () => {
  site.write("public/same.txt", "new");
  site.delete("public/app.111.js");
  await site.ok("create-build:c", "stage:c");
  const upload = request({
    port: site.port,
    host: "127.0.0.1",
    method: "POST",
    path: "/echo",
    headers: { "content-length": 2000 },
  });
  const uploaded = new Promise((resolve, reject) => upload.on("response", resolve).on("error", reject));
  upload.write("x".repeat(1000));
  const slow = site.get("/slow?6");
  await until(() => fs.existsSync(site.path("assets/media/a.slow")), "the slow request runs");

  await site.ok("swap-live", "stage:b", "deactivate:a");
  expect(await slow).toMatchObject({ status: 200, slot: "a" });
  expect(fs.existsSync(site.path("builds/a/zerg.ini"))).toBe(false);
  expect(site.processes(site.path("builds/a")).filter(({ command }) => command.includes("zerg.ini"))).toEqual([]);
  upload.end("x".repeat(1000));
  const answer = await uploaded;
  expect(answer.statusCode).toBe(200);
  expect(JSON.parse((await answer.toArray()).join(""))).toMatchObject({ size: 2000 });
});

test("a page from the previous build still finds its asset, and a shared name comes from live", async () => {
  expect(await site.get("/static/app.111.js")).toMatchObject({ status: 200, text: "old asset" });
  expect(await site.get("/static/same.txt")).toMatchObject({ status: 200, text: "new", slot: "c" });
  expect((await site.stage("/static/same.txt")).text).toBe("old");
});

test("a slot beyond z goes live without a reload, and a reused letter does not show its assets early", async () => {
  site.write("public/secret-launch.txt", "not yet");
  const workers = site.processes().filter(({ command }) => command.startsWith("nginx"));
  await site.ok("remove:a", "create-build:a");
  expect((await site.get("/static/secret-launch.txt")).text).not.toBe("not yet");
  await site.ok("create-build:aa", "swap-live:aa");
  expect((await site.get()).json().slot).toBe("aa");
  expect(site.processes().filter(({ command }) => command.startsWith("nginx"))).toEqual(workers);
});

test("down leaves no process, and up brings back what was active, warm", async () => {
  await site.ok("down");
  expect(site.processes()).toEqual([]);
  await expect(site.get()).rejects.toThrow("ECONNREFUSED");
  const { stderr } = await site.ok("init");
  expect(stderr.indexOf("Warm build aa")).toBeGreaterThan(0);
  expect(stderr.indexOf("Warm build aa")).toBeLessThan(stderr.indexOf("Start nginx"));
  expect([(await site.get()).slot, (await site.stage()).slot]).toEqual(["aa", "c"]);
  const { slots } = await site.json("status");
  expect(slots.map(({ name, state }) => `${name} ${state}`)).toEqual(["a built", "b active", "c active", "aa active"]);
});
