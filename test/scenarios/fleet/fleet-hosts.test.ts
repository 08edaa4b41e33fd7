import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeFleet } from "../../support/fleet.ts";
import { makeProject } from "../../support/project.ts";
import { makeKey } from "../../support/sshd.ts";
import { expectExecAndShell } from "../../support/terminal-session.ts";

let fleet: Awaited<ReturnType<typeof makeFleet>>;
let project: typeof fleet.project;

beforeAll(async () => {
  fleet = await makeFleet(2);
  project = fleet.project;
});
afterAll(() => fleet.dispose());

async function expectRefusal(message, ...args) {
  const { stderr } = await project.exits(1, "init", ...args);
  expect(stderr).toMatch(message);
  expect(fleet.hosts.filter(({ root }) => fs.existsSync(root))).toEqual([]);
}

test("a wrong key", async () => {
  makeKey(join(project.base, "wrong"));
  fs.writeFileSync(join(project.base, "config"), "IdentityFile none\nIdentityAgent none\n");
  project.configure({ ssh: { identity: join(project.base, "wrong"), config: join(project.base, "config") } });
  await expectRefusal(/^web\d: .*permission denied[\s\S]*name a key that the host accepts/m);
  project.configure({ ssh: fleet.sshd.ssh });
});

test("a changed host key, whatever the options", async () => {
  const file = fleet.sshd.ssh.known_hosts;
  const known = fs.readFileSync(file, "utf8");
  const entry = `:${fleet.lines[1].port} `;
  fs.writeFileSync(file, known.replace(entry + fleet.sshd.hostKey, entry + makeKey(join(project.base, "other"))));
  await expectRefusal(/^web2: .*host key.*changed[\s\S]*ssh-keygen .*-R/m, "--accept-new-host-keys");
  fs.writeFileSync(file, known);
});

test("a refused port", async () => {
  fleet.lines[1].close();
  await expectRefusal(/^web2: .*refused.*\n.*sshd/m);
  await fleet.lines[1].open();
});

test("a host that hangs", async () => {
  fleet.lines[1].hangs = true;
  await expectRefusal(/^web2: .*within 3s.*\n.+/m, "--timeout", "3s");
  fleet.lines[1].hangs = false;
});

test("services that need provision are named before anything changes", async () => {
  project.configure({ services: "systemd" });
  await expectRefusal(/services is systemd, but this host is not set up for it.*\nRun: slots provision/);
  project.configure({ services: null });
});

test("ip gives the addresses of the host's interfaces", async () => {
  const all = Object.values(networkInterfaces()).flat();
  const outer = all.filter(({ internal, family }) => !internal && family === "IPv4").map(({ address }) => address);
  const { hosts } = await project.json("ip");
  expect(hosts.map(({ name, address }) => [name, address])).toEqual([
    ["web1", "127.0.0.2"],
    ["web2", "127.0.0.3"],
  ]);
  expect(hosts[1].ips).toEqual(expect.arrayContaining(outer.length > 0 ? outer : ["127.0.0.1"]));
});

test("provision makes the roots once, and says that embedded services do not survive a reboot", async () => {
  await project.ok("provision", "--dry-run");
  expect(fs.existsSync(fleet.at(0))).toBe(false);
  await project.exits(2, "provision", "--host", "web9");
  expect((await project.ok("provision", "--host", "web2")).stderr).toMatch(/will not return after a reboot/);
  expect((await project.json("provision")).hosts.map(({ changes }) => changes.length)).toEqual([1, 0]);
  expect((await project.ok("provision")).stdout).toBe("Nothing needs to change.\n");
});

test("a tool that is not on the PATH is found in sbin, or named before anything changes", async () => {
  const local = await makeProject({ app: { workers: 1 } });
  try {
    const bin = join(local.base, "bin");
    fs.mkdirSync(bin);
    execFileSync("sh", ["-c", 'ln -s /usr/bin/* "$1" && rm "$1"/uwsgi', "sh", bin]);
    const { code, stderr } = await local.start(["init"], { env: { PATH: bin } }).done;
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/cannot find uwsgi on the PATH or in sbin\nRun slots provision/),
    ]);
    expect(fs.existsSync(local.root)).toBe(false);
    local.env.PATH = "/usr/bin:/bin";
    await local.ok("init");
    await expectExecAndShell(local.folder);
  } finally {
    await local.dispose();
  }
});
