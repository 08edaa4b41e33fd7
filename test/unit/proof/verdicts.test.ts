import { describe, expect, test } from "vitest";
import { failureProblems } from "../../../src/diagnose/failures.ts";
import { isCanaryWorse } from "../../../src/model/canary.ts";
import { releaseWithVisitors } from "../../../src/model/recovery.ts";
import { suspectOf } from "../../../src/proof/judge/excuses.ts";
import { judge } from "../../../src/proof/judge/judgement.ts";
import { foldRequests } from "../../../src/traffic/follow.ts";

test("a release has visitors once any host sends it some", () => {
  const deploy = { kind: "deploy", slot: "c", id: "C", from: { live: "a", stage: "b", canary: 10 } };
  const idle = { live: "a", stage: "c", canary: 0 };
  expect(releaseWithVisitors([deploy], [idle, deploy.from])).toBeUndefined();
  expect(releaseWithVisitors([deploy], [idle, { ...idle, canary: 5 }])).toBe(deploy);
  expect(releaseWithVisitors([deploy], [{ live: "c", stage: "a", canary: 0 }])).toBe(deploy);
  expect(releaseWithVisitors([], [{ ...idle, canary: 5 }])).toBeUndefined();
});

describe("a canary's unanswered requests", () => {
  const standing = (requests, more = {}) => ({ requests, errors: 0, late: 0, hanging: 0, ...more });

  test("are known by their port, unless the client left at once", () => {
    const line = (took, port) => `1800000000.000\tlive\t-\t499\t${took}\t-\t10.0.0.1:9001, 10.0.0.2:${port}\n`;
    const log = Buffer.from(line("1.200", 9002) + line("0.050", 9002) + line("1.200", 9003));
    expect(foldRequests(log, new Map([[9002, "b"]]))).toMatchObject([{ slot: "b", abandoned: true, failed: false }]);
  });

  test("make it worse, unless the live build's wait as often", () => {
    const trial = standing(20, { hanging: 3 });
    expect(isCanaryWorse(trial, standing(200), 0.02)).toBe(true);
    expect(isCanaryWorse(trial, standing(200, { late: 15, hanging: 10 }), 0.02)).toBe(false);
    expect(isCanaryWorse(standing(2000, { hanging: 3 }), standing(200), 0.02)).toBe(false);
  });

  test("raise no alarm where visitors leave both builds alike", () => {
    const of = (slot, left) => [
      { slot, age: 0, failed: false, count: 100 - left },
      { slot, age: 0, failed: false, abandoned: true, count: left },
    ];
    const problems = (...outcomes) =>
      failureProblems({ live: "a", stage: "b", canary: 50 }, { outcomes: outcomes.flat(), hanging: new Map() }, 0.02);
    expect(problems(of("a", 20), of("b", 22))).toEqual([]);
    expect(problems(of("a", 1), of("b", 22))).toMatchObject([{ level: "error", code: "canary-worse" }]);
  });
});

describe("a failing page that the old build's log lacks", () => {
  const RULES = { errorRate: 0.02, wait: 5000, slowdown: 3, byRoute: true, canary: true, skip: [] };
  const visits = (length, url = "/", status = 200, method = "GET") =>
    Array.from({ length }, () => ({
      at: 0,
      name: "shop",
      method,
      url,
      route: `${method} ${url.replace(/\d+/, "*")}`,
      status,
      ms: 5,
    }));
  const sampleOf = (failed, old = []) => ({
    fresh: [...visits(50), ...failed],
    beside: [...visits(100), ...old],
    earlier: [],
    hanging: 0,
    waiting: 0,
  });

  test.each([
    ["is a POST", visits(9, "/order", 500, "POST")],
    ["came once", visits(1, "/reset", 500)],
    ["has a query", visits(9, "/reset?key=1", 500)],
    ["has a token", visits(9, "/reset/0123456789abcdef01", 500)],
    ["is skipped", visits(9, "/export/all", 500)],
    ["found the app down", visits(9, "/legacy", 502)],
    ["has worked", [...visits(9, "/legacy", 500), ...visits(1, "/legacy")]],
  ])("is not asked of the old build if it %s", (_name, failed) => {
    expect(suspectOf(sampleOf(failed), ["/export/"])).toBeUndefined();
  });

  test("is excused once the old build has failed it, and with it a route that never worked", () => {
    const sample = sampleOf([
      ...visits(2, "/old/1", 500),
      ...[2, 3, 4, 5, 6].flatMap((n) => visits(1, `/old/${n}`, 500)),
    ]);
    expect(judge(sample, RULES, "last").faults).toEqual([expect.stringContaining("7 of 57")]);
    const known = { ...sample, brokenBefore: [suspectOf(sample, [])] };
    expect(judge(known, RULES, "last")).toMatchObject({ faults: [], warnings: [expect.stringContaining("7 such")] });
    expect(suspectOf(known, [])).toBeUndefined();
    expect(judge({ ...known, earlier: visits(1, "/old/9") }, RULES, "last").faults).not.toEqual([]);
  });
});
