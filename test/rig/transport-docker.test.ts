import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { findEngine } from "../../src/host/docker/engine.ts";
import { failureOf, hostFor } from "../contract/support.ts";
import { docker, startContainer } from "../support/docker.ts";
import { startSshd } from "../support/sshd.ts";

afterEach(() => vi.unstubAllEnvs());

function container(...flags) {
  const started = startContainer("--network", "none", ...flags);
  onTestFinished(started.stop);
  return started;
}

function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "slots-docker-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

test("a container that stops fails what runs in it, and later hosts, with the remedy", async () => {
  const { name, location } = container();
  const child = await hostFor({ location }).spawn("sleep 100");
  docker("kill", name);
  const expected = {
    message: `the container ${name} is not running (exited)`,
    remedy: `Start it with: docker start ${name}`,
  };
  expect(await failureOf(child.exit)).toMatchObject(expected);
  expect(await failureOf(hostFor({ location }).call("true"))).toMatchObject({ ...expected, host: "web1" });
});

test("finds a compose service from a folder below its file, and runs as the given user", async () => {
  const folder = scratch();
  const labels = ["service=shop", "project=test", `project.working_dir=${folder}`];
  container(...labels.flatMap((label) => ["--label", `com.docker.compose.${label}`]));
  const open = (user) => hostFor({ location: { kind: "docker", container: "shop", user }, folder: `${folder}/deploy` });
  expect((await open("www-data").call("id -un")).stdout).toBe("www-data\n");
  const error = await failureOf(open("stranger").call("true"));
  expect(`${error.message} ${error.detail}`).toContain("stranger");
});

test("follows a context", async () => {
  const { location } = container();
  const { address } = findEngine(process.env);
  const DOCKER_CONFIG = scratch();
  docker("--config", DOCKER_CONFIG, "context", "create", "rig", "--docker", `host=${address}`);
  expect(findEngine({ DOCKER_CONFIG, DOCKER_CONTEXT: "rig" }).address).toBe(address);
  for (const [name, value] of Object.entries({ DOCKER_CONFIG, DOCKER_CONTEXT: "rig", DOCKER_HOST: undefined })) {
    vi.stubEnv(name, value);
  }
  expect((await hostFor({ location }).call("echo in")).stdout).toBe("in\n");
  vi.unstubAllEnvs();
});

test("reaches an engine over SSH, and checks that host's key", async () => {
  const { location } = container();
  const { address } = findEngine(process.env);
  const sshd = await startSshd({ config: [`SetEnv DOCKER_HOST=${address} HOME=${scratch()}`] });
  onTestFinished(() => sshd.stop());
  vi.stubEnv("DOCKER_HOST", `ssh://${sshd.hosts[0]}`);
  expect((await hostFor({ location, ssh: sshd.settings }).run("cat", { input: "in" })).stdout).toBe("in");
  const stranger = hostFor({ location, ssh: { ...sshd.settings, known_hosts: "/dev/null" } });
  await expect(stranger.call("true")).rejects.toThrow(/host key .* is not known/);
  vi.unstubAllEnvs();
});
