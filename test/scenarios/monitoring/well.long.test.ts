import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { connect } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startDashboard } from "../../support/dashboard.ts";
import { BIN, launch, makeProject, until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
let dashboard: Awaited<ReturnType<typeof startDashboard>>;

const JOB = '[ ! -e "$SLOTS_ROOT/shared/no-broker" ] && exec sleep 1000';
const pidOf = (name) => Number.parseInt(site.read(`state/pids/${name}`), 10);
const errorsOf = ({ problems }) => problems.filter(({ level }) => level === "error");

/** Expects --check to fail with this one error, and gives its message and remedy. */
async function alarm(code, run = site.run("production", "status", "--check", "--json")) {
  const { stdout, stderr, code: exit } = await run;
  expect(exit, stdout + stderr).toBe(1);
  const errors = errorsOf(JSON.parse(stdout));
  expect(errors).toMatchObject([{ code }]);
  return `${errors[0].message}\n${errors[0].remedy}`;
}

const calm = () => site.ok("production", "status", "--check");
const dashboardCounts = (errors) =>
  until(async () => (await dashboard.metric("problems", { level: "error" })) === errors, "the dashboard agrees");

/** Moves a part of the root away for as long as `work` takes. */
async function without(path, work) {
  fs.renameSync(site.path(path), `${site.base}/away`);
  await work().finally(() => fs.renameSync(`${site.base}/away`, site.path(path)));
}

/** Runs status where a script has changed the mounts. They end with its namespace. */
function withMounts(script) {
  const line = `${script}; exec "$@"`;
  const args = ["-rm", "sh", "-c", line, "sh", process.execPath, BIN, "production", "status", "--check", "--json"];
  return launch("unshare", args, { cwd: site.folder, env: { ROOT: site.root } }).done;
}

beforeAll(async () => {
  site = await makeProject({
    app: { background: { beat: { command: JOB, singleton: true } } },
    shared: ["uploads/"],
    warmup: { requests: 2 },
    drain: "2s",
    targets: { production: {} },
  });
  await site.ok("production", "init");
  dashboard = await startDashboard(site, ["production", "dashboard"]);
});
afterAll(async () => {
  await dashboard?.stop();
  await site?.dispose();
});

test("a healthy site has no problem, and status counts its open connections", async () => {
  const stream = connect(site.port, "127.0.0.1");
  onTestFinished(() => void stream.destroy());
  stream.write("GET /events HTTP/1.1\r\nHost: live.localhost\r\n\r\n");
  await new Promise((resolve) => stream.once("data", resolve));
  const status = await site.json("production", "status", "--check");
  expect(errorsOf(status)).toEqual([]);
  expect(status.slots.map(({ connections }) => connections)).toEqual([1, 0]);
  expect((await calm()).stdout).toMatch(/CONNS.*\na +live .* 1\b/);
});

test("a few public requests that all fail are an alarm, which good ones end", async () => {
  site.write("../root/shared/a.fail-rate", "1");
  for (let sent = 0; sent < 3; sent++) expect((await site.get("/echo")).status).toBe(500);
  await dashboardCounts(1);
  expect(await alarm("errors")).toMatch(/3 of its last \d public requests.*slots production logs:a/s);
  fs.rmSync(site.path("shared/a.fail-rate"));
  for (let sent = 0; sent < 3; sent++) await site.get("/echo");
  await dashboardCounts(0);
  await calm();
});

test.each([
  ["blocks", "size=1m", 'cat /dev/zero >"$ROOT/assets/media/f"', /assets\/media is full: it has only 0B/],
  ["inodes", "nr_inodes=20", 'for n in $(seq 30); do touch "$ROOT/assets/media/$n"; done', /only 0 more files/],
])("a disk without %s is an alarm", async (_name, option, fill, message) => {
  const run = withMounts(`mount -t tmpfs -o ${option} small "$ROOT/assets/media"; { ${fill}; } 2>/dev/null`);
  expect(await alarm("disk", run)).toMatch(message);
});

test("a read-only root is an alarm", async () => {
  const run = withMounts('mount --bind "$ROOT" "$ROOT" && mount -o remount,bind,ro "$ROOT"');
  expect(await alarm("read-only", run)).toContain("logs");
});

test("lost files and data, and an nginx that cannot buffer, are alarms", async () => {
  await without("builds/a/venv", async () => expect(await alarm("files-gone")).toContain("builds/a/venv"));
  await without("shared/uploads", async () => {
    expect(await alarm("data-gone")).toContain("uploads");
    await dashboardCounts(1);
  });
  fs.rmSync(site.path("state/proxy/temp"), { recursive: true });
  const upload = { body: Buffer.alloc(500_000) };
  execFileSync("sh", ["-c", /run (mkdir .*)\. nginx/.exec(await alarm("no-buffer"))[1]]);
  await site.ok("production", "nginx-reload", "status", "--check");
  expect((await site.get("/echo", upload)).status).toBe(200);
});

test("an app that insists on https, which nothing serves, is named", async () => {
  site.write("../root/shared/a.https", "yes");
  expect(await alarm("no-https")).toContain("proxy.tls");
  const { findings } = JSON.parse((await site.exits(1, "production", "doctor", "--json")).stdout);
  expect(findings).toMatchObject([{ code: "no-https" }]);
  fs.rmSync(site.path("shared/a.https"));
});

test("a worker that keeps ending is an alarm, and one that ends now and then is none", async () => {
  const stamp = "state/pids/a.background-beat.command";
  for (const starts of ["2", "3"]) {
    process.kill(pidOf("a.background-beat.command"), "SIGKILL");
    await until(() => site.read(stamp).split(/\s+/)[3] === starts, "it runs again");
  }
  expect(await alarm("background-down")).toContain("does not stay up");
  // As if the run before this one had begun with the boot.
  site.write(`../root/${stamp}`, `${site.read(stamp).split("\n")[0]}\n1\n`);
  expect((await calm()).stdout).toContain("has just been started again");
});

test("services that no manager would start after a reboot are a warning", async () => {
  site.configure({ services: "systemd" });
  const { stdout } = await calm().finally(() => site.configure({ services: null }));
  expect(stdout).toMatch(/Warning: the site will not return after a reboot.*slots production provision/s);
});

test("a background process that cannot start, or that runs nowhere, is an alarm", async () => {
  site.write("../root/shared/no-broker", "");
  process.kill(pidOf("a.background-beat.command"), "SIGKILL");
  expect(await alarm("background-down")).toContain("slots production logs:a --log background");
  await dashboardCounts(1);
  fs.rmSync(site.path("builds/a/background-beat.ini"));
  fs.rmSync(site.path("shared/no-broker"));
  expect(await alarm("background-down")).toMatch(/singleton beat of build a runs on no host.*slots production up/s);
  await until(() => !site.processes().some(({ command }) => command.includes("background-beat")), "its vassal ends");
  await site.ok("production", "up", "status", "--check");
});

test("a singleton that runs twice is an alarm", async () => {
  fs.copyFileSync(site.path("builds/b/ini/background-beat.ini"), site.path("builds/b/background-beat.ini"));
  await until(() => site.processes().filter(({ command }) => command === "sleep 1000").length === 2, "both run");
  expect(await alarm("singleton-twice")).toContain("build a on local, build b on local");
  await site.ok("production", "up", "status", "--check");
});

test("a command that only drains is under way, and not abandoned", async () => {
  const ledger = site.read("state/ledger.json");
  const draining = { ...JSON.parse(ledger), intents: [{ kind: "deactivate", slot: "q" }] };
  site.write("../root/state/ledger.json", `${JSON.stringify(draining)}\n`);
  site.write("../root/state/draining", `${JSON.stringify({ by: "ann", command: "deploy" })}\n`);
  const args = [site.path("state/draining"), process.execPath, BIN, "production", "status"];
  const { stdout } = await launch("flock", args, { cwd: site.folder }).done;
  expect(stdout).toContain("ann is running deploy");
  expect((await calm()).stdout).toContain("was interrupted");
  site.write("../root/state/ledger.json", ledger);
});

test("a failing canary is an alarm", async () => {
  await site.ok("production", "canary:100");
  site.write("../root/shared/b.fail-rate", "1");
  for (let sent = 0; sent < 3; sent++) await site.get("/echo");
  await dashboardCounts(1);
  expect(await alarm("canary-worse")).toContain("slots production canary:0");
  await site.ok("production", "canary:0", "status", "--check");
});

test("the certificate that counts is the one that nginx serves", async () => {
  const [certificate, key] = [`${site.base}/cert.pem`, `${site.base}/key.pem`];
  const request = ["req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=live.localhost", "-keyout", key];
  const issue = (days) => {
    execFileSync("openssl", [...request, "-out", `${certificate}.new`], { stdio: "pipe" });
    execFileSync("openssl", ["x509", "-in", `${certificate}.new`, "-key", key, "-days", days, "-out", certificate]);
  };
  issue("0");
  site.configure({ proxy: { tls: { certificate, key, listen: `127.0.0.1:${site.port + 1}` } } });
  await site.ok("production", "status", "--check", "nginx-reload");
  issue("9");
  expect(await alarm("certificate")).toMatch(/expired .*slots production nginx-reload/s);
  await site.ok("production", "nginx-reload");
  expect((await calm()).stdout).toContain("Warning: the certificate that nginx serves expires in 9d");
});
