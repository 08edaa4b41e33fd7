import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { Cron } from "croner";
import fc from "fast-check";
import { expect, test } from "vitest";
import { whenOf } from "../../../src/schedule/timer.ts";
import { REPO } from "../../support/project.ts";
import { load } from "../../unit/config/helpers.ts";

/** The next times, as a host works them out. */
function nextRuns(cron, timezone, from, count) {
  const [, zone, ...sets] = whenOf({ cron, timezone, command: "", timeout: 1 }).split(" ");
  const values = ["minutes", "hours", "days", "months", "weekdays", "logic"].map((name, at) => `${name}=${sets[at]}`);
  let now = Math.floor(Date.parse(from) / 1000);
  return Array.from({ length: count }, () => {
    const args = [...values, `now=${now}`].flatMap((value) => ["-v", value]);
    const env = { ...process.env, TZ: zone };
    now = Number(execFileSync("awk", [...args, "-f", join(REPO, "conf/host/shell/timer_next.awk")], { env }));
    return new Date(now * 1000).toISOString().slice(0, 16);
  });
}

test.each([
  ["skipped", "30 2 * * *", "Europe/Berlin", "2027-03-27T12:00Z", ["2027-03-28T01:00", "2027-03-29T00:30"]],
  ["repeated", "30 2 * * *", "Europe/Berlin", "2027-10-30T12:00Z", ["2027-10-31T00:30", "2027-11-01T01:30"]],
  ["repeated, from within", "30 2 * * *", "Europe/Berlin", "2027-10-31T01:10Z", ["2027-11-01T01:30"]],
  [
    "skipped at midnight",
    "0 0 * * *",
    "America/Santiago",
    "2027-09-04T12:00Z",
    ["2027-09-05T04:00", "2027-09-06T03:00"],
  ],
  ["skipped by half an hour", "15 2 * * *", "Australia/Lord_Howe", "2027-10-02T00:00Z", ["2027-10-02T15:30"]],
  ["hourly, repeated", "30 * * * *", "Europe/Berlin", "2027-10-31T00:00Z", ["2027-10-31T00:30", "2027-10-31T01:30"]],
  ["hourly, skipped", "30 * * * *", "Europe/Berlin", "2027-03-28T00:00Z", ["2027-03-28T00:30", "2027-03-28T01:30"]],
  ["rare", "0 0 29 2 *", "UTC", "2028-03-01T00:00Z", ["2032-02-29T00:00"]],
])("a time that is %s: %s in %s", (_, cron, zone, from, expected) => {
  expect(nextRuns(cron, zone, from, expected.length)).toEqual(expected);
});

test("where the clock does not change, a host agrees with the library", () => {
  const of = (...fields) => fc.constantFrom("*", ...fields);
  const line = fc.tuple(
    of("0", "*/7", "5,59", "10-20/5"),
    of("0", "23", "9-17", "*/5"),
    of("1", "L", "13,30", "*/10"),
    of("JAN", "4-6", "*/5"),
    of("0", "7", "MON-FRI", "5L", "1#2"),
  );
  const from = fc.date({ min: new Date("2027-01-01"), max: new Date("2030-01-01"), noInvalidDate: true });
  const zone = fc.constantFrom("UTC", "Asia/Kathmandu", "Pacific/Marquesas", "Pacific/Kiritimati");
  fc.assert(
    fc.property(line, zone, from, (fields, timezone, start) => {
      const cron = fields.join(" ");
      const expected = new Cron(cron, { timezone }).nextRuns(2, start).map((time) => time.toISOString().slice(0, 16));
      expect(nextRuns(cron, timezone, start.toISOString(), 2)).toEqual(expected);
    }),
    { seed: 15, numRuns: 60 },
  );
});

test.each([
  ["0 0 29 2 *", true],
  ["0 0 30 2 *", false],
  ["0 0 31 4,6 *", false],
  ["0 0 30 2 MON", true],
  ["0 0 * 2 0#5", true],
  ["0 0 L 2 *", true],
])("slots.yaml takes %s only if a host finds a time for it: %s", async (cron, comes) => {
  const loading = load(`name: shop\napp:\n  wsgi: a:b\n  schedule:\n    a: { command: x, cron: "${cron}" }\n`);
  expect(await loading.then(Boolean, () => false)).toBe(comes);
  const next = () => nextRuns(cron, "UTC", "2027-01-01T00:00Z", 1);
  if (comes) expect(next()).toHaveLength(1);
  else expect(next).toThrow(/Command failed/);
});
