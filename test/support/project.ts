import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { stringify } from "yaml";
import { waitFor } from "../../src/util/wait.ts";
import { strictLoad } from "./load.mjs";
import { claimPorts } from "./ports.ts";

export const REPO = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = join(REPO, "dist/slots.cjs");

export async function until(look, what, timeout = 30_000) {
  const found = await waitFor(look, { timeout, interval: 50 });
  if (found === undefined) throw new Error(`gave up waiting until ${what}`);
  return found;
}

function merge(base, change) {
  const isMap = (value) => value && typeof value === "object" && !Array.isArray(value);
  if (!isMap(base) || !isMap(change)) return change;
  const entries = Object.entries({ ...base, ...change }).map(([key, value]) => [
    key,
    key in change ? merge(base[key], value) : value,
  ]);
  return Object.fromEntries(entries.filter(([, value]) => value !== null));
}

/** Starts a program. `done` gives its exit code and output. With `input: null`, its stdin stays open. */
export function launch(command, args, { input = "", env = {}, ...options } = {}) {
  // Reading extra certificates takes Node.js as long as all the rest of its start, and only npm needs them.
  const lean = command === process.execPath ? { NODE_EXTRA_CA_CERTS: undefined } : {};
  const child = spawn(command, args, { ...options, env: { ...process.env, ...lean, ...env } });
  const seen = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"])
    child[stream].setEncoding("utf8").on("data", (text) => (seen[stream] += text));
  child.stdin.on("error", () => {});
  if (input !== null) child.stdin.end(input);
  const done = new Promise((resolve, reject) =>
    child.on("error", reject).on("close", (code, signal) => resolve({ code, signal, ...seen })),
  );
  return { child, seen, done };
}

/** One request on a connection of its own. */
export function fetchFrom(
  port,
  path,
  { name = "live.localhost", host = "127.0.0.1", headers = {}, body = undefined, ...options } = {},
) {
  return new Promise((resolve, reject) => {
    const settings = {
      host,
      port,
      path,
      agent: false,
      method: body ? "POST" : "GET",
      headers: { host: name, ...headers },
      ...options,
    };
    request(settings, (response) => {
      const chunks = [];
      response.on("data", (chunk) => chunks.push(chunk)).on("error", reject);
      response.on("end", () => {
        const text = Buffer.concat(chunks).toString();
        const { statusCode: status, headers } = response;
        resolve({ status, headers, text, slot: headers["x-slot"], json: () => JSON.parse(text) });
      });
    })
      .on("error", reject)
      .end(body);
  });
}

/** The processes that work in a folder or below it. */
export function processesIn(folder) {
  return fs.readdirSync("/proc").flatMap((pid) => {
    try {
      if (!/^\d+$/.test(pid) || !`${fs.readlinkSync(`/proc/${pid}/cwd`)}/`.startsWith(`${folder}/`)) return [];
      return [
        { pid: Number(pid), command: fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ").trim() },
      ];
    } catch {
      return [];
    }
  });
}

/**
 * A project in a temporary folder: an app from test/apps in `folder`, its slots.yaml, a root beside it, and ports of
 * its own. `settings` are merged over the defaults (null deletes); a function is given the project first.
 */
export async function makeProject(settings = {}, { app = "wsgi", files = {}, subfolder = "app" } = {}) {
  const base = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "slots-test-")));
  fs.chmodSync(base, 0o755);
  const folder = join(base, subfolder);
  fs.mkdirSync(folder, { recursive: true });
  if (app) fs.cpSync(join(REPO, "test/apps", app), folder, { recursive: true });
  const port = await claimPorts();
  const loads = [];
  let config = {
    name: "shop",
    root: join(base, "root"),
    app: { wsgi: "app:application", workers: 2 },
    ports: { base: port + 5, step: 1 },
    proxy: { listen: `127.0.0.1:${port}` },
    health: { timeout: "30s" },
    watch: { duration: 0 },
  };

  const project = {
    base,
    folder,
    /** nginx's port. The next four are spare; slot a has `port + 5`. */
    port,
    root: config.root,
    env: {},
    bin: BIN,
    /** Merges settings into slots.yaml. `raw` is YAML that is added as it is, for tags. */
    configure(change = {}, raw = "") {
      config = merge(config, change);
      project.write("slots.yaml", stringify(config) + raw);
    },
    write(path, text, mode = 0o644) {
      fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
      fs.writeFileSync(join(folder, path), text);
      fs.chmodSync(join(folder, path), mode);
    },
    delete: (path) => fs.rmSync(join(folder, path), { recursive: true, force: true }),
    /** Paths in the root. */
    path: (...parts) => join(project.root, ...parts),
    read: (path) => fs.readFileSync(project.path(path), "utf8"),
    link: (name, root = project.root) =>
      fs.existsSync(join(root, "builds", name)) ? fs.readlinkSync(join(root, "builds", name)) : undefined,
    /** Starts slots without waiting for it. */
    start: (args, options = {}) =>
      launch(process.execPath, [project.bin, ...args], {
        cwd: folder,
        ...options,
        env: { ...project.env, ...options.env },
      }),
    run: (...args) => project.start(args).done,
    /** Runs slots and expects this exit code. */
    async exits(code, ...args) {
      const result = await project.run(...args);
      assert.equal(
        result.code,
        code,
        `exit ${result.code}, not ${code}: slots ${args.join(" ")}\n${result.stdout}${result.stderr}`,
      );
      assert.doesNotMatch(result.stderr, /^\(node:\d+\) (?!Warning: NodeVersionSupport)/m);
      return result;
    },
    ok: (...args) => project.exits(0, ...args),
    json: async (...args) => JSON.parse((await project.ok("--json", ...args)).stdout),
    get: (path = "/", options = {}) => fetchFrom(port, path, options),
    stage: (path = "/", options = {}) => fetchFrom(port, path, { name: "stage.localhost", ...options }),
    load(options = {}) {
      loads.push(strictLoad({ port, pause: 50, ...options }));
      return loads.at(-1);
    },
    /** What runs under the root. */
    processes: (root = project.root) => processesIn(root),
    /** Ends every process in the project's own temporary folder, and deletes it. */
    async dispose() {
      await Promise.all(loads.map((load) => load.stop()));
      await killAll(base);
      fs.rmSync(base, { recursive: true, force: true, maxRetries: 3 });
    },
  };
  for (const [path, text] of Object.entries(files)) project.write(path, text);
  project.configure(typeof settings === "function" ? settings(project) : settings);
  return project;
}

/** Kills all that works in a test's own folder, as a power cut would. */
export async function killAll(folder) {
  const kill = () => {
    const left = processesIn(folder);
    for (const { pid } of left) {
      try {
        process.kill(pid, "SIGKILL");
      } catch {}
    }
    return left.length === 0;
  };
  await until(kill, `nothing runs in ${folder}`);
}

/** Settings for a fleet on this machine: app hosts web1… on addresses of their own, and the proxy on web1. */
export function fleetOf(project, size, hostFor = (_index) => "local") {
  const hosts = Array.from({ length: size }, (_, index) => ({
    host: hostFor(index),
    name: `web${index + 1}`,
    root: join(project.base, `web${index + 1}`),
    address: `127.0.0.${index + 2}`,
    roles: index === 0 ? ["app", "proxy"] : ["app"],
  }));
  project.root = hosts[0].root;
  return { hosts };
}
