import { afterAll, beforeAll, expect, test } from "vitest";
import { breakPages, PAGES, visit, withVisitors } from "../../support/pages.ts";
import { makeProject, until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({ ...PAGES, app: { workers: 5 }, watch: { max_wait: "2s" } }, { app: "pages" });
  await site.ok("init");
  await visit(site, ["/shop"], 30);
});
afterAll(() => site?.dispose());

/** Runs slots, and `act` once it has swapped. */
async function during(args, act) {
  const before = site.link("_live");
  const command = site.start(args);
  await until(() => site.link("_live") !== before, "the swap", 120_000);
  const leave = new AbortController();
  const ask = (path, signal = leave.signal) => site.get(path, { signal }).catch(() => {});
  await act(ask);
  const result = await command.done.finally(() => leave.abort());
  return { ...result, kept: site.link("_live") !== before };
}
const thrice = (work) => [1, 2, 3].map(work);

test.each([
  ["hang", { sleep: 600 }, (ask) => void thrice(() => ask("/shop")), "10m", "left 3 requests of 3 hanging"],
  [
    "are abandoned",
    { sleep: 600 },
    (ask) => Promise.all(thrice(() => ask("/shop", AbortSignal.timeout(1200)))),
    "3s",
    "3 got no answer before the visitor gave up",
  ],
  ["all fail", { status: 500 }, (ask) => Promise.all([ask("/shop"), ...thrice(() => ask("/shop"))]), "2s", "4 of 4"],
])("a build whose few requests %s is rolled back", async (_name, fault, act, length, message) => {
  breakPages(site, { "/shop": fault });
  const result = await during(["deploy", "--watch", length], act);
  expect(result).toMatchObject({ code: 1, kept: false, stderr: expect.stringContaining(message) });
});

test("a slow route and a jump in 404s are named, and max_slowdown makes the first a fault", async () => {
  breakPages(site, { "/shop": { sleep: 0.3 }, "/about": { status: 404 } });
  const browse = (work) => withVisitors(site, [{ path: "/shop" }, { path: "/about" }], work);
  const warned = (await browse(() => site.ok("deploy", "--watch", "3s"))).result.stderr;
  expect(warned).toMatch(/Warning: .*GET \/shop is more than 3 times slower/);
  expect(warned).toMatch(/Warning: .*404s rose from 0% to .*GET \/about/);

  const back = await browse(() => site.json("rollback", "--watch", "1s"));
  expect(back.result.watched.requests).toBeGreaterThan(0);
  site.configure({ watch: { max_slowdown: 3 } });
  const { stderr } = (await browse(() => site.exits(1, "swap-live", "--force", "--watch", "3s"))).result;
  expect(stderr).toMatch(/rolled back and marked bad: GET \/shop is more than 3 times slower/);
  expect((await site.ok("history")).stdout).toMatch(/REQUESTS.*\n +watch .*failed/);
});

test("open streams are not hanging, and too few requests are not called a pass", async () => {
  breakPages(site, {});
  const result = await during(["deploy", "--watch", "2s"], (ask) => thrice(() => ask("/events")) && ask("/about"));
  expect(result).toMatchObject({ code: 0, stderr: expect.stringMatching(/Watching longer[\s\S]*could not judge/) });
});
