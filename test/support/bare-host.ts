import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { baseImage, docker } from "./docker.ts";
import { ISOLATED, makeKey } from "./sshd.ts";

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
  // As on a real server, root may then reach the sockets of another user's process.
  "--cap-add=SYS_PTRACE",
  "--security-opt=apparmor=unconfined",
  "--cgroupns=private",
  "--tmpfs=/run",
  "--tmpfs=/run/lock",
];

const MANAGERS = {
  systemd: {
    flags: FOR_SYSTEMD,
    boot: BOOT,
    booted:
      "for try in $(seq 100); do systemctl is-system-running --wait | grep -qE 'running|degraded' && exit; sleep 0.2; done; exit 1",
  },
  supervisor: {
    flags: ["--init"],
    boot: "service supervisor start; exec sleep 3600",
    booted:
      "for try in $(seq 100); do service supervisor status && break; sleep 0.2; done; supervisorctl shutdown || :",
  },
};

/**
 * Starts a container that boots with that manager and lacks nginx and Supervisor. Its account `deploy` has sudo, with
 * `password`. `ports` maps its ports to loopback ones. Gives a function that runs a script in it.
 */
export function startBareHost(name, { services, password, ports }) {
  const { flags, boot, booted } = MANAGERS[services];
  const published = Object.entries(ports).flatMap(([inner, outer]) => ["-p", `127.0.0.1:${outer}:${inner}`]);
  const privileged = "--sysctl=net.ipv4.ip_unprivileged_port_start=1024";
  docker("run", "-d", "--name", name, ...published, privileged, ...flags, baseImage(), "sh", "-c", boot);
  const inside = (script, ...args) => docker("exec", name, "sh", "-c", script, "sh", ...args);
  inside(booted);
  inside(BARE, password);
  return inside;
}

const SSHD = `set -e; install -d -o deploy /home/deploy/.ssh; echo "$1" >/home/deploy/.ssh/authorized_keys
  systemctl --quiet enable --now ssh; cat /etc/ssh/ssh_host_ecdsa_key.pub`;

/** Lets `deploy` log in to a systemd host whose port 22 is `port` here. Gives an ssh_config that calls it web1. */
export function admitOverSsh(inside, folder, port) {
  const [key, known, config] = ["id", "known_hosts", "ssh_config"].map((file) => join(folder, file));
  writeFileSync(known, `[127.0.0.1]:${port} ${inside(SSHD, makeKey(key))}\n`);
  const web1 = { HostName: "127.0.0.1", Port: port, IdentityFile: key, UserKnownHostsFile: known };
  const lines = Object.entries(web1).map((pair) => `  ${pair.join(" ")}\n`);
  writeFileSync(config, `Host web1\n${lines.join("")}${ISOLATED}`);
  return config;
}
