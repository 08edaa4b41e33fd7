import { execFile } from "node:child_process";
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, expect, test } from "vitest";
import { sshConfig } from "../../../src/inventory/ssh-config.ts";
import { ISOLATED, startSshd } from "../../support/sshd.ts";
import { BASE, folderWith, load } from "../../unit/config/helpers.ts";

const sshd = await startSshd({ addresses: 3 });
afterAll(() => sshd.stop());

/** Gives the address at which sshd is reached, by `ssh -F` with what ssh-config prints. */
async function connector(hosts, ssh) {
  const roles = hosts.map((host) => ({ address: "127.0.0.1", ...host }));
  const config = await load(`${BASE}hosts: ${JSON.stringify(roles)}\nssh: ${JSON.stringify({ ...sshd.ssh, ...ssh })}`);
  const file = join(config.folder, "ssh.conf");
  writeFileSync(file, sshConfig(config));
  return async (name) => {
    const { stdout } = await promisify(execFile)("ssh", [
      "-F",
      file,
      "-o",
      "BatchMode=yes",
      name,
      "echo $SSH_CONNECTION",
    ]);
    return stdout.split(" ")[2];
  };
}

test("ssh -F reaches each host by its name, with odd paths and the user's own aliases", async () => {
  const folder = folderWith({ own: `Host pet\n  HostName 127.0.0.3\n  Port ${sshd.port}\n${ISOLATED}` });
  const identity = join(folder, `100%d "é" key`);
  copyFileSync(sshd.ssh.identity, identity);
  const hosts = [
    { host: sshd.hosts[0] },
    { host: sshd.hosts[1], name: "me@two:1" },
    { host: "pet" },
    { host: "local" },
  ];
  const reached = await connector(hosts, { identity, config: join(folder, "own") });
  expect(await Promise.all(["127.0.0.1", "me-two-1", "pet"].map(reached))).toEqual([
    "127.0.0.1",
    "127.0.0.2",
    "127.0.0.3",
  ]);
});

test("it goes through the gateway", async () => {
  const logins = () => sshd.log().split("Accepted publickey").length;
  const reached = await connector([{ host: sshd.hosts[1], name: "inner" }], { gateway: sshd.hosts[0] });
  const before = logins();
  expect(await reached("inner")).toBe("127.0.0.2");
  await expect.poll(logins).toBe(before + 2);
});
