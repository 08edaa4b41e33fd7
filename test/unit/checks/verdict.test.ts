import { expect, test } from "vitest";
import { checkPath } from "../../../src/checks/health.ts";
import { checksKey, hasSettled, isWarm } from "../../../src/checks/verdict.ts";

const run = (...levels) => levels.flatMap((ms) => Array(10).fill(ms));

test("latency has settled only when it has stopped falling", () => {
  expect([run(50), run(50, 20), run(50, 20, 19), run(20, 30)].map((samples) => hasSettled(samples, 10))).toEqual([
    false,
    false,
    true,
    true,
  ]);
});

test("a warm-up speaks only for the run, the paths and the workers that it saw", () => {
  const warmup = { paths: ["/"], requests: 25 };
  const mark = { run: "1.2", checks: checksKey(warmup), pids: [10] };
  const vitals = (workers, run = "1.2") => ({ run, ready: true, workers });
  expect(
    isWarm(
      mark,
      vitals([
        { pid: 10, requests: 25 },
        { pid: 11, requests: 25 },
      ]),
      warmup,
    ),
  ).toBe(true);
  expect(
    isWarm(
      mark,
      vitals([
        { pid: 10, requests: 99 },
        { pid: 11, requests: 3 },
      ]),
      warmup,
    ),
  ).toBe(false);
  expect(isWarm(mark, vitals([{ pid: 10, requests: 99 }], "3.4"), warmup)).toBe(false);
  expect(isWarm(mark, vitals([{ pid: 10, requests: 99 }]), { ...warmup, paths: ["/new"] })).toBe(false);
});

test.each([
  ["/login?next=/", { passed: true, ask: { path: "/login?next=/" } }],
  [
    "https://www.shop.example/",
    { passed: true, ask: { headers: { Host: "www.shop.example", "X-Forwarded-Proto": "https" } } },
  ],
  ["https://elsewhere.example/", { passed: false, hopeless: true }],
  ["/", { passed: false, hopeless: true }],
  ["http://[", { passed: false }],
])("a health check that is redirected to %s", async (location, verdict) => {
  const first = (ask) => ask.path === "/" && ask.headers.Host === "shop.example";
  const send = async (ask) => (first(ask) ? { status: 302, headers: { location } } : { status: 200, headers: {} });
  expect(await checkPath({ live: ["shop.example", "*.shop.example"] }, "/", send)).toMatchObject(verdict);
});
