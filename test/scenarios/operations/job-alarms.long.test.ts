import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { site } from "../../support/indexes.ts";
import { until } from "../../support/project.ts";

async function failingSite(settings) {
  const project = await site(settings, { "data/row": "1" }, { app: "wsgi" });
  await project.ok("init", "status", "--check");
  const alarm = async () => {
    const { well, problems } = JSON.parse((await project.exits(1, "--json", "status", "--check")).stdout);
    expect([well, problems.length]).toEqual([false, 1]);
    return problems[0];
  };
  return { project, alarm, mend: () => fs.writeFileSync(join(project.base, "works"), "") };
}

test("a failed backup fails status --check, until it has run well as the schedule runs it", async () => {
  const { project, alarm, mend } = await failingSite((it) => ({
    shared: ["data"],
    backups: { every: "480h", copy: `test -e ${it.base}/works` },
  }));
  await project.exits(1, "run-job:backup");
  expect(await alarm()).toMatchObject({ code: "job-failed", remedy: expect.stringMatching(/run-job:backup$/) });

  project.configure({ app: { schedule: { backup: { cron: "0 0 29 2 *", command: "true" } } } });
  await project.ok("restart", "run-job:backup");
  expect((await alarm()).remedy).toMatch(/run-job:slots\.backup$/);
  mend();
  await project.ok("run-job:slots.backup", "status", "--check");
  expect((await project.json("backups")).backups).toHaveLength(2);
});

test("an overdue job fails status --check, and does not stand in the way of a release", async () => {
  const schedule = { digest: { cron: "0 0 29 2 *", command: "true" } };
  const { project, alarm } = await failingSite({ app: { schedule } });
  const clock = () => project.processes().filter(({ command }) => /timers?(\.ini| tick)/.test(command));
  const frozen = await until(() => (clock().length > 1 ? clock() : undefined), "the clock runs");
  for (const { pid } of frozen) process.kill(pid, "SIGSTOP");
  const next = "state/timers/job-digest/next";
  fs.writeFileSync(project.path(next), project.read(next).replace(/^\d+/, `${Math.floor(Date.now() / 1000) - 600}`));
  expect(await alarm()).toMatchObject({ code: "job-stalled", message: expect.stringContaining("has not started") });
  await project.ok("deploy");
  for (const { pid } of frozen) process.kill(pid, "SIGCONT");
  await until(async () => (await project.run("status", "--check")).code === 0, "the run is made up", 120_000);
});
