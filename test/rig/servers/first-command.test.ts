import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { docker } from "../../support/docker.ts";
import { blocksIn } from "../../support/docs.ts";
import { makeNetwork } from "../../support/network.ts";
import { until } from "../../support/project.ts";
import { ADDRESS, startPublicHost } from "../../support/public-host.ts";

const PASSWORD = "open sesame";

test("one command takes a project without slots.yaml to a bare server", async () => {
  const net = await makeNetwork();
  const name = `slots-test-first-${process.pid}`;
  onTestFinished(() => net.dispose().then(() => void docker("rm", "-f", name)));
  const { sshConfig, reboot } = await startPublicHost(net, name, PASSWORD);
  const project = await net.project("shop", {}, { app: null, subfolder: "shop" });
  project.delete("slots.yaml");
  execFileSync("/usr/bin/python3", ["-m", "django", "startproject", "shop", "."], { cwd: project.folder });
  const slots = (...words) => project.ok("--ssh-config-path", sshConfig, ...words);
  const login = () => net.curl(`http://${ADDRESS}/admin/login/`, "-H", "Host: live.localhost");

  project.env = { SLOTS_SUDO_PASSWORD: PASSWORD };
  await slots(...blocksIn("init.md", "sh")[0].trim().split(" ").slice(1));
  expect((await login()).status).toBe(200);
  expect(fs.readFileSync(join(project.folder, "slots.yaml"), "utf8")).toMatch(/production:\n +hosts:.*deploy@web1/s);

  project.env = {};
  const manage = (code) =>
    slots(
      "production",
      "exec",
      "--",
      "python",
      "manage.py",
      "shell",
      "-c",
      `from django.contrib.auth.models import User; ${code}`,
    );
  await manage("User.objects.create(username='ada')");
  await slots("production", "deploy", "deploy", "status", "--check", "doctor");
  await reboot();
  await until(async () => (await login()).status === 200, "the site is back", 120_000);
  expect((await manage("print(User.objects.get())")).stdout).toContain("ada");
});
