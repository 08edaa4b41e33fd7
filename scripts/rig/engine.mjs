// Runs inside the namespaces that test.mjs made: starts dockerd, loads the base image, and runs the tests.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { image } from "./image.mjs";
import { run, script, succeeds, vitest } from "./run.mjs";

const [folder, archive, ...args] = process.argv.slice(2);
const log = join(folder, "dockerd.log");

async function isolate() {
  await run(["ip", "link", "set", "lo", "up"]);
  // dockerd and containerd keep sockets at fixed paths, which another engine may be using.
  for (const path of ["/run/docker", "/run/containerd"]) {
    mkdirSync(path, { recursive: true });
    await run(["mount", "-t", "tmpfs", "tmpfs", path]);
  }
  for (const name of ["DOCKER_CONTEXT", "DOCKER_TLS", "DOCKER_TLS_VERIFY", "DOCKER_CERT_PATH"])
    delete process.env[name];
  process.env.DOCKER_HOST = `unix://${folder}/docker.sock`;
}

function startEngine() {
  const config = join(folder, "daemon.json");
  const settings = {
    hosts: [process.env.DOCKER_HOST],
    "data-root": join(folder, "data"),
    "exec-root": join(folder, "exec"),
    pidfile: join(folder, "dockerd.pid"),
    "shutdown-timeout": 1,
  };
  writeFileSync(config, JSON.stringify(settings));
  const output = openSync(log, "a");
  return spawn("dockerd", ["--config-file", config], { stdio: ["ignore", output, output], detached: true });
}

async function untilReady(engine) {
  for (const end = Date.now() + 90_000; engine.exitCode === null && Date.now() < end; await delay(200)) {
    if (await succeeds(["docker", "version"])) return;
  }
  throw new Error(`dockerd did not start:\n${readFileSync(log, "utf8").slice(-3000)}`);
}

await script(async () => {
  await isolate();
  const engine = startEngine();
  const stopped = once(engine, "exit");
  try {
    await untilReady(engine);
    await run(["docker", "import", "--change", 'CMD ["bash"]', archive, image]);
    return await vitest(args);
  } finally {
    engine.kill();
    await Promise.race([stopped, delay(20_000, undefined, { ref: false })]);
    engine.unref();
  }
});
