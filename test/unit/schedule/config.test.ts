import { expect, test } from "vitest";
import { parseProcfile } from "../../../src/init/starter/procfile.ts";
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
  ["every: 1M", /m for minutes/],
  ["every: 30d", /"30d" is not within/],
  ["every: 0", /whole number of seconds/],
  ["every: 1h, timezone: UTC", /goes with cron/],
])("%s is refused", async (job, cause) => {
  expect(await refusal(withJob(job))).toMatch(cause);
});

test("a line and a zone are taken as people type them", async () => {
  const { app } = await withJob('cron: " 5/10  7 * * mon-fri", timezone: europe/berlin');
  expect(app.schedule.digest).toMatchObject({ cron: "5/10 7 * * mon-fri", timezone: "Europe/Berlin" });
});

test("every takes days", async () => {
  expect((await withJob("every: 1d")).app.schedule.digest.every).toBe(86_400_000);
});

test("a no-break space is refused in a job's command and in a Procfile, unless it is quoted", async () => {
  const job = (command) =>
    load(`name: shop\napp:\n  wsgi: a:b\n  schedule:\n    a:\n      every: 1h\n      command: ${command}`);
  expect(await refusal(job("rake\u00a0sweep"))).toMatch(/no-break spaces/);
  expect(() => parseProcfile("web: a\nworker: rq\u00a0worker", "Procfile")).toThrow(/^Procfile:2: .*no-break spaces/);
  expect((await job("echo '5\u00a0kg'")).app.schedule.a.command).toBe("echo '5\u00a0kg'");
});

test("a webhook that is no URL is refused without being shown", async () => {
  const text = await refusal(load(`${BASE}notify: hooks.example/token-1234\n`));
  expect(text).toMatch(/must be a URL/);
  expect(text).not.toMatch(/token-1234/);
});
