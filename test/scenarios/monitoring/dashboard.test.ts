import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startBrowser } from "../../support/browser.mjs";
import { parseMetrics, startDashboard } from "../../support/dashboard.ts";
import { fetchFrom, fleetOf, makeProject, until } from "../../support/project.ts";
import { startSshd } from "../../support/sshd.ts";

const SUBJECT = `<img src=x onerror="document.title='x'"> & <b>bold</b>`;
const PRIVATE = { env: "env-value-7c1f", header: "header-value-93ab" };

let [sshd, site, roots, dashboard, browser, page] = [];
const seen = { complaints: [], addresses: [] };

const text = (selector) => page.locator(selector).evaluateAll((all) => all.map((one) => one.textContent).join("\n"));
const shows = (selector, pattern) => expect.poll(() => text(selector), { timeout: 60_000 }).toMatch(pattern);
const counts = (name, labels, value) =>
  expect.poll(() => dashboard.metric(name, labels), { timeout: 30_000, interval: 250 }).toBe(value);
const workers = (host, slot) => `[data-host="${host}"] [data-slot="${slot}"] tbody tr`;

async function post(times) {
  for (let sent = 0; sent < times; sent++) await site.get("/echo", { body: "ping" });
}

beforeAll(async () => {
  sshd = await startSshd();
  site = await makeProject((project) => {
    const { hosts } = fleetOf(project, 2, (index) => (index === 0 ? "local" : sshd.hosts[0]));
    // Too deep for a socket's path.
    for (const host of hosts) host.root = join(host.root, "deep".repeat(25));
    roots = hosts.map(({ root }) => root);
    project.root = roots[0];
    // With its cores, uWSGI's stats hold the headers of running requests.
    const app = { env: { PRIVATE: PRIVATE.env }, uwsgi: { "stats-no-cores": false } };
    return { hosts, ssh: sshd.ssh, app, proxy: { workers_view: true, allow: ["127.0.0.1"] }, warmup: { requests: 5 } };
  });
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@t", ...args], { cwd: site.folder });
  git("init", "-q");
  git("add", ".");
  git("commit", "-qm", SUBJECT);
  [dashboard, browser] = await Promise.all([startDashboard(site), startBrowser()]);
  page = await browser.newPage({ viewport: { width: 1280, height: 900 }, colorScheme: "light" });
  page.on("pageerror", (error) => seen.complaints.push(error.message));
  page.on("console", (message) => seen.complaints.push(message.text()));
  page.on("request", (request) => seen.addresses.push(request.url()));
  await page.goto(dashboard.url);
  await page.getByText("nothing is live").waitFor();
  expect(await page.locator("#schedule").isVisible(), "a table of no jobs").toBe(false);
  await site.ok("init");
});

afterAll(async () => {
  await browser?.close();
  await site?.dispose();
  await sshd?.stop();
});

test("a page that was opened before init shows the slots, every worker, the warm-up and the history", async () => {
  await shows('[data-role="live"]', /^alive.*active, warm/);
  await shows('[data-role="staged"]', /^bstaged.*active, warm/);
  for (const host of ["web1", "web2"]) await shows(workers(host, "a"), /^1\d+idle[1-9]\d* MB.+s\n2\d+idle/);
  await shows("#warm-facts", /Requests to 2 workers\d+/);
  await shows("#warm-chart .legend", /p99 [\d.]+m?sp50 [\d.]+m?s/);
  await shows("#history", /inita.*done/);
  await shows("#notices", /^$/);
});

test("a commit subject that holds HTML stays text", async () => {
  expect(await text('[data-role="live"] .subject')).toContain(SUBJECT);
  expect(await page.locator("#slots img, #slots b").count()).toBe(0);
});

test("swap-live shows without a reload, and is marked in the charts", async () => {
  await page.evaluate(() => (window.isSamePage = true));
  await site.ok("swap-live");
  const live = () => page.evaluate(() => document.querySelector('[data-role="live"]')?.dataset.slot);
  await until(async () => (await live()) === "b", "the page shows b as live");
  expect(await page.evaluate(() => window.isSamePage)).toBe(true);
  await shows("#history", /swap-liveb/);
  expect(await page.locator("#charts .plot").first().getAttribute("data-marks")).toBe("→ a,→ b");
});

test("every request and error is counted once, through both kinds of log rotation", async () => {
  const log = site.path("logs/nginx-access.log");
  await post(20);
  await counts("requests_total", { slot: "b" }, 20);
  fs.truncateSync(log);
  await post(3);
  await counts("requests_total", { slot: "b" }, 23);
  fs.renameSync(log, `${log}.old`);
  process.kill(Number.parseInt(site.read("state/pids/nginx"), 10), "SIGUSR1");
  const failing = roots.map((root) => join(root, "shared/b.fail-rate"));
  for (const file of failing) fs.writeFileSync(file, "1");
  await until(() => fs.existsSync(log), "nginx opens a new log");
  await post(7);
  for (const file of failing) fs.rmSync(file);
  await counts("requests_total", { slot: "b" }, 30);
  await counts("request_errors_total", { slot: "b" }, 7);
  await shows('[data-role="live"] dd.error', /^[\d.]+%$/);

  const families = parseMetrics((await dashboard.get("/metrics")).text);
  const infinite = ["slots_request_duration_seconds_bucket", { project: "shop", slot: "b", le: "+Inf" }, 30];
  expect(families.slots_request_duration_seconds.samples).toContainEqual(infinite);
  expect(families.slots_worker_memory_bytes.samples).toHaveLength(8);
  expect(Object.values(families).map(({ type }) => type)).not.toContain("unknown");
});

test("a busy worker shows, and its request's headers, the environment and the root's token do not", async () => {
  // Asked directly, each host gets one, and nginx does not pass it to the other when its worker dies.
  for (const host of ["127.0.0.2", "127.0.0.3"]) {
    fetchFrom(site.port + 6, "/slow?600", { host, headers: { cookie: PRIVATE.header } }).catch(() => {});
  }
  await shows(workers("web1", "b"), /busy/);
  await shows(workers("web2", "b"), /busy/);
  const raw = execFileSync("sh", ["-c", "uwsgi --connect-and-read stats.sock 2>&1"], { cwd: site.path("state/run/b") });
  expect(raw.toString()).toContain(PRIVATE.header);
  const event = await page.evaluate(
    () =>
      new Promise((resolve) =>
        new EventSource("events").addEventListener("message", (e) => resolve(e.target.close() ?? e.data)),
      ),
  );
  const view = (await site.get("/uwsgi/workers.json")).text;
  for (const output of [event, view]) expect(output).toContain('"busy"');
  for (const output of [event, view, (await dashboard.get("/metrics")).text]) {
    for (const hidden of [...Object.values(PRIVATE), site.read("state/token").trim()])
      expect(output).not.toContain(hidden);
  }

  // Killed workers are replaced, and the page says so.
  const busy = page.locator(".pool tr", { hasText: "busy" }).locator("td.pid");
  const ours = roots.flatMap((root) => site.processes(root)).map(({ pid }) => String(pid));
  const pids = (await busy.allTextContents()).filter((pid) => ours.includes(pid));
  expect(pids).toHaveLength(2);
  for (const pid of pids) process.kill(Number(pid), "SIGKILL");
  await shows(workers("web2", "b"), /1 restart/);
  await shows("#notices", /web2: build b has had 1 restart/);
  expect(await text(workers("web2", "a"))).not.toContain("restart");
});

test("a canary is marked", async () => {
  await site.ok("canary:10");
  await shows('[data-role="canary"]', /^acanary 10%/);
  await site.ok("canary:0");
});

test("it works by keyboard, in both themes, and at phone width", async () => {
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  await expect.poll(background, { timeout: 30_000 }).not.toBe(light);
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  expect(await background()).toBe(light);
  for (const key of ["Tab", "Tab", "Space", "Tab", "Home", "ArrowRight"]) await page.keyboard.press(key);
  expect(await text('#ranges [aria-pressed="true"]')).toBe("1 hour");
  await expect.poll(() => page.locator(":focus").getAttribute("aria-valuenow"), { timeout: 30_000 }).toBe("1");

  await page.setViewportSize({ width: 340, height: 700 });
  await expect.poll(() => page.evaluate(() => document.documentElement.scrollWidth), { timeout: 30_000 }).toBe(340);
});

test("it loads nothing from elsewhere, and answers only reads, under its own names", async () => {
  expect(seen.addresses.filter((address) => !address.startsWith(dashboard.url))).toEqual([]);
  expect(seen.complaints).toEqual([]);
  expect((await dashboard.get("/")).headers["content-security-policy"]).toContain("default-src 'none'");
  for (const name of ["example.com", "localhost.example.com", `127.0.0.1.example.com:${dashboard.port}`]) {
    for (const path of ["/", "/events", "/metrics"]) expect((await dashboard.get(path, { name })).status).toBe(403);
  }
  expect((await dashboard.get("/", { name: "localhost:9" })).status).toBe(200);
  expect((await dashboard.get("/", { body: "x" })).status).toBe(405);
  expect((await dashboard.get("/package.json")).status).toBe(404);
});

test("a taken port and a wrong one are named", async () => {
  expect((await site.exits(1, "dashboard", "--port", String(dashboard.port))).stderr).toContain(
    `${dashboard.port} is taken`,
  );
  expect((await site.exits(2, "dashboard", "--port", "http")).stderr).toContain("--port");
});

test("nginx serves the workers of its own host at /uwsgi/, only to proxy.allow", async () => {
  const view = await browser.newPage();
  await view.goto(`http://127.0.0.1:${site.port}/uwsgi`);
  await view.locator('[data-slot="b"] .badge.live').waitFor();
  const pids = await view.locator("td.pid").allTextContents();
  expect(pids).toHaveLength(4);
  expect(site.processes().map(({ pid }) => String(pid))).toEqual(expect.arrayContaining(pids));
  await view.close();
  for (const path of ["/uwsgi/", "/uwsgi/workers.json", "/uwsgi/workers.js"]) {
    expect((await site.get(path, { localAddress: "127.0.0.9" })).status).toBe(403);
  }
});

test("a host that hangs or cannot be reached appears, and the other's figures go on", async () => {
  const shell = site.processes(roots[1]).find(({ command }) => command === "sh");
  process.kill(shell.pid, "SIGSTOP");
  await shows('[data-host="web2"] > header', /not answering/);
  const before = await dashboard.metric("requests_total", { slot: "b" });
  await post(5);
  await counts("requests_total", { slot: "b" }, before + 5);
  expect(await dashboard.metric("host_up", { host: "web2" })).toBe(0);
  process.kill(shell.pid, "SIGKILL");
  await shows(workers("web2", "b"), /idle/);

  await sshd.stop();
  await shows('[data-host="web2"]', /unreachable.*last answered/);
  await shows("#notices", /Errorweb2: /);
  await shows(workers("web1", "b"), /idle/);
  expect(await text("#stale")).toBe("");
});

test("Ctrl-C ends it with 0, and the page says that it is stale until it is back", async () => {
  expect(await dashboard.stop()).toMatchObject({ code: 0, stdout: `${dashboard.url}\n` });
  await shows("#stale", /This data is stale/);
  expect((await site.get("/uwsgi/workers.json")).json().live).toBe("b");
  dashboard = await startDashboard(site, ["dashboard", "--port", String(dashboard.port)]);
  await shows("#stale", /^$/);
  await shows("#notices", /Errorweb2: /);
});
