import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { baseImage } from "../support/docker.ts";
import { strictLoad } from "../support/load.mjs";
import { claimPorts } from "../support/ports.ts";
import { BIN, fetchFrom, launch, REPO, until } from "../support/project.ts";
import { scale } from "../support/scale.ts";
import { expectExecAndShell } from "../support/terminal-session.ts";

// The repository's own files, in a folder and on ports and addresses that a rig of the user's does not have.
const base = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "slots-rig-")));
const folder = join(base, "deploy");
const SUBNET = `172.29.${100 + (process.pid % 100)}`;
const [program, ...prefix] =
  spawnSync("docker", ["compose", "version"]).status === 0 ? ["docker", "compose"] : ["docker-compose"];
let port: number;

const compose = (...args) =>
  execFileSync(program, [...prefix, ...args], { cwd: base, encoding: "utf8", stdio: "pipe" });
const get = (path, options = {}) => fetchFrom(port, path, options);

async function slots(code, ...args) {
  const result = await launch(process.execPath, [BIN, ...args], { cwd: folder }).done;
  expect(result.code, `slots ${args.join(" ")}\n${result.stdout}${result.stderr}`).toBe(code);
  return result;
}
const json = async (...args) => JSON.parse((await slots(0, "--json", ...args)).stdout);

beforeAll(async () => {
  baseImage();
  port = await claimPorts();
  const files = [
    "docker-compose.yml",
    ".dockerignore",
    "conf",
    "deploy/Dockerfile",
    "deploy/slots.yaml",
    "deploy/.gitignore",
  ];
  for (const path of [...files, "deploy/rig", "deploy/site"])
    fs.cpSync(join(REPO, path), join(base, path), { recursive: true });
  for (const path of ["docker-compose.yml", "deploy/slots.yaml"].map((name) => join(base, name))) {
    const text = fs
      .readFileSync(path, "utf8")
      .replace(/\b(?:8090|222(\d))\b/g, (_, ssh) => String(ssh ? port + 1 + Number(ssh) : port));
    fs.writeFileSync(path, text.replaceAll("172.29.84", SUBNET));
  }
  compose("up", "-d");
});
afterAll(() => {
  compose("down", "--volumes", "--rmi", "local", "--timeout", "1");
  fs.rmSync(base, { recursive: true });
});

test("init works straight after the containers start, and both ways in see one state", async () => {
  const { stderr } = await slots(0, "docker", "init");
  expect(stderr).not.toMatch(/Warning/);
  const home = await get("/");
  expect(home).toMatchObject({ status: 200, slot: "a" });
  expect((await get(/\/static\/\S+\.css/.exec(home.text)[0])).headers["content-type"]).toBe("text/css");
  expect((await get("/", { name: "stage.localhost" })).slot).toBe("b");
  const stateOf = ({ live, stage, hosts, slots, well }) => [live, stage, hosts, slots.map(({ id }) => id), well];
  expect(stateOf(await json("ssh", "status"))).toEqual(stateOf(await json("docker", "status")));
  const published = compose("ps").match(/[\d.:]+:\d+(?=->)/g);
  expect(published.sort()).toEqual([0, 1, 2, 3].map((step) => `127.0.0.1:${port + step}`));
  expect(fs.statSync(join(folder, "keys/id")).mode & 0o777).toBe(0o600);
  execFileSync("git", ["init", "-q"], { cwd: base });
  execFileSync("git", ["check-ignore", "-q", "deploy/keys/id"], { cwd: base });
});

test.each(["docker", "ssh"])("over %s, swaps and a deploy under the strict load lose nothing", async (target) => {
  const load = strictLoad({ port, pause: scale(150, 20) });
  try {
    for (let swap = 0; swap < scale(8, 20); swap++) {
      const { live } = await json(target, "swap-live");
      expect((await get("/healthz")).slot).toBe(live);
    }
    await slots(0, target, "deploy", "--watch", "1s");
  } finally {
    await load.stop();
  }
  expect(load.result).toMatchObject({ lost: 0, faults: [] });
  expect(Object.values(load.result.bySlot).filter((answers) => answers > 100).length).toBeGreaterThanOrEqual(2);
});

test.each(["docker", "ssh"])(
  "over %s, provision finds nothing to do, and ip, hosts, exec and shell work",
  async (target) => {
    expect((await json(target, "provision")).hosts.map(({ changes }) => changes)).toEqual([[], [], []]);
    expect((await json(target, "ip")).hosts.map(({ ips }) => ips)).toEqual(
      [10, 11, 12].map((last) => [`${SUBNET}.${last}`]),
    );
    expect((await json(target, "hosts")).hosts.map(({ name }) => name)).toEqual(["nginx", "app1", "app2"]);
    await expectExecAndShell(folder, target);
  },
);

test("an upload on one app host is seen by the other and served by nginx", async () => {
  await slots(0, "ssh", "exec", "--host", "app1", "--", 'echo hello >"$SLOTS_MEDIA_DIR/note.txt"');
  expect((await slots(0, "docker", "exec", "--host", "app2", "--", 'cat "$SLOTS_MEDIA_DIR/note.txt"')).stdout).toBe(
    "hello\n",
  );
  expect((await get("/media/note.txt")).text).toBe("hello\n");
});

test("a stopped container fails quickly, the site serves without it, and sync brings it back", async () => {
  compose("stop", "app2");
  const { stderr } = await slots(1, "docker", "swap-live");
  expect(stderr).toMatch(/app2: the container \S+ is not running \(exited\)\nStart it with: docker start/);
  expect((await slots(1, "ssh", "swap-live")).stderr).toMatch(/app2: .*refused/i);
  for (let request = 0; request < 6; request++) expect((await get("/echo", { body: "ping" })).status).toBe(200);
  const { live } = await json("docker", "deploy", "--skip-bad-hosts", "--watch", "0");
  compose("start", "app2");
  await slots(3, "docker", "swap-live");
  expect(await json("docker", "sync")).toMatchObject({ live, synced: ["app2"] });
  expect((await json("ssh", "status")).hosts.map((host) => host.live)).toEqual([live, live, live]);
});

test("the site returns by itself after the containers restart, and after they are made anew", async () => {
  const { live } = await json("docker", "status");
  const key = fs.readFileSync(join(folder, "keys/known_hosts"), "utf8");
  const returns = () =>
    until(async () => (await get("/healthz").catch(() => ({}))).status === 200, "the site is back", 90_000);
  compose("kill");
  compose("start");
  await returns();
  compose("down");
  compose("up", "-d");
  await returns();
  expect((await get("/")).slot).toBe(live);
  expect(fs.readFileSync(join(folder, "keys/known_hosts"), "utf8")).toBe(key);
  expect((await json("ssh", "swap-live")).stage).toBe(live);
});
