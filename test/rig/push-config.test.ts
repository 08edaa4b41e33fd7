import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { docker, startContainer } from "../support/docker.ts";
import { makeProject } from "../support/project.ts";
import { ISOLATED, makeKey } from "../support/sshd.ts";

const PASSWORD = "pass 'word' $1";
const SETUP = `set -e
useradd -m asked; printf 'asked:%s\\n' "$1" | chpasswd
mkdir /home/asked/.ssh; echo "$2" >/home/asked/.ssh/authorized_keys
printf 'asked ALL=(ALL) ALL\\nDefaults !fqdn\\n' >/etc/sudoers.d/test
mkdir -p /run/sshd; /usr/sbin/sshd
cat /etc/ssh/ssh_host_ecdsa_key.pub`;

test("push-config uses sudo only for a file that the login cannot write", async () => {
  const project = await makeProject({}, { files: { "t.j2": "for {{ host }}\n" } });
  onTestFinished(() => project.dispose());
  const port = project.port + 1;
  const container = startContainer("--init", "-p", `127.0.0.1:${port}:22`);
  onTestFinished(() => void container.stop());
  const inside = (...args) => docker("exec", container.name, "sh", "-c", ...args);
  const ssh = Object.fromEntries(["identity", "known_hosts", "config"].map((name) => [name, join(project.base, name)]));
  writeFileSync(ssh.known_hosts, `[127.0.0.1]:${port} ${inside(SETUP, "sh", PASSWORD, makeKey(ssh.identity))}\n`);
  writeFileSync(ssh.config, ISOLATED);
  const hosts = [
    { host: "local", address: "127.0.0.1" },
    { host: `asked@127.0.0.1:${port}`, name: "db", roles: ["db"], address: "127.0.0.1" },
  ];
  const template = (to, more = {}) => ({ from: "t.j2", to, roles: ["db"], reload: `id -un >${to}.by`, ...more });

  project.configure({ hosts, ssh, templates: [template("/home/asked/own")] });
  await project.ok("push-config");
  expect(inside("cat /home/asked/own /home/asked/own.by")).toBe("for db\nasked");

  project.configure({ templates: [template("/home/asked/second"), template("/etc/shop/conf", { mode: "0600" })] });
  expect((await project.exits(1, "push-config")).stderr).toContain("sudo wants a password");
  expect(inside("ls /home/asked")).not.toContain("second");

  project.env = { SLOTS_SUDO_PASSWORD: PASSWORD };
  await project.ok("push-config");
  expect(inside("cd /etc/shop; stat -c '%U %a' conf; cat conf conf.by")).toBe("root 600\nfor db\nroot");
  expect(inside("stat -c %U /home/asked/second")).toBe("asked");
  expect(await project.json("push-config")).toMatchObject({ files: [{ changed: false }, { changed: false }] });
  project.write("t.j2", "new\n");
  expect((await project.ok("push-config", "--dry-run")).stderr).toContain("Write /etc/shop/conf (content)");
});
