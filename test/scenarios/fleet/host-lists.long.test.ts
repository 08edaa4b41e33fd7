import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startEc2 } from "../../support/ec2.ts";
import { fetchFrom, makeProject, until } from "../../support/project.ts";
import { makeKey, startSshd } from "../../support/sshd.ts";

async function projectWith(settings = {}, files = {}) {
  const project = await makeProject(settings, { files });
  onTestFinished(() => project.dispose());
  return project;
}

test("encrypt and decrypt need no slots.yaml, and keep every byte", async () => {
  const project = await projectWith();
  project.delete("slots.yaml");
  const pipe = (command, input) => project.start([command], { input }).done;
  project.env = { SLOTS_AGE_KEY: execFileSync("age-keygen", { stdio: "pipe" }).toString() };
  const { stdout: value } = await pipe("encrypt", "é\nx");
  expect(value).toMatch(/^[\w+/=]+\n$/);
  expect(await pipe("decrypt", value)).toMatchObject({ code: 0, stdout: "é\nx" });
  expect(await pipe("encrypt", "")).toMatchObject({ code: 2, stderr: expect.stringContaining("stdin is empty") });
});

test("hosts and ssh-config print an inventory that has no app host", async () => {
  const inventory = "[db]\nd1 ansible_host=127.0.0.9 ansible_port=2222\n";
  const project = await projectWith({ root: null, hosts: { ansible: "inventory" } }, { inventory });
  expect((await project.ok("hosts")).stdout).toMatch(/^d1 +127.0.0.9:2222 +db .* \/srv\/slots\/shop$/m);
  expect((await project.ok("ssh-config", "-u", "me")).stdout).toContain(
    "Host d1\n  HostName 127.0.0.9\n  User me\n  Port 2222",
  );
  expect((await project.exits(2, "tag-instances")).stderr).toContain("no hosts come from EC2");
});

test("launch asks, waits for SSH, provisions and syncs, and its retry starts no second instance", async () => {
  const [ec2, sshd] = await Promise.all([startEc2(), startSshd()]);
  onTestFinished(() => sshd.stop());
  const first = { host: "local", address: "127.0.0.2" };
  const project = await projectWith({ hosts: [first], app: { workers: 1 }, warmup: { requests: 1 } });
  await project.ok("init");
  const root = join(project.base, "launched");
  const list = { region: "test-1", tags: { Project: "shop" }, launch: { app: { image: "ami-1", type: "t3.small" } } };
  project.configure({ hosts: [first, { ec2: list, root, port: sshd.port, user: sshd.user }], ssh: sshd.ssh });
  project.env = ec2.env;
  ec2.launched = { publicIp: "127.0.0.1", privateIp: "127.0.0.3" };

  expect((await project.exits(2, "launch:app")).stderr).toContain("--yes");
  await project.ok("launch:app", "--dry-run");
  expect(ec2.instances).toEqual([]);

  writeFileSync(sshd.ssh.known_hosts, `[127.0.0.1]:${sshd.port} ${makeKey(join(project.base, "stranger"))}\n`);
  expect((await project.exits(1, "launch:app", "--yes")).stderr).toMatch(/has changed.*Run launch:app again/s);

  const keys = join(sshd.folder, "authorized_keys");
  const key = readFileSync(keys);
  for (const file of [keys, sshd.ssh.known_hosts]) writeFileSync(file, "");
  const retry = project.start(["launch:app", "--yes"]);
  await until(() => retry.seen.stderr.includes("Not yet") || retry.child.exitCode !== null, "a first login", 120_000);
  expect(retry.seen.stderr).toContain("Not yet");
  writeFileSync(keys, key);
  const { code, stdout, stderr } = await retry.done;
  expect([code, stdout], stderr).toEqual([0, "app-test-1a-1 (i-1) is ready. Build a is live on it.\n"]);

  expect(ec2.instances.map(({ tags }) => tags)).toEqual([{ Project: "shop", Role: "app", Name: "app-test-1a-1" }]);
  expect(stderr).toContain(`Make the root ${root}`);
  expect(project.link("_live", root)).toBe("a");
  expect((await fetchFrom(project.port + 5, "/", { host: "127.0.0.3" })).status).toBe(200);
});
