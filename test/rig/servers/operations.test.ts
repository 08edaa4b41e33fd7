import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { admitOverSsh, startBareHost } from "../../support/bare-host.ts";
import { docker } from "../../support/docker.ts";
import { NOTES } from "../../support/notes-app.ts";
import { makeProject, until } from "../../support/project.ts";
import { visit } from "../../support/visitors.ts";

// One systemd host, reached through a user with sudo. It serves one site, and another when that has been destroyed.
const PASSWORD = "open sesame";
const ROOT = "/srv/slots/shop";
const name = `slots-test-days-${process.pid}`;
let project: Awaited<ReturnType<typeof makeProject>>;
let inside: ReturnType<typeof startBareHost>;
let sshConfig: string;

async function serve(site) {
  site.configure({
    hosts: ["deploy@web1"],
    ssh: { config: sshConfig },
    root: ROOT,
    services: "systemd",
    proxy: { listen: "0.0.0.0:80" },
    app: { user: "shop", env: { WORD: "one" } },
  });
  await site.ok("provision");
  await site.ok("init");
  await project.get("/write");
}

async function reboot() {
  docker("restart", "--time=0", name);
  const state = () => inside("systemctl is-system-running --wait 2>&1 || :");
  await until(() => /^(running|degraded)$/.test(state()), "the host has booted", 120_000);
}

beforeAll(async () => {
  project = await makeProject(NOTES.settings, NOTES.source);
  const ports = { 80: project.port, 22: project.port + 1 };
  inside = startBareHost(name, { services: "systemd", password: PASSWORD, ports });
  sshConfig = admitOverSsh(inside, project.base, ports[22]);
  vi.stubEnv("SLOTS_SUDO_PASSWORD", PASSWORD);
  await serve(project);
});
afterAll(async () => {
  docker("rm", "-f", name);
  await project.dispose();
});

test("under systemd, jobs return at boot, as the app's user", async () => {
  // It is further off than one start of the clock reaches, so only uWSGI's cron can get it run.
  const due = new Date(Date.now() + 180_000);
  const command = 'echo "$(id -un) $WORD $(date -u +%H:%M)" >>db/runs';
  const schedule = { nightly: { cron: `${due.getUTCMinutes()} ${due.getUTCHours()} * * *`, command } };
  project.configure({ app: { env: { WORD: "two" }, schedule } });
  await project.ok("restart");
  await reboot();
  const runs = () => inside('cat "$1" 2>/dev/null || :', `${ROOT}/shared/db/runs`);
  await expect.poll(runs, { timeout: 240_000, interval: 5000 }).toBe(`shop two ${due.toISOString().slice(11, 16)}`);
  await project.ok("run-job:nightly");
  expect((await project.get("/write")).json()).toEqual({ user: "shop", rows: 2 });
  expect(runs().split("\n")).toHaveLength(2);
  inside('rm "$1"', `${ROOT}/shared/db/runs`);
});

test("after destroy, nothing returns at boot", async () => {
  expect((await project.json("destroy", "--yes")).kept).toContainEqual(expect.stringContaining(`${ROOT}/shared`));
  await reboot();
  expect(inside("cat /proc/[0-9]*/comm 2>/dev/null || :")).not.toMatch(/nginx|uwsgi/);
  expect(inside("find /etc -name 'slots-*'; systemctl list-units --all --no-legend 'slots-*'")).toBe("");
  expect(inside('ls "$1"', `${ROOT}/shared/db`)).toBe("notes.sqlite3");
  await project.ok("destroy", "--yes", "--purge");
  expect(inside("ls -A /srv/slots")).toBe("");
});

test("under systemd, no visitor meets a cold worker after a reboot", async () => {
  const settings = { app: { workers: 2 }, health: { timeout: "2m" }, warmup: { timeout: "3m" } };
  const late = await makeProject(settings, { app: "late" });
  onTestFinished(() => late.dispose());
  await serve(late);
  await reboot();
  // Docker forwards the first project's port, and resets what arrives before nginx listens.
  await until(() => project.get().catch(() => false), "nginx answers", 60_000);
  const visitors = visit(project);
  await visitors.meet(2);
  await until(() => visitors.seen.served > 600, "600 visitors are served", 60_000);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [], refused: 0 });
});
