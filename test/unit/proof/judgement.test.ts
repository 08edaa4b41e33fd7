import { describe, expect, test } from "vitest";
import { chanceOfErrors, scoreAbove } from "../../../src/model/proof/statistics.ts";
import { judge } from "../../../src/proof/judge/judgement.ts";
import { leakOf } from "../../../src/proof/judge/leak.ts";
import { popular, randomFrom } from "../../support/random.ts";
import { scale } from "../../support/scale.ts";

const RULES = { errorRate: 0.02, wait: 5000, slowdown: 3, byRoute: true, canary: true, skip: [] };
const USUAL_MS = [2, 8, 30, 5, 120, 15, 900, 4];

const visits = (length, change = {}) =>
  Array.from({ length }, (_, index) => ({ at: index * 400, route: "GET /", url: "/", status: 200, ms: 5, ...change }));
const sampleOf = (fresh, beside = visits(100), more = {}) => ({
  fresh,
  beside,
  earlier: [],
  hanging: 0,
  waiting: 0,
  ...more,
});

/** A site with a long tail of routes, heavy-tailed times, stray errors, a broken route, and stalls of the whole host. */
function simulate(random, { from, seconds, rate }, change = (visit) => visit) {
  const all = [];
  for (let second = from; second < from + seconds; second++) {
    const [stall, burst] = [random() < 0.08 ? 8 : 1, random() < 0.1 ? popular(random, 8) : undefined];
    for (let left = rate * 2 * random() * (burst === undefined ? 1 : 3); left > 0.5; left--) {
      const route = burst ?? popular(random, 8);
      const ms = Math.round(USUAL_MS[route] * stall * Math.exp(2 * (random() + random() - 1)));
      const status = route === 7 || random() < 0.003 ? 500 : random() < 0.03 ? 404 : 200;
      all.push(change({ at: (second + random()) * 1000, route: `GET /${route}`, url: `/${route}`, status, ms }));
    }
  }
  return all.sort((a, b) => a.at - b.at);
}

/** Whether a watch of 10 s, which looks again and again and may run to 30 s, stops the build. */
function isStopped(seed, rate, change = undefined) {
  const random = randomFrom(seed);
  const beside = simulate(random, { from: -300 / rate, seconds: 300 / rate, rate });
  const fresh = simulate(random, { from: 0, seconds: 30, rate }, change);
  for (let second = 2; second <= 30; second += 2) {
    const sample = sampleOf(
      fresh.filter(({ at }) => at < second * 1000),
      beside,
    );
    const { faults, doubt } = judge(sample, RULES, second === 30 ? "last" : second === 10 ? "due" : "early");
    if (faults.length > 0) return true;
    if (second >= 10 && !doubt) return judge(sample, RULES, "last").faults.length > 0;
  }
  return false;
}
const stops = (runs, rate, change = undefined) =>
  Array.from({ length: runs }, (_, seed) => isStopped(seed, rate, change)).filter(Boolean).length;

describe("in seeded simulations", { timeout: 120_000 }, () => {
  test.each([1, 5, 15])("at most 1 in 100 healthy builds is stopped, at %d requests a second", (rate) => {
    expect(stops(scale(20, 100), rate)).toBeLessThanOrEqual(1);
  });

  const on = (route, change) => (visit) => (visit.route === route ? { ...visit, ...change(visit) } : visit);
  test.each([
    ["every route is 20 times slower", 2, (visit) => ({ ...visit, ms: visit.ms * 20 })],
    ["one route is 20 times slower", 10, on("GET /2", ({ ms }) => ({ ms: ms * 20 }))],
    ["one route fails", 10, on("GET /4", () => ({ status: 500 }))],
    ["one route is abandoned", 10, on("GET /3", () => ({ status: 499, ms: 3000 }))],
  ])("at least 19 in 20 are stopped when %s, at %d requests a second", (_name, rate, change) => {
    const runs = scale(10, 40);
    expect(stops(runs, rate, change)).toBeGreaterThanOrEqual(Math.floor(0.95 * runs));
  });
});

test("the two tests give textbook values", () => {
  // Fisher's lady, who tells 3 of 4 cups, or all.
  expect(chanceOfErrors({ requests: 4, errors: 3 }, { requests: 4, errors: 1 })).toBeCloseTo(17 / 70, 10);
  expect(chanceOfErrors({ requests: 4, errors: 4 }, { requests: 4, errors: 0 })).toBeCloseTo(1 / 70, 10);
  expect(chanceOfErrors({ requests: 4, errors: 4 }, { requests: 0, errors: 0 })).toBe(1);
  expect(scoreAbove([4, 5, 6], [1, 2, 3])).toBeCloseTo(4.5 / Math.sqrt(5.25), 10);
  expect(scoreAbove([1, 1], [1, 1, 1])).toBe(0);
});

test("4 failures of 4 are a fault, and where the old build failed alike, still no pass", () => {
  const failed = visits(4, { status: 500 });
  for (const old of [[], visits(50)]) expect(judge(sampleOf(failed, old), RULES, "due").faults[0]).toContain("4 of 4");
  expect(judge(sampleOf(failed, visits(50, { status: 500 })), RULES, "last")).toMatchObject({
    faults: [],
    doubt: "it failed 4 of 4 requests",
  });
});

test("without their keys, the judgements by route only warn", () => {
  const post = { route: "POST /order", url: "/order" };
  const old = [...visits(900), ...visits(50, post)];
  for (const change of [{ status: 500 }, { status: 403 }, { ms: 900 }]) {
    const sample = sampleOf([...visits(900), ...visits(8, { ...post, ...change })], old);
    const named = [expect.stringContaining("POST /order")];
    expect(judge(sample, RULES, "last").faults).toEqual(named);
    expect(judge(sample, { ...RULES, byRoute: false, canary: false }, "last")).toMatchObject({
      faults: [],
      warnings: named,
    });
  }
});

test("hanging requests are a fault, unless the old build made as many wait", () => {
  expect(judge(sampleOf([], visits(50), { hanging: 3 }), RULES, "early").faults).toHaveLength(1);
  const polls = [...visits(50), ...visits(20, { route: "GET /poll", ms: 25_000 })];
  expect(judge(sampleOf(visits(10), polls, { hanging: 3 }), RULES, "last").faults).toEqual([]);
});

test("memory that keeps rising is a leak, and one large load is not", () => {
  const megabytes = (size) => Array.from({ length: 20 }, (_, look) => size(look) * 1e6);
  expect(
    leakOf(
      megabytes((look) => 50 + 5 * look),
      50e6,
    ),
  ).toContain("from 50MB to 145MB");
  expect(
    leakOf(
      megabytes((look) => (look < 19 ? 50 : 500)),
      50e6,
    ),
  ).toBeUndefined();
  expect(
    leakOf(
      megabytes((look) => 50 + 5 * look),
      140e6,
    ),
  ).toBeUndefined();
});

test("a route's fault says when its visitors gave up", () => {
  const post = { route: "POST /order", url: "/order" };
  const sample = sampleOf(
    [...visits(900), ...visits(3, { ...post, status: 499 })],
    [...visits(900), ...visits(50, post)],
  );
  expect(judge(sample, RULES, "last").faults).toEqual([expect.stringMatching(/^POST \/order .*; 3 got no answer/)]);
});
