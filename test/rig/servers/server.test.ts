import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { admitOverSsh, startBareHost } from "../../support/bare-host.ts";
import { docker } from "../../support/docker.ts";
import { NOTES } from "../../support/notes-app.ts";
import { makeProject, until } from "../../support/project.ts";
import { expectExecAndShell } from "../../support/terminal-session.ts";

// One server through its life: a user with sudo, over SSH, where logind ends all that a session leaves behind.
const PASSWORD = "open sesame";
const ROOT = "/srv/slots/shop";
const name = `slots-test-life-${process.pid}`;
let project: Awaited<ReturnType<typeof makeProject>>;
let inside: ReturnType<typeof startBareHost>;

const pidOf = (service) => inside('read -r pid _ <"$1"; echo "$pid"', `${ROOT}/state/pids/${service}`);
const serves = () =>
  until(async () => (await project.get().catch(() => ({}))).status === 200, "the site serves", 60_000);
const loggedOut = () => until(() => inside("loginctl list-sessions --no-legend") === "", "every session has ended");
const running = () => /nginx|uwsgi/.test(inside("cat /proc/[0-9]*/comm 2>/dev/null || :"));
const write = async (path = "/write") => {
  const answer = await project.get(path);
  expect(answer.status).toBe(200);
  return answer.json();
};
const reboot = async () => {
  docker("restart", "--time=0", name);
  await serves();
  inside("systemctl is-system-running --wait || :");
};

beforeAll(async () => {
  project = await makeProject(NOTES.settings, NOTES.source);
  const ports = { 80: project.port, 22: project.port + 1 };
  inside = startBareHost(name, { services: "systemd", password: PASSWORD, ports });
  inside("echo KillUserProcesses=yes >>/etc/systemd/logind.conf; systemctl restart systemd-logind");
  const config = admitOverSsh(inside, project.base, ports[22]);
  project.configure({ hosts: ["deploy@web1"], ssh: { config }, root: ROOT, proxy: { listen: "0.0.0.0:8080" } });
  vi.stubEnv("SLOTS_SUDO_PASSWORD", PASSWORD);
});
afterAll(async () => {
  docker("rm", "-f", name);
  await project.dispose();
});

test("embedded services that will die at logout are named first", async () => {
  const warning = /dies at logout.*KillUserProcesses.*services: systemd/;
  expect((await project.ok("provision")).stderr).toMatch(warning);
  expect((await project.ok("init")).stderr).toMatch(warning);
  await until(() => !running(), "logind has ended the site");
});

test("under systemd the site outlives a logout, a SIGTERM to each service and a reboot", async () => {
  project.configure({ services: "systemd", proxy: { listen: "0.0.0.0:80" } });
  expect((await project.ok("provision", "init")).stderr).not.toMatch(/logout|outdated/);
  await loggedOut();
  expect(await write()).toEqual({ user: "deploy", rows: 1 });
  for (const service of ["nginx", "emperor"]) {
    const pid = pidOf(service);
    inside('kill -TERM "$1"', pid);
    await until(() => pidOf(service) !== pid, `${service} is started again`);
    await serves();
  }
  await reboot();
});

test("a unit that would leave its service down is named, and provision mends it", async () => {
  inside("sed -i s/^Restart=always/Restart=on-failure/ /etc/systemd/system/slots-shop-nginx.service");
  expect((await project.ok("up")).stderr).toMatch(/slots-shop-nginx.service is outdated.*slots provision/);
  await project.ok("provision");
  expect(inside("systemctl show -P Restart slots-shop-nginx")).toBe("always");
});

test.each([
  ["/usr/lib/uwsgi/plugins/zergpool_plugin.so", /cannot load its plugin zergpool/],
  ["/usr/lib/uwsgi/plugins/python3_plugin.so", /no virtualenv can be made[\s\S]*uwsgi-plugin-python3/],
  ["/usr/lib/python3.11/venv", /no virtualenv can be made/],
])("with every package installed but %s gone, provision fails", async (path, cause) => {
  inside('mv "$1" "$1.away"', path);
  const { code, stdout, stderr } = await project.run("provision");
  inside('mv "$1.away" "$1"', path);
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(cause);
});

test("the app gets an account of its own, and the data with it", async () => {
  await write("/write/old");
  project.configure({ app: { user: "shop" } });
  expect((await project.exits(1, "deploy")).stderr).toMatch(/slots provision/);
  expect((await project.exits(3, "provision")).stderr).toMatch(/slots down provision up deploy/);
  await project.ok("down", "provision", "up");
  expect(await write()).toEqual({ user: "deploy", rows: 3 });

  const deploy = project.start(["deploy"]);
  let ended = false;
  void deploy.done.then(() => (ended = true));
  await until(async () => (await write("/write/meanwhile")) && ended, "the deploy has ended", 120_000);
  expect((await deploy.done).code, deploy.seen.stderr).toBe(0);
  for (const folder of ["old", "meanwhile", "new"]) expect((await write(`/write/${folder}`)).user).toBe("shop");
  await project.ok("rollback");
  expect((await write("/write/new")).user).toBe("deploy");
  await project.ok("deploy", "prune");
});

test("that account has no sudo, and can change nothing that the login or root runs", async () => {
  const asApp = async (line) => (await project.ok("exec", "--", line)).stdout.trim();
  expect(await asApp("id -Gn; sudo -n true 2>/dev/null || echo refused")).toBe("shop\nrefused");
  const writable = await asApp(`find ${ROOT} /home -writable ! -type l -prune -printf '%P\\n' 2>/dev/null || :`);
  const own = /^(shared|assets\/(media|static\/\w+)|state\/(run\/\w+|proxy\/temp\/\w+)|builds\/\w+\/(app|venv|env))$/;
  expect(writable.split("\n").filter((path) => !own.test(path))).toEqual([]);
});

test("the other commands work from the sudo login, and tasks still run as it", async () => {
  await expectExecAndShell(project.folder);
  await project.ok("status");
  await write("/write/logged");
  expect((await project.ok("logs")).stdout).toContain("/write/logged");
  project.write(
    "slotsfile.mjs",
    `import { task } from "build-slots";\nexport const who = task({}, (host) => host.run("id -un >/tmp/who"));\n`,
  );
  await project.ok("who");
  expect(inside("cat /tmp/who")).toBe("deploy");
  expect((await project.ok("provision")).stdout).toBe("Nothing needs to change.\n");
  await reboot();
  expect((await write()).user).toBe("shop");
});
