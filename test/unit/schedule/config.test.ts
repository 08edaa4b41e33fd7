import { expect, test } from "vitest";
import { BASE, load, refusal } from "../config/helpers.ts";

const withJob = (job) => load(`name: shop\napp:\n  wsgi: a:b\n  schedule:\n    digest: { command: x, ${job} }\n`);

test.each([
  ['cron: "0 7 * *"', /five fields/],
  ['cron: "*/5 * * * * *"', /use every/],
  ['cron: "61 * * * *"', /minute: 61/],
  ['cron: "0 0 30 2 *"', /ever comes/],
  ['cron: "0 0 15W * *"', /W is unknown/],
  ['cron: "@reboot"', /not a cron line/],
  ['cron: "@daily", timezone: Berlin', /time zone such as/],
  ['cron: "@daily", timezone: "+01:00"', /time zone such as/],
  ['cron: "@daily", every: 1h', /one of cron and every/],
  ["timeout: 1h", /one of cron and every/],
  ["every: 500ms", /whole number of seconds/],
  ["every: 0", /whole number of seconds/],
  ["every: 1h, timezone: UTC", /goes with cron/],
])("%s is refused", async (job, cause) => {
  expect(await refusal(withJob(job))).toMatch(cause);
});

test("a line and a zone are taken as people type them", async () => {
  const { app } = await withJob('cron: " 5/10  7 * * mon-fri", timezone: europe/berlin');
  expect(app.schedule.digest).toMatchObject({ cron: "5/10 7 * * mon-fri", timezone: "Europe/Berlin" });
});

test("a webhook that is no URL is refused without being shown", async () => {
  const text = await refusal(load(`${BASE}notify: hooks.example/token-1234\n`));
  expect(text).toMatch(/must be a URL/);
  expect(text).not.toMatch(/token-1234/);
});
