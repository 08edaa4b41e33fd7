import fc from "fast-check";
import { expect, test } from "vitest";
import { assetsOf } from "../../../src/proof/judge/assets.ts";
import { drawPages } from "../../../src/proof/judge/draw.ts";
import { learnRoutes } from "../../../src/proof/judge/routes.ts";
import { outcomeOf } from "../../../src/proof/judge/trial.ts";
import { isFingerprinted, isListed, showUrl } from "../../../src/proof/judge/urls.ts";
import { parseVisit } from "../../../src/traffic/visits.ts";
import { randomFrom } from "../../support/random.ts";
import { scale } from "../../support/scale.ts";
import { load } from "../config/helpers.ts";

const visit = (url, change = {}) => ({
  at: 0,
  slot: "a",
  name: "shop",
  method: "GET",
  url,
  status: 200,
  ms: 1,
  stream: false,
  ...change,
});
const times = (length, url, change = {}) => Array.from({ length }, () => visit(url, change));

test("whatever the log holds, only reads that succeeded three times are drawn, and no more than asked for", () => {
  const any = fc.record({
    method: fc.constantFrom("GET", "HEAD", "POST", "DELETE"),
    url: fc.constantFrom("/", "/a", "/a?x=1", "/export/1", "//ex%70ort/1"),
    status: fc.constantFrom(200, 200, 304, 302, 404, 500),
  });
  const holds = (log, most) => {
    const pages = drawPages(
      log.map((one) => visit(one.url, one)),
      ["/export/"],
      most,
    );
    expect(pages.length).toBeLessThanOrEqual(most);
    for (const { method, url } of pages) {
      const good = log.filter((one) => one.method === method && one.url === url && [200, 304].includes(one.status));
      expect([/^(GET|HEAD)$/.test(method), good.length >= 3, url.includes("ort/")]).toEqual([true, true, false]);
    }
  };
  fc.assert(fc.property(fc.array(any, { maxLength: 200, size: "max" }), fc.nat(8), holds), { seed: 1 });
});

test("a rare route is drawn before a busy route's second page, and a used link or a stream never", () => {
  const products = Array.from({ length: 50 }, (_, index) => times(60 - index, `/p/${index}`)).flat();
  const never = [...times(3, "/reset"), visit("/reset", { status: 410 }), ...times(9, "/events", { stream: true })];
  const urls = drawPages([...products, ...times(3, "/about"), ...never], [], 3).map(({ url }) => url);
  expect(urls).toEqual(["/p/0", "/about", "/p/1"]);
});

test("slugs and ids are parameters of a route", () => {
  const routeOf = learnRoutes(
    [..."abcdefghijklmnopqrst"].flatMap((slug) => [visit(`/blog/${slug}/`), visit("/about")]),
  );
  const routes = ["/blog/new-post/", "/about?x=1", "/users/12/edit"].map((url) => routeOf(visit(url)));
  expect(routes).toEqual(["GET /blog/*/", "GET /about", "GET /users/*/edit"]);
});

test("no query or token is shown", () => {
  fc.assert(
    fc.property(fc.string(), (query) => showUrl(`/a?${query}`) === "/a?…"),
    { seed: 1 },
  );
  expect(showUrl("/reset/Mg/c3k9zq-0f8fad5bd9cb469fa16570867728950e/")).toBe("/reset/Mg/c3k9zq-0f8f…/");
  expect(showUrl("/blog/what-we-learned-in-2024-about-caching")).toBe("/blog/what-we-learned-in-2024-about-caching");
});

test("patterns and fingerprints", () => {
  expect(["/u/1/export", "/u/export", "/x/u/1/export"].map((url) => isListed(["/u/*/export"], url))).toEqual([
    true,
    false,
    false,
  ]);
  const urls = [
    "/assets/index-BxK_abcD.js",
    "/s/site.3f2a9c1b7d4e.css",
    "/_next/data/x/a.json",
    "/bootstrap.min.css",
    "/p/12345678/",
  ];
  expect(urls.map(isFingerprinted)).toEqual([true, true, true, false, false]);
});

test("a page's assets are those that a browser would fetch from its site", () => {
  const html = `<link rel=stylesheet href=a.css?v=1><!-- <img src="/old.png"> --><img data-src="/lazy.png" src='/b.png'>
    <script src="//cdn.example/c.js"></script><script src="/d.js">"<img src='/e.png'>"</script><img src="/{{ x }}.png">`;
  expect(assetsOf(html, "http://shop/x/")).toEqual(["/x/a.css", "/b.png", "/d.js"]);
});

test("a page that fails by chance on both builds is all but never called broken, and one that always fails is", () => {
  const [random, plays] = [randomFrom(1), scale(1000, 5000)];
  const play = (oldRate, newRate) => {
    const reply = (rate) => ({ status: random() < rate ? 500 : 200, ms: 5, size: 10 });
    const errors = Array.from({ length: 20 }, () => reply(oldRate)).filter(({ status }) => status === 500).length;
    const trial = { page: { ...visit("/"), route: "", weight: 3, record: { requests: 20, errors } }, old: [], new: [] };
    for (;;) {
      trial.old.push(reply(oldRate));
      trial.new.push(reply(newRate));
      const outcome = outcomeOf(trial, { slowdown: 3, rounds: 6 }, false);
      if (outcome !== "failing") return outcome;
    }
  };
  const broken = (...rates) =>
    Array.from({ length: plays }, () => play(rates[0], rates[1])).filter((one) => one === "broken").length;
  for (const rate of [0.01, 0.1, 0.5]) expect(broken(rate, rate)).toBeLessThanOrEqual(1);
  expect(broken(0, 1)).toBe(plays);
});

test("an abandoned request belongs to the build that it reached", () => {
  const owners = { byPort: new Map([[2010, "b"]]), at: () => "c" };
  const slotOf = (took, ...rest) =>
    parseVisit(["1.000", "live", "-", 499, took, "shop", "GET / HTTP/1.1", ...rest].join("\t"), owners)?.slot;
  expect(slotOf("3.000", "-", "10.0.0.1:2010, 10.0.0.2:2010", "0.001, -")).toBe("b");
  expect(slotOf("3.000")).toBe("c");
  expect(slotOf("3.000", "-", "-", "-")).toBeUndefined();
  expect(slotOf("0.050", "-", "10.0.0.1:2010", "-")).toBeUndefined();
});

test("the keys", async () => {
  const read = (text) => load(`name: shop\napp: { wsgi: a:b }\n${text}\n`, { hosts: "none" });
  expect(
    await read("warmup: { replay: true }\nrollout: { steps: [5%, 50] }\nwatch: { max_slowdown: 2.5x }"),
  ).toMatchObject({
    warmup: { replay: { skip: [], limit: 200, rate: 20 } },
    rollout: { steps: [5, 50], step_duration: 120_000 },
    watch: { max_slowdown: 2.5 },
  });
  expect((await read("warmup: { replay: off }")).warmup.replay).toBeUndefined();
  await expect(read("rollout: { steps: [50, 5] }")).rejects.toThrow("larger than the one before");
  await expect(read("watch: { max_slowdown: 1 }")).rejects.toThrow("a factor above 1");
  await expect(read("warmup: { replay: { skp: /a } }")).rejects.toThrow("skip");
});
