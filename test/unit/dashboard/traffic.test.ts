import fc from "fast-check";
import { expect, test } from "vitest";
import { Sum, Traffic } from "../../../src/dashboard/traffic.ts";
import { foldRequests } from "../../../src/traffic/follow.ts";
import { percentile } from "../../../src/util/figures.ts";

const START = 1_800_000_000;
const batch = (second, count, more = {}) => ({ second, slot: "a", build: "A1", failed: false, ms: 5, count, ...more });

test("folding keeps every public request, and leaves out probes and what no slot answered", () => {
  const hit = fc.record({
    at: fc.integer({ min: 0, max: 2999 }),
    side: fc.constantFrom("live", "stage", "probe"),
    slot: fc.constantFrom("a", "ab", "-"),
    status: fc.constantFrom(200, 499, 500, 502),
    ms: fc.constantFrom(0, 7, 1001, 61_000),
  });
  const line = ({ at, side, slot, status, ms }) =>
    `${[(START + at / 1000).toFixed(3), side, slot, status, (ms / 1000).toFixed(3)].join("\t")}\n`;
  const holds = (hits) => {
    const wanted = hits
      .filter(({ side, slot }) => side !== "probe" && slot !== "-")
      .map(({ at, slot, status, ms }) => [START + Math.floor(at / 1000), slot, status >= 500, ms].join());
    const folded = foldRequests(
      Buffer.from(`the end of a line that was cut short\n${hits.map(line).join("")}offset 12\n`),
    );
    const got = folded.flatMap(({ second, slot, failed, ms, count }) =>
      Array(count).fill([second, slot, failed, ms].join()),
    );
    expect(got.sort()).toEqual(wanted.sort());
  };
  fc.assert(fc.property(fc.array(hit, { maxLength: 200, size: "max" }), holds), { seed: 6 });
});

test("a percentile is never below the true one, and at most a tenth above", () => {
  const holds = (times) => {
    const sum = new Sum();
    for (const ms of times) sum.add({ failed: false, ms, count: 1 });
    for (const q of [0.5, 0.99]) {
      expect(sum.percentile(q)).toBeGreaterThanOrEqual(percentile(times, q));
      expect(sum.percentile(q)).toBeLessThanOrEqual(percentile(times, q) * 1.1);
    }
  };
  fc.assert(fc.property(fc.array(fc.nat(100_000), { minLength: 1 }), holds), { seed: 6 });
});

test("proxies add up, and time that was not read is a gap, not zero", () => {
  const traffic = new Traffic(START);
  traffic.add("one", [batch(START + 2, 6), batch(START + 3, 2, { failed: true })], START + 7);
  traffic.add("two", [batch(START + 2, 12)], START + 7);
  const latest = (now, key, length) => traffic.charts(["a"], now).minutes.series[0][key].slice(-length);
  expect(latest(START + 7, "requests", 4)).toEqual([null, 0, 10, 0]);
  expect(latest(START + 7, "errors", 4)).toEqual([null, 0, 1, 0]);
  expect(latest(START + 16, "requests", 4)).toEqual([10, 0, null, null]);
  expect([traffic.isCurrent(START + 9), traffic.isCurrent(START + 16)]).toEqual([true, false]);
});

test("requests from before the start are charted but not counted, and only an hour is kept", () => {
  const traffic = new Traffic(START);
  traffic.add("one", [batch(START - 30, 5, { slot: "z", build: "Z1" }), batch(START, 1)], START + 4);
  const slots = (now) => traffic.charts([], now).hour.series.map(({ slot }) => slot);
  expect(slots(START + 4)).toEqual(["a", "z"]);
  expect([...traffic.totals.keys()]).toEqual(["A1"]);
  traffic.add("one", [batch(START + 3700, 1)], START + 3704);
  expect(slots(START + 3704)).toEqual(["a"]);
  expect(traffic.totals.get("A1").requests).toBe(2);
});
