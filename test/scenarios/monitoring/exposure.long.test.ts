import * as fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDashboard } from "../../support/dashboard.ts";
import { BIN, launch, makeProject, REPO, until } from "../../support/project.ts";

/** Listens as its environment says, and turns requests away after LIMIT of them. */
const SERVER = `const { createServer } = require("node:http");
const { PORT, HOST, WIDE, EXTRA, LIMIT = Infinity } = process.env;
let served = 0;
createServer((request, response) => {
  if (request.url === "/hang") return;
  if (++served > Number(LIMIT)) response.writeHead(429, { "Retry-After": "30" });
  else if (request.url === "/" && WIDE) response.writeHead(301, { Location: "https://" + request.headers.host });
  response.end();
}).listen(Number(PORT), WIDE ? undefined : HOST);
if (EXTRA) createServer().listen(Number(EXTRA), "0.0.0.0");
`;

let site: Awaited<ReturnType<typeof makeProject>>;
const serve = (command) => site.configure({ app: { command } });
const doctor = async () => JSON.parse((await site.run("doctor", "--json")).stdout);
const codes = (problems) => problems.map(({ code }) => code).filter((code) => code !== "privileged");

beforeAll(async () => {
  const app = { wsgi: null, command: "node server.js" };
  const files = { "server.js": SERVER, "main.py": fs.readFileSync(`${REPO}/test/apps/asgi/main.py`, "utf8") };
  const settings = { app, health: { path: "/up" }, warmup: { requests: 2, concurrency: 2 }, drain: "2s", keep: 9 };
  site = await makeProject(settings, { files });
});
afterAll(() => site?.dispose());

test("an app on its own address exposes nothing, and doctor says with which rights it runs", async () => {
  expect((await site.ok("init")).stderr).not.toContain("Warning");
  const { healthy, notes } = await doctor();
  expect([healthy, codes(notes)]).toEqual([true, []]);
  expect(notes.some(({ message }) => message.includes("the app runs as root"))).toBe(process.getuid() === 0);
  expect((await site.json("status")).slots[0].workers).toEqual({ busy: null, total: 1 });
});

test("an account that can become root is named", async () => {
  site.configure({ app: { user: "nobody" } });
  site.write("../group", `${fs.readFileSync("/etc/group", "utf8")}lxd:x:64000:nobody\n`);
  const script = 'mount --bind ../group /etc/group && exec "$@"';
  const args = ["-rm", "sh", "-c", script, "sh", process.execPath, BIN, "doctor"];
  const { stdout } = await launch("unshare", args, { cwd: site.folder }).done;
  site.configure({ app: { user: null } });
  expect(stdout).toContain("the app runs as nobody, who is in the group lxd");
});

test("requests that hang are an alarm, though the health check passes", async () => {
  const giveUp = () => site.get("/hang", { signal: AbortSignal.timeout(3000) }).catch(() => {});
  await Promise.all([giveUp(), giveUp(), giveUp()]);
  await until(async () => (await site.run("status", "--check")).stdout.includes("Error: requests hang"), "it alarms");
  await site.get();
  await until(async () => (await site.run("status", "--check")).code === 0, "an answer ends the alarm");
});

test("listening on all addresses is named by activate and doctor, which still pass", async () => {
  serve(`WIDE=1 EXTRA=${site.port + 1} node server.js`);
  const { stderr } = await site.ok("create-build:c", "activate:c");
  expect(stderr).toMatch(/Warning: Build c listens on all addresses.*process\.env\.HOST/);
  expect(stderr).toContain(`also listens on 0.0.0.0:${site.port + 1}`);
  expect((await site.ok("doctor")).stdout).toMatch(/build c listens on all addresses.*no fault, but 2 warnings/s);
});

test("a redirect to https is named though the health check is exempt from it", async () => {
  await site.ok("swap-live:c");
  expect(codes((await doctor()).findings)).toEqual(["no-https"]);
  await site.ok("swap-live:a", "stage:b", "deactivate:c");
});

test("wide networks, a served database and a writable folder are named", async () => {
  site.configure({ proxy: { allow: ["0.0.0.0/0"], trusted: ["::/0"] }, media: { url: "/media/" } });
  site.write("../root/assets/media/backup/db.sqlite3", "");
  fs.chmodSync(site.path("builds"), 0o777);
  fs.chmodSync(site.path("logs/a.log"), 0o644);
  const { healthy, notes } = await doctor();
  expect(healthy).toBe(true);
  const exposed = ["wide-allow", "wide-trust", "served-secret", "readable", "writable"];
  expect(codes(notes)).toEqual(expect.arrayContaining(exposed));
  site.configure({ proxy: { allow: null, trusted: null }, media: null });
});

test("a rate limit is given as the cause, with the way out", async () => {
  serve("LIMIT=4 node server.js");
  const warming = await site.exits(1, "create-build:d", "stage:d");
  expect(warming.stderr).toMatch(/answered 429.*rate limit \(Retry-After: 30\).*127\.0\.0\.1.*warmup\.paths/s);
  serve("LIMIT=0 node server.js");
  site.configure({ health: { timeout: "4s" } });
  expect((await site.exits(1, "create-build:e", "activate:e")).stderr).toMatch(/429: .*rate limit.*health\.path/s);
  site.configure({ health: { timeout: "60s" } });
});

test.each([
  ["f", "uvicorn main:app --host $HOST --port $PORT --workers 2"],
  ["g", "gunicorn --bind $HOST:$PORT --workers 2 app:application"],
])("two workers are two in status and the dashboard: %s, %s", async (slot, command) => {
  serve(command);
  await site.ok(`create-build:${slot}`, `activate:${slot}`);
  const dashboard = await startDashboard(site);
  const inStatus = async () => (await site.json("status")).slots.find(({ name }) => name === slot).workers?.total;
  const inDashboard = async () =>
    (await dashboard.get("/metrics")).text.match(new RegExp(`^slots_worker_up.*slot="${slot}"`, "gm"))?.length;
  await until(async () => (await inStatus()) === 2 && (await inDashboard()) === 2, "both count two");
  await dashboard.stop();
  await site.ok(`deactivate:${slot}`);
});
