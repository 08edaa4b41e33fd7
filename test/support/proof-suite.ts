import { expect, onTestFinished, test } from "vitest";
import { breakPages, PAGES, withVisitors } from "./pages.ts";
import { until } from "./project.ts";
import { scale } from "./scale.ts";

/** Settings for test/apps/pages, with every proof on. */
export const PROVEN = {
  ...PAGES,
  warmup: { ...PAGES.warmup, replay: { limit: 20, rate: 50 } },
  rollout: { steps: [20, 60], step_duration: "2s" },
  watch: { duration: "1s", max_wait: "3s" },
};

export const REQUESTS = [{ path: "/shop" }, { path: "/about" }, { path: "/order", body: "pay" }];
export const IN_CANARY = { headers: { cookie: "slots_bucket=0" } };

/** Starts a deploy whose first step lasts, and waits until visitors meet its build. */
export async function startRollout(site, args = ["deploy"]) {
  const live = (await site.get("/")).slot;
  site.configure({ rollout: { step_duration: "10m" } });
  const deploy = site.start(args);
  onTestFinished(() => deploy.child.kill("SIGINT") && deploy.done.then(() => {}));
  const isJudging = () => /Send \d+%/.test(deploy.seen.stderr) || deploy.child.exitCode !== null;
  await until(isJudging, "the rollout begins", 300_000);
  const slot = (await site.get("/", IN_CANARY)).slot;
  expect(slot, deploy.seen.stderr).not.toBe(live);
  return { ...deploy, live, slot };
}

/**
 * What replay and rollout do wherever the site runs. `reach` gives a live project of test/apps/pages, set up as `PROVEN`.
 * The cases that differ only in what the operator's side makes of them are left out, unless `thorough` is set.
 */
export function provesReleases(reach, { thorough = scale(false, true) } = {}) {
  const cases = (first, ...others) => (thorough ? [first, ...others] : [first]);

  test("a good build is replayed, raised step by step, swapped and watched, and no request fails", async () => {
    const site = reach();
    for (let round = 0; round < 6; round++) for (const path of ["/shop", "/about"]) await site.get(path);
    const { result, answers } = await withVisitors(site, REQUESTS, () => site.json("deploy"));
    const { checks } = result.evidence;
    expect(checks.map(({ check }) => check)).toEqual(["replay", "canary 20%", "canary 60%", "watch"]);
    expect(checks[0].verdict).toBe("passed");
    for (const check of checks) expect([check.new.requests > 0, check.new.failed], check.check).toEqual([true, 0]);
    expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
    expect((await site.get("/")).slot).toBe(result.slot);
  });

  test.each(
    cases(
      ["fails", { status: 500 }, /GET \/about: build \w+ answered 500.*answered 200/],
      ["is slow", { sleep: 0.7 }, /GET \/about: build \w+ answered 200 in \d+ms/],
      ["lacks an asset", { style: "new.css" }, /GET \/static\/new.css, which \/about names/],
    ),
  )("a page that %s is stopped by replay, and reaches no visitor", async (_name, fault, message) => {
    const site = reach();
    const live = (await site.get("/")).slot;
    breakPages(site, { "/about": fault });
    const { result, answers } = await withVisitors(site, REQUESTS, () => site.exits(1, "deploy"));
    expect(result.stderr).toMatch(message);
    expect(answers.filter(({ status, slot }) => status !== 200 || slot !== live)).toEqual([]);
  });

  test("a broken POST harms only the first step's visitors", async () => {
    const site = reach();
    const live = (await site.get("/")).slot;
    site.configure({ rollout: { step_duration: "10m" } });
    breakPages(site, { "/order": { status: 500 } });
    const { result, answers } = await withVisitors(site, REQUESTS, () => site.exits(1, "deploy"));
    expect(result.stderr).toMatch(/stopped at 20% of traffic and marked bad: .*POST \/order/);
    expect(answers.filter(({ status, bucket }) => status !== 200 && bucket >= 20)).toEqual([]);
    for (let asked = 0; asked < 4; asked++) expect((await site.get("/", IN_CANARY)).slot).toBe(live);
  });

  test.each([
    ["hang", 120_000, /left \d requests of \d+ hanging/],
    ["are abandoned", 1200, /got no answer before the visitor gave up/],
  ])("POSTs that %s end the rollout", async (_name, patience, message) => {
    const site = reach();
    breakPages(site, { "/order": { sleep: 8 } });
    const deploy = await startRollout(site);
    const order = () => site.get("/order", { ...IN_CANARY, body: "pay", signal: AbortSignal.timeout(patience) });
    const orders = Promise.allSettled(Array.from({ length: 6 }, order));
    expect(await deploy.done).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
    // Those that were queued for the stopped build are not left to wait for proxy.timeout, which answers 504.
    expect((await orders).map(({ value }) => value?.status)).not.toContain(504);
    expect((await site.get("/", IN_CANARY)).slot).toBe(deploy.live);
  });

  if (!thorough) return;

  test("rollback --now stops the rollout, and the live build stays", async () => {
    const site = reach();
    breakPages(site, {});
    const deploy = await startRollout(site);
    const { result, answers } = await withVisitors(site, REQUESTS, () => site.json("rollback", "--now"));
    expect([result.live, result.changed, (await deploy.done).code]).toEqual([deploy.live, false, 1]);
    expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
    const { canary, slots } = await site.json("status", "--check");
    const isBad = (slot) => slots.find(({ name }) => name === slot).bad;
    expect([canary, isBad(deploy.slot), isBad(deploy.live)]).toEqual([0, true, false]);
  });
}
