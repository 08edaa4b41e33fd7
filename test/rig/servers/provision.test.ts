import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startBareHost } from "../../support/bare-host.ts";
import { docker } from "../../support/docker.ts";
import { makeProject, until } from "../../support/project.ts";

const PASSWORD = "open sesame";
const ROOT = "/srv/my 100% shop";

describe.each([
  { services: "systemd", login: "deploy", user: undefined },
  { services: "supervisor", login: "root", user: "shop" },
])("a bare host with $services and the login $login", ({ services, login, user }) => {
  const name = `slots-test-${services}-${process.pid}`;
  let inside: ReturnType<typeof startBareHost>;
  const snapshot = () => inside("find /etc /srv /var/lib/dpkg -printf '%p %T@ %u %m\\n' | sort | sha256sum");
  const pidOf = (service) => inside('read -r pid _ <"$1"; echo "$pid"', `${ROOT}/state/pids/${service}`);
  const serves = () =>
    until(async () => (await project.get().catch(() => ({}))).status === 200, "the site serves", 60_000);
  let project: Awaited<ReturnType<typeof makeProject>>;

  beforeAll(async () => {
    project = await makeProject({
      hosts: [`docker:${login}@${name}`],
      root: ROOT,
      services,
      packages: ["extra"],
      app: { user },
      proxy: { listen: "0.0.0.0:80" },
    });
    inside = startBareHost(name, { services, password: PASSWORD, ports: { 80: project.port } });
  });
  afterAll(async () => {
    docker("rm", "-f", name);
    await project.dispose();
  });

  test("a dry run, a missing password and an early init change nothing", async () => {
    const before = snapshot();
    expect((await project.exits(1, "init")).stderr).toMatch(/cannot find nginx.*\nRun slots provision/);
    const { stderr } = await project.ok("provision", "--dry-run");
    expect(stderr).toMatch(/Would: Install nginx.*extra[\s\S]*Would: Make the root[\s\S]*Would: Write \/etc/);
    if (login !== "root")
      expect((await project.exits(1, "provision")).stderr).toMatch(/sudo wants a password, and there is no terminal/);
    expect(snapshot()).toBe(before);
  });

  test("provision makes it ready, and a second run changes nothing", async () => {
    await project
      .start(["provision"], { env: { SLOTS_SUDO_PASSWORD: PASSWORD } })
      .done.then(({ code, stderr }) => expect(code, stderr).toBe(0));
    expect(inside("dpkg-query -W -f '${db:Status-Status} ' extra nginx")).toBe("installed installed");
    expect(inside("ss -Hltn sport = 80")).toBe("");
    const before = snapshot();
    expect((await project.json("provision")).hosts).toEqual([{ name, changes: [] }]);
    expect(snapshot()).toBe(before);
  });

  test("the site runs on port 80 under the manager, which replaces a killed service", async () => {
    project.env.SLOTS_SUDO_PASSWORD = PASSWORD;
    await project.ok("init");
    expect((await project.get()).json().uid).toBe(Number(inside('id -u "$1"', user ?? login)));
    expect(
      inside(services === "systemd" ? "systemctl list-units 'slots-*'" : "supervisorctl status").match(
        /slots-shop.*running/gi,
      ),
    ).toHaveLength(2);
    for (const [signal, service] of ["KILL", "TERM"].flatMap((one) => [
      [one, "nginx"],
      [one, "emperor"],
    ])) {
      const pid = pidOf(service);
      inside('kill -s "$1" "$2"', signal, pid);
      await until(() => pidOf(service) !== pid, `${service} is started again`);
      await serves();
    }
    await project.ok("nginx-reload", "swap-live");
    expect((await project.get()).slot).toBe("b");
  });

  test("changed settings restart nothing, down stays down, and the site returns after a reboot", async () => {
    const pids = ["nginx", "emperor"].map(pidOf);
    project.configure({ drain: "20s" });
    expect((await project.ok("provision")).stderr).toMatch(/keep their old settings/);
    expect(["nginx", "emperor"].map(pidOf)).toEqual(pids);
    await project.ok("down");
    expect(inside("cat /proc/[0-9]*/comm || :")).not.toMatch(/nginx|uwsgi/);
    await project.ok("up");
    docker("restart", "--time=0", name);
    await serves();
    expect((await project.get()).slot).toBe("b");
    await project.ok("deploy");
  });

  test("going back to embedded takes the manager's files away, and says what that costs", async () => {
    project.configure({ services: "embedded" });
    expect((await project.ok("provision")).stderr).toMatch(/will not return after a reboot/);
    expect(inside("find /etc -name 'slots-*'")).toBe("");
    expect((await project.get()).status).toBe(200);
    await project.ok("down");
    expect(inside("supervisorctl status 2>&1 || :")).not.toMatch(/RUNNING|STARTING/);
    expect(inside("cat /proc/[0-9]*/comm || :")).not.toMatch(/nginx|uwsgi/);
    project.configure({ services });
    expect((await project.exits(1, "up")).stderr).toMatch(/not set up for it.*\nRun: slots provision/);
  });
});
