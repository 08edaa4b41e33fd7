import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { admitOverSsh, startBareHost } from "../support/bare-host.ts";
import { baseImage, docker } from "../support/docker.ts";
import { NOTES } from "../support/notes-app.ts";
import { makeProject, REPO, until } from "../support/project.ts";
import { visit } from "../support/visitors.ts";

const ROOT = "/srv/slots/shop";

/** A bare systemd host, taken to serving through a user with sudo. */
async function servingHost({ settings, source } = NOTES) {
  const name = `slots-test-days-${process.pid}`;
  const project = await makeProject(settings, source);
  onTestFinished(async () => {
    docker("rm", "-f", name);
    await project.dispose();
  });
  const ports = { 80: project.port, 22: project.port + 1 };
  const inside = startBareHost(name, { services: "systemd", password: "open sesame", ports });
  vi.stubEnv("SLOTS_SUDO_PASSWORD", "open sesame");
  project.configure({
    hosts: ["deploy@web1"],
    ssh: { config: admitOverSsh(inside, project.base, ports[22]) },
    root: ROOT,
    services: "systemd",
    proxy: { listen: "0.0.0.0:80" },
    app: { user: "shop", env: { WORD: "one" } },
  });
  const reboot = async () => {
    docker("restart", "--time=0", name);
    inside(
      "for try in $(seq 100); do systemctl is-system-running --wait | grep -qE 'running|degraded' && exit; sleep 0.2; done",
    );
  };
  await project.ok("provision");
  await project.ok("init");
  await project.get("/write");
  return { project, inside, reboot };
}

test("under systemd, jobs return at boot, as the app's user", async () => {
  const { project, inside, reboot } = await servingHost();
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
}, 900_000);

test("under systemd, no visitor meets a cold worker after a reboot", async () => {
  const settings = { app: { workers: 2 }, health: { timeout: "2m" }, warmup: { timeout: "3m" } };
  const { project, reboot } = await servingHost({ settings, source: { app: "late" } });
  await reboot();
  // Docker forwards the port, and resets what arrives before nginx listens.
  await until(() => project.get().catch(() => false), "nginx answers", 60_000);
  const visitors = visit(project);
  await visitors.meet(2);
  await until(() => visitors.seen.served > 600, "600 visitors are served", 60_000);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [], refused: 0 });
}, 900_000);

test("after destroy, nothing returns at boot", async () => {
  const { project, inside, reboot } = await servingHost();
  expect((await project.json("destroy", "--yes")).kept).toContainEqual(expect.stringContaining(`${ROOT}/shared`));
  await reboot();
  expect(inside("cat /proc/[0-9]*/comm 2>/dev/null || :")).not.toMatch(/nginx|uwsgi/);
  expect(inside("find /etc -name 'slots-*'; systemctl list-units --all --no-legend 'slots-*'")).toBe("");
  expect(inside('ls "$1"', `${ROOT}/shared/db`)).toBe("notes.sqlite3");
  await project.ok("destroy", "--yes", "--purge");
  expect(inside("ls -A /srv/slots")).toBe("");
}, 900_000);

test("a container is restarted from its image, runs jobs within their limit, and is destroyed", async () => {
  const files = {
    Dockerfile: `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nCMD ["python3", "server.py"]\n`,
    "app.py": fs.readFileSync(join(REPO, "test/apps/wsgi/app.py")),
  };
  const schedule = {
    say: { cron: "0 0 29 2 *", command: "echo $WORD $PWD" },
    stuck: { cron: "0 0 29 2 *", command: "sleep 600", timeout: "5s" },
  };
  const app = { wsgi: null, dockerfile: "Dockerfile", workers: 1, env: { WORD: "one" }, schedule };
  const project = await makeProject({ app, keep: 2, warmup: { requests: 3 } }, { app: "container", files });
  onTestFinished(() => project.dispose());
  const containers = () => docker("ps", "-a", "--filter", `label=slots.root=${project.root}`, "--format", "{{.Names}}");
  await project.ok("deploy");
  project.write("Dockerfile", "an unfinished edit");
  project.configure({ app: { env: { WORD: "two" } } });
  await project.ok("restart");
  expect((await project.json("restart")).removed).toEqual(["a"]);
  expect((await project.get("/env")).json()).toMatchObject({ WORD: "two", SLOTS_SLOT: "c" });
  expect((await project.ok("run-job:say")).stdout).toBe("two /srv/app\n");
  await project.exits(124, "run-job:stuck");
  await until(() => !containers().includes("-run-"), "the job's container has gone");
  await project.ok("destroy", "--yes");
  expect(containers() + docker("images", "-q", "slots:shop-*")).toBe("");
  expect(fs.existsSync(project.root)).toBe(false);
});
