import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { baseImage, docker } from "../support/docker.ts";
import { makeProject, until } from "../support/project.ts";

const PASSWORD = "open sesame";
const ROOT = "/srv/my 100% shop";

// There is no network here, so apt gets a source of its own. Its nginx is the image's, packed again.
const BARE = `set -e
useradd -m deploy; echo "deploy:$1" | chpasswd
printf 'Defaults !fqdn\\ndeploy ALL=(ALL) ALL\\n' >/etc/sudoers.d/deploy
mkdir /opt/apt; cd /opt/apt
repack() {
  mkdir -p $1/DEBIAN
  dpkg -L $1 | grep -vxE '/.|/lib' | tar -c --no-recursion --ignore-failed-read -T - 2>/dev/null | tar -x -C $1
  for part in preinst postinst prerm postrm config templates; do cp -p /var/lib/dpkg/info/$1.$part $1/DEBIAN/$part 2>/dev/null || :; done
  dpkg -s $1 | grep -E '^(Package|Version|Architecture|Maintainer|Depends|Provides|Description):' >$1/DEBIAN/control
}
for name in nginx nginx-common supervisor; do repack $name; done
mkdir -p extra/DEBIAN
printf 'Package: extra\\nVersion: 1\\nArchitecture: all\\nMaintainer: test\\nDescription: test\\n' >extra/DEBIAN/control
for name in nginx nginx-common supervisor extra; do
  dpkg-deb -Znone -b $name >/dev/null
  cat $name/DEBIAN/control
  printf 'Filename: ./%s\\nSize: %s\\nSHA256: %s\\n\\n' $name.deb $(stat -c %s $name.deb) $(sha256sum <$name.deb | cut -c-64)
done >Packages
DEBIAN_FRONTEND=noninteractive dpkg --purge --force-depends nginx nginx-common supervisor >/dev/null 2>&1
rm -f /etc/apt/sources.list.d/* /usr/sbin/policy-rc.d /var/run/supervisor*
echo 'deb [trusted=yes] file:/opt/apt ./' >/etc/apt/sources.list`;

// systemd needs to write to the container's own part of the cgroup tree.
const BOOT = `for tree in /sys/fs/cgroup/systemd /sys/fs/cgroup; do mount -o remount,bind,rw $tree && break; done
exec env container=docker /lib/systemd/systemd`;
const FOR_SYSTEMD = [
  "--cap-add=SYS_ADMIN",
  "--security-opt=apparmor=unconfined",
  "--cgroupns=private",
  "--tmpfs=/run",
  "--tmpfs=/run/lock",
];

describe.each([
  { services: "systemd", login: "deploy", flags: FOR_SYSTEMD, boot: BOOT, user: undefined },
  {
    services: "supervisor",
    login: "root",
    flags: ["--init"],
    boot: "service supervisor start; exec sleep 3600",
    user: "shop",
  },
])("a bare host with $services and the login $login", ({ services, login, flags, boot, user }) => {
  const name = `slots-test-${services}-${process.pid}`;
  const inside = (script, ...args) => docker("exec", name, "sh", "-c", script, "sh", ...args);
  const snapshot = () => inside("find /etc /srv /var/lib/dpkg -printf '%p %T@ %u %m\\n' | sort | sha256sum");
  const pidOf = (service) => inside('cut -d" " -f1 "$1"', `${ROOT}/state/pids/${service}`);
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
    const network = ["-p", `127.0.0.1:${project.port}:80`, "--sysctl=net.ipv4.ip_unprivileged_port_start=1024"];
    docker("run", "-d", "--name", name, ...network, ...flags, baseImage(), "sh", "-c", boot);
    if (services === "systemd")
      inside(
        "for try in $(seq 100); do systemctl is-system-running --wait | grep -qE 'running|degraded' && exit; sleep 0.2; done; exit 1",
      );
    else
      inside(
        "for try in $(seq 100); do service supervisor status && break; sleep 0.2; done; supervisorctl shutdown || :",
      );
    inside(BARE, PASSWORD);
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
    for (const service of ["nginx", "emperor"]) {
      const pid = pidOf(service);
      inside('kill -KILL "$1"', pid);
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
    project.configure({ services });
    await project.ok("down");
    expect((await project.exits(1, "up")).stderr).toMatch(/not set up for it.*\nRun: slots provision/);
  });
});
