import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startBrowser } from "../../support/browser.mjs";
import { startDashboard } from "../../support/dashboard.ts";
import { makeFleet } from "../../support/fleet.ts";
import { killAll, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";
import { startWebhook } from "../../support/webhook.ts";

const NEVER_SOON = { cron: "0 0 29 2 *" };
const mark = (what) => `echo "${what} $$ $(date +%s%3N) $SLOTS_SLOT \${SLOTS_ROOT##*/}" >>"$SLOTS_ROOT/../runs"`;
const SCHEDULE = {
  sweep: { every: "2s", command: `${mark("start")}; sleep 1.2; ${mark("end")}` },
  digest: { cron: "0 7 * * *", timezone: "Europe/Berlin", command: 'echo "sent with $TOKEN"; exit 7' },
  long: { ...NEVER_SOON, command: 'until [ -e "$SLOTS_ROOT/../go" ]; do sleep 0.1; done; cat version' },
  stuck: { ...NEVER_SOON, timeout: "1s", command: "sleep 777 & sleep 777" },
};

let fleet: Awaited<ReturnType<typeof makeFleet>>;
let project: typeof fleet.project;
let webhook: Awaited<ReturnType<typeof startWebhook>>;

function marks() {
  const file = join(project.base, "runs");
  const lines = fs.existsSync(file) ? fs.readFileSync(file, "utf8").trim().split("\n") : [];
  return lines
    .map((line) => line.split(" "))
    .map(([what, pid, at, slot, host]) => ({ what, pid, at: Number(at), slot, host }));
}
const starts = () => marks().filter(({ what }) => what === "start");
async function moreRuns(count) {
  const before = starts().length;
  await until(() => starts().length >= before + count, "the job runs again", 60_000);
  return starts().slice(before);
}
const job = async (name) => (await project.json("status")).jobs.find((one) => one.name === name);

beforeAll(async () => {
  webhook = await startWebhook();
  const settings = { app: { schedule: SCHEDULE, env_file: ".env" }, notify: webhook.url, keep: 2, drain: "5s" };
  fleet = await makeFleet(2, { ...settings, warmup: { requests: 3 } }, { files: { version: "one\n" } });
  project = fleet.project;
  project.write(".env", "TOKEN=very-secret-token\n");
  await project.ok("init");
});
afterAll(async () => {
  webhook?.close();
  await fleet?.dispose();
});

test("through swaps on two hosts, a job is never doubled, killed or run from a staged build", async () => {
  expect(new Set((await moreRuns(2)).map(({ slot }) => slot))).toEqual(new Set(["a"]));
  const swaps = [];
  for (let swap = 0; swap < scale(6, 20); swap++) {
    const began = Date.now();
    const { live } = await project.json("swap-live");
    swaps.push({ began, ended: Date.now(), live });
    await moreRuns(1);
  }
  const all = marks().slice(0, starts().length * 2 - 2);
  for (const [index, { what, pid, at, slot, host }] of all.entries()) {
    expect({ what, host }).toEqual({ what: index % 2 ? "end" : "start", host: "web1" });
    // A run chose its build between the end of the run before and its own first mark.
    const earliest = all[index - 1]?.at ?? at;
    if (what === "end") expect(pid).toBe(all[index - 1].pid);
    else if (!swaps.some(({ began, ended }) => began <= at && earliest <= ended))
      expect(slot).toBe(swaps.findLast(({ ended }) => ended < at)?.live ?? "a");
  }
  const periods = starts().map(({ at }) => Math.floor(at / 2000));
  expect(new Set(periods).size).toBe(periods.length);
  expect(new Set(starts().map(({ slot }) => slot))).toEqual(new Set(["a", "b"]));
});

test("a failed job shows in status, logs, the dashboard and the webhook, with its secret masked", async () => {
  const { next } = await job("digest");
  expect(new Date(next).toLocaleTimeString("de", { timeZone: "Europe/Berlin" })).toBe("07:00:00");
  expect((await project.exits(7, "run-job:digest")).stdout).toBe("sent with ******\n");
  await webhook.hears(/shop on web1: The scheduled job digest has failed with exit code 7/);
  const status = await project.json("status");
  expect(status.problems).toMatchObject([{ level: "error", code: "job-failed", host: "web1" }]);
  expect((await project.exits(1, "status", "--check")).stdout).toContain(
    "is live, but a scheduled job needs attention",
  );
  expect(status.jobs[1]).toMatchObject({ last: { outcome: "failed", code: 7 }, next });
  expect((await project.ok("status")).stdout).toMatch(/digest .* ago +failed \(7\)/);
  expect((await project.ok("logs", "--log", "job")).stdout).toMatch(/sent with \*+\n.*exit code 7.*next run is at/);
  expect((await project.exits(2, "run-job:digets")).stderr).toMatch(/digest/);

  const [dashboard, browser] = await Promise.all([startDashboard(project), startBrowser()]);
  try {
    const page = await browser.newPage();
    await page.goto(dashboard.url);
    await page.locator('[data-job="digest"]').getByText("failed with exit code 7").waitFor({ timeout: 60_000 });
  } finally {
    await Promise.all([browser.close(), dashboard.stop()]);
  }
});

test("a run that passes its limit is ended, with all that it started", async () => {
  await project.exits(124, "run-job:stuck");
  expect(project.processes().filter(({ command }) => command.includes("sleep 777"))).toEqual([]);
  expect((await job("stuck")).last.outcome).toBe("timed out");
});

test("a run keeps its build through releases, and no second run starts beside it", async () => {
  const running = project.start(["run-job:long"]);
  const { slot } = await until(async () => (await job("long")).running ?? undefined, "the job runs");
  await project.exits(3, "run-job:long");
  project.write("version", "two\n");
  const { stdout } = await project.ok("--json", "restart", "deploy");
  expect(JSON.parse(stdout.trim().split("\n")[1]).removed).not.toContain(slot);
  await project.exits(3, `remove:${slot}`);
  fs.writeFileSync(join(project.base, "go"), "");
  expect(await running.done).toMatchObject({ code: 0, stdout: "one\n" });
  expect((await project.json("prune")).removed).toEqual([slot]);
});

test("the jobs move when their host is away, and it does not run them when it is back", async () => {
  // The jobs start on web2, since only a host that is not the sole proxy can be left out.
  fs.rmSync(fleet.at(0, "state/timers/home"));
  project.configure({ hosts: fleet.hosts.toReversed() });
  await project.ok("up");
  expect((await moreRuns(2)).at(-1).host).toBe("web2");
  fleet.lines[1].close();
  await project.ok("--skip-bad-hosts", "up");
  await moreRuns(1);
  expect((await moreRuns(3)).map(({ host }) => host)).toEqual(["web1", "web1", "web1"]);
  await fleet.lines[1].open();
  await project.ok("sync");
  expect(await job("sweep")).toMatchObject({ host: "web1" });
});

test("after a power cut a missed time is run once, and a run that was cut off is reported", async () => {
  fs.rmSync(join(project.base, "go"));
  const running = project.start(["run-job:long"]);
  await until(async () => (await job("long")).running ?? undefined, "the job runs");
  await killAll(fleet.at(0));
  await running.done;
  const next = fleet.at(0, "state/timers/job-digest/next");
  fs.writeFileSync(
    next,
    fs.readFileSync(next, "utf8").replace(/^\d+/, (due) => `${Number(due) - 5 * 86_400}`),
  );
  const before = await job("digest");
  await project.ok("up");
  await webhook.hears(/long was cut off/);
  await until(async () => (await job("digest")).last.at > before.last.at, "the missed run is made up");
  expect(Date.parse((await job("digest")).next)).toBeGreaterThan(Date.now());
  expect((await job("long")).last.outcome).toBe("cut off");
});

test("without jobs, the clock stops", async () => {
  project.configure({ app: { schedule: null } });
  await project.ok("restart");
  await until(() => !project.processes().some(({ command }) => /timers?(\.ini| )/.test(command)), "the clock ends");
  expect(await project.json("status")).toMatchObject({ jobs: [], problems: [] });
});
