import * as fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeFleet } from "../../support/fleet.ts";
import { PAGES, withVisitors } from "../../support/pages.ts";
import { until } from "../../support/project.ts";

const REQUESTS = [{ path: "/shop" }, { path: "/order", body: "pay" }];

let fleet: Awaited<ReturnType<typeof makeFleet>>;
beforeAll(async () => {
  const rollout = { steps: [20, 60], step_duration: "1s" };
  fleet = await makeFleet(2, { ...PAGES, rollout }, { app: "pages" });
  fleet.project.configure({ warmup: { replay: { limit: 10 } } });
  await fleet.project.ok("init");
});
afterAll(() => fleet?.dispose());

const shares = () => [0, 1].map((index) => fs.existsSync(fleet.at(index, "state/proxy/canary/on")));

test("over SSH, a good build is replayed, raised step by step and swapped, and no request fails", async () => {
  const site = fleet.project;
  expect((await site.ok("--dry-run", "deploy")).stderr).toMatch(
    /Would: Replay[\s\S]*Would: Send 60%[\s\S]*Would: Swap/,
  );
  const { result, answers } = await withVisitors(site, REQUESTS, () => site.json("deploy"));
  expect(result.evidence.checks.map(({ check }) => check)).toEqual(["replay", "canary 20%", "canary 60%"]);
  for (const check of result.evidence.checks) expect(check.new.requests).toBeGreaterThan(0);
  expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
  expect([fleet.lives(), shares()]).toEqual([
    [result.slot, result.slot],
    [false, false],
  ]);
});

test("the hosts end the canary of an operator who was killed, and the next command cleans up", async () => {
  const site = fleet.project;
  const [live] = fleet.lives();
  const inCanary = async () => (await site.get("/", { headers: { cookie: "slots_bucket=0" } })).slot;
  site.configure({ rollout: { step_duration: "10m" } });
  const deploy = site.start(["deploy"]);
  await until(() => shares().every(Boolean), "the canary begins", 120_000);
  const lease = site.read("state/proxy/lease");
  await until(() => site.read("state/proxy/lease") !== lease, "the lease is renewed");
  deploy.child.kill("SIGKILL");
  await deploy.done;
  expect(await inCanary()).not.toBe(live);
  // As a reboot leaves it.
  fs.writeFileSync(fleet.at(1, "state/proxy/lease"), "another-boot 99999999\n");
  await until(() => !shares().some(Boolean), "both hosts have ended the canary", 60_000);
  expect(await inCanary()).toBe(live);
  expect((await site.ok("prune")).stderr).toContain("Undid the interrupted deploy");
});
