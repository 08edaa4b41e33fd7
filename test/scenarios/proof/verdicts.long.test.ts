import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startDashboard } from "../../support/dashboard.ts";
import { breakPages, replayed, visit, withVisitors } from "../../support/pages.ts";
import { makeProject, until } from "../../support/project.ts";
import { IN_CANARY, PROVEN, REQUESTS, startRollout } from "../../support/proof-suite.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({ ...PROVEN, app: { workers: 8 } }, { app: "pages" });
  await site.ok("init", "deploy", "--no-rollout");
  await visit(site, ["/shop", "/about"]);
});
afterAll(() => site?.dispose());

describe("a rollback that is asked for while a release has visitors", () => {
  const marks = async () => (await site.json("status")).slots.flatMap(({ name, bad }) => (bad ? name : []));

  test("stops only that release when its deploy was killed, and a second one leaves the live build", async () => {
    const deploy = await startRollout(site);
    deploy.child.kill("SIGKILL");
    await deploy.done;
    expect((await site.ok("rollback")).stderr).toContain(`The release of build ${deploy.slot} is stopped`);
    expect([(await site.get("/", IN_CANARY)).slot, await marks()]).toEqual([deploy.live, [deploy.slot]]);
    expect((await site.json("rollback")).live).not.toBe(deploy.live);
    await site.ok("swap-live", "--force");
  });

  test("goes no further when the release has failed by itself during --wait", async () => {
    breakPages(site, { "/order": { status: 500 } });
    const deploy = await startRollout(site);
    const rollback = site.start(["rollback", "--wait"]);
    await until(() => rollback.seen.stderr.includes("Waiting"), "the rollback waits");
    await withVisitors(site, REQUESTS, () => deploy.done);
    expect([(await rollback.done).code, site.link("_live")]).toEqual([0, deploy.live]);
  });

  test("goes back from a build that is being watched", async () => {
    breakPages(site, {});
    const live = site.link("_live");
    const deploy = site.start(["deploy", "--no-rollout", "--watch", "10m"]);
    await until(() => site.link("_live") !== live, "the swap", 120_000);
    expect(await site.json("rollback", "--now")).toMatchObject({ live, changed: true });
    await deploy.done;
  });
});

describe.each([
  ["hang", 120_000],
  ["are abandoned", 1000],
])("a canary whose requests %s", (_name, patience) => {
  test("is worse to status, the dashboard and swap-live", async () => {
    breakPages(site, { "/order": { sleep: 40 } });
    await site.ok("deploy", "--no-swap", "canary:20");
    const [dashboard, leave] = [await startDashboard(site), new AbortController()];
    onTestFinished(async () => {
      leave.abort();
      await Promise.all([dashboard.stop(), site.ok("canary:0")]);
    });
    await visit(site, ["/shop"], 10, { headers: { cookie: "slots_bucket=99" } });
    expect((await site.json("status", "--check")).swap.safe).toBe(true);

    const signal = AbortSignal.any([leave.signal, AbortSignal.timeout(patience)]);
    for (let sent = 0; sent < 5; sent++) site.get("/order", { ...IN_CANARY, body: "pay", signal }).catch(() => {});
    await until(async () => (await dashboard.metric("problems", { level: "error" })) > 0, "the dashboard has an error");
    const { comparison, problems, swap } = JSON.parse((await site.exits(1, "--json", "status", "--check")).stdout);
    expect(comparison).toMatchObject({ canary: { requests: 5, errors: 5 }, live: { errors: 0 }, worse: true });
    expect(problems).toContainEqual(expect.objectContaining({ level: "error", code: "canary-worse" }));
    expect(swap.safe).toBe(false);
    expect((await site.exits(3, "swap-live")).stderr).toContain("has failed 5 of its 5 requests");
  });
});

describe("a page that is in no log, and fails for a visitor of the canary", () => {
  const ask = (path) => visit(site, [path], 6, IN_CANARY);

  test("stops nothing if the old build fails it too", async () => {
    breakPages(site, { "/legacy": { status: 500 } });
    await site.ok("deploy", "--no-rollout");
    replayed(site);
    const deploy = await startRollout(site);
    const asked = [];
    await ask("/legacy");
    await until(() => asked.push(...replayed(site).filter(({ url }) => url === "/legacy")) >= 2, "the old is asked");
    const seen = await withVisitors(site, REQUESTS, () => ask("/legacy").then(() => visit(site, ["/shop"], 300)));
    expect(seen.answers.filter(({ status }) => status !== 200)).toEqual([]);
    expect([deploy.child.exitCode, (await site.get("/", IN_CANARY)).slot]).toEqual([null, deploy.slot]);
    expect(asked).toMatchObject([{ slot: deploy.live }, { slot: deploy.live }]);
  });

  test("stops the release if the old build serves it", async () => {
    breakPages(site, { "/rare": { status: 500 } });
    const deploy = await startRollout(site);
    await ask("/rare");
    expect(await deploy.done).toMatchObject({ code: 1, stderr: expect.stringContaining("most often GET /rare") });
  });
});

test("a build whose queue was turned away when it was stopped can be made live again", async () => {
  breakPages(site, { "/order": { sleep: 30 } });
  const deploy = await startRollout(site);
  const orders = Promise.all(Array.from({ length: 12 }, () => site.get("/order", { ...IN_CANARY, body: "pay" })));
  expect((await deploy.done).code).toBe(1);
  expect((await orders).map(({ status }) => status)).toContain(503);
  await site.ok(`swap-live:${deploy.slot}`, "--force");
  expect(await site.get("/shop")).toMatchObject({ status: 200, slot: deploy.slot });
});
