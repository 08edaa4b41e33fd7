import { afterAll, beforeAll, expect, test } from "vitest";
import { breakPages, PAGES, replayed, visit } from "../../support/pages.ts";
import { makeProject } from "../../support/project.ts";

const PRODUCTS = Array.from({ length: 40 }, (_, index) => `/products/${index}`);
const SAFE = ["/about", "/search?token=hunter2", "/old", "/account", ...PRODUCTS];

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject(PAGES, { app: "pages" });
  await site.ok("init");
  await visit(site, [...SAFE, "/export/all"], 3, { headers: { cookie: "session=1", authorization: "Basic eDp5" } });
  await visit(site, ["/order"], 5, { body: "pay" });
  await visit(site, ["/reset/once"], 1);
  await visit(site, ["/reset/twice"], 2);
  site.configure({ warmup: { replay: { skip: ["/export/"], limit: 30, rate: 25 } } });
});
afterAll(() => site?.dispose());

test("it repeats only what is safe, across routes, within its bounds, and a page may go with a 410", async () => {
  const live = site.link("_live");
  breakPages(site, { "/old": { status: 410 }, "/export/": { status: 404 } });
  const { stdout, stderr } = await site.ok("--json", "deploy");
  const all = replayed(site);
  expect(all.filter(({ method, url, credentials }) => method !== "GET" || credentials || !SAFE.includes(url))).toEqual(
    [],
  );
  const load = all.filter(({ slot }) => slot === live);
  expect(load.map(({ url }) => url)).toEqual(expect.arrayContaining(SAFE.slice(0, 5)));
  expect(Math.max(load.length, all.length - load.length)).toBeLessThanOrEqual(30);
  expect((load.length - 2) / (load.at(-1).at - load[0].at)).toBeLessThanOrEqual(25);
  expect(JSON.parse(stdout).evidence).toMatchObject({ old: live, checks: [{ check: "replay", new: { failed: 0 } }] });
  expect(stderr).toMatch(/went on purpose: \/old[\s\S]*REQUESTS +FAILED[^\n]*\nreplay /);
});

test.each([
  ["fails", { "/search": { status: 500 } }, /GET \/search\?…: build \w answered 500 \(4 of 4\); build \w answered 200/],
  ["vanishes", { "/about": { status: 404 } }, /GET \/about: build \w answered 404.*answered 200[\s\S]*replay\.skip/],
  ["is slow", { "/about": { sleep: 0.7 } }, /GET \/about: build \w answered 200 in \S+ \([56] of [56]\)/],
  [
    "lacks an asset",
    { "/about": { style: "new.css" } },
    /GET \/static\/new.css, which \/about names, answered with a page/,
  ],
])("a page that %s stops the release before any visitor has it", async (_name, faults, message) => {
  const live = site.link("_live");
  breakPages(site, faults);
  const { stderr } = await site.exits(1, "deploy");
  expect(stderr).toMatch(message);
  expect(site.link("_live")).toBe(live);
  const { history } = await site.json("history");
  expect(history.at(-1)).toMatchObject({ cutovers: [], evidence: { checks: [{ verdict: "failed" }] } });
  expect(stderr + JSON.stringify(history)).not.toContain("hunter2");
});

test("swap-live replays a build that has not been, and --force goes past it", async () => {
  breakPages(site, { "/about": { status: 500 } });
  const { slot } = await site.json("create-build");
  expect((await site.exits(1, `stage:${slot}`, "swap-live")).stderr).toContain("GET /about");
  await site.ok("swap-live", "--force");
  // The page now fails on the live build too, so it is no reason to hold another back.
  expect((await site.ok("deploy")).stderr).toMatch(/Warning: .*live build \w now fails 1 page, not compared: \/about/);
});
