import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { makeProject } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
let load: ReturnType<typeof site.load>;
let app: string;
beforeAll(async () => {
  site = await makeProject();
  app = fs.readFileSync(`${site.folder}/app.py`, "utf8");
  await site.ok("init");
  load = site.load({ clients: 4 });
});
afterEach(async () => {
  // Whatever failed, the live build never noticed.
  expect(load.result).toMatchObject({ lost: 0, bySlot: { a: expect.any(Number) } });
  expect(Object.keys(load.result.bySlot)).toEqual(["a"]);
  site.write("app.py", app);
  for (const file of ["sick", "https", "strict-host"]) site.delete(file);
  site.configure({ build: null, hooks: null, warmup: null, health: { timeout: "30s" }, app: { workers: 2 } });
});
afterAll(() => site?.dispose());

const rebuild = ["create-build:c", "--force"];
const workersOf = (slot) =>
  site.processes(site.path("builds", slot)).filter(({ command }) => command.includes("zerg.ini"));

test.each([
  [2, ["create-build:../x"], '"../x" is not a slot name'],
  [2, ["create-build:c", "stage:toolong"], "not a slot name"],
  [2, ["swap-lvie"], "Did you mean swap-live?"],
  [2, ["create-build:nmae=c"], "Did you mean name?"],
  [2, ["status", "--froce"], "Did you mean --force?"],
  [3, ["swap-live:q"], "there is no build in slot q"],
  [3, ["create-build:b"], "it is staged"],
  [3, ["create-build:a", "--force"], "it is live"],
  [3, ["stage:a"], "it is live"],
  [3, ["deactivate:a"], "it is live"],
  [3, ["deactivate:b"], "it is staged"],
  [3, ["remove:a"], "it is live"],
  [3, ["rollback"], "no earlier good build"],
])("exits %i and touches nothing: %j", async (code, args, message) => {
  const before = [site.read("state/ledger.json"), fs.readdirSync(site.path("builds"))];
  expect((await site.exits(code, ...args)).stderr).toContain(message);
  expect([site.read("state/ledger.json"), fs.readdirSync(site.path("builds"))]).toEqual(before);
});

test("a failing build step leaves the slot free and its log kept, and ends the chain", async () => {
  site.configure({ build: ["echo first", "echo the compiler is sad >&2; exit 7", "touch never"] });
  const { stderr } = await site.exits(1, "create-build:c", "swap-live");
  expect(stderr).toMatch(/build step 2 failed with exit code 7.*\n\s+the compiler is sad\nBuild a is still live/);
  expect(fs.existsSync(site.path("builds/c"))).toBe(false);
  expect(site.read("logs/c.build.log")).toMatch(/first[\s\S]*the compiler is sad/);
});

test("a script with Windows line ends is named", async () => {
  site.write("prepare.sh", "#!/bin/sh\r\ntouch made\r\n", 0o755);
  site.configure({ build: ["X=1 ./prepare.sh"] });
  expect((await site.exits(1, "create-build:c")).stderr).toContain("./prepare.sh has Windows line ends (CRLF)");
});

test("a port that another program holds is named, and that program gets no request", async () => {
  let asked = 0;
  const stranger = createServer((_request, response) => response.end("hello")).on("connection", () => asked++);
  await once(stranger.listen(site.port + 7, "127.0.0.1"), "listening");
  const { stderr } = await site.exits(1, "create-build:c", "activate:c").finally(() => stranger.close());
  expect(stderr).toContain(`port ${site.port + 7}, which slot c needs, is taken`);
  expect(asked).toBe(0);
  expect(fs.existsSync(site.path("builds/c"))).toBe(false);
});

test("a syntax error fails activation with its traceback, long before the timeout", async () => {
  site.write("app.py", "def broken(:\n");
  site.configure({ health: { timeout: "10m" } });
  const { stderr } = await site.exits(1, ...rebuild, "activate:c");
  expect(stderr).toMatch(/build c could not start[\s\S]*app\.py", line 1[\s\S]*SyntaxError/);
  expect(stderr).not.toContain("KeyboardInterrupt");
  expect(workersOf("c")).toEqual([]);
  expect((await site.exits(3, "create-build:c")).stderr).toContain("slot c is used");
});

test("a worker that exits while it loads the app fails activation too", async () => {
  site.write("app.py", "import os\nos._exit(3)\n");
  site.configure({ health: { timeout: "10m" } });
  expect((await site.exits(1, ...rebuild, "activate:c")).stderr).toContain("build c could not start");
});

test("a health path that answers 500 keeps a build from going live", async () => {
  site.write("sick", "");
  site.configure({ health: { timeout: "5s" } });
  expect((await site.exits(1, ...rebuild, "swap-live:c")).stderr).toContain("within 5s (GET / answered 500)");
  expect([site.link("_live"), site.link("_stage"), workersOf("c")]).toEqual(["a", "b", []]);
});

test("a staged build that has fallen ill is not swapped live", async () => {
  site.configure({ health: { timeout: "1s" } });
  fs.writeFileSync(site.path("shared/b.sick"), "");
  const { stderr } = await site.exits(1, "swap-live").finally(() => fs.rmSync(site.path("shared/b.sick")));
  expect(stderr).toContain("GET / answered 500");
  expect([site.link("_live"), site.link("_stage")]).toEqual(["a", "b"]);
});

test("activation waits for the slowest worker, and a failing migration starts nothing", async () => {
  site.write(
    "app.py",
    `import time, uwsgi\nif uwsgi.worker_id() == 2:\n    time.sleep(2)\n    open("loaded", "w")\n${app}`,
  );
  site.configure({ hooks: { migrate: ["echo ran >> $SLOTS_ROOT/shared/migrations; test -e $SLOTS_ROOT/shared/ok"] } });
  expect((await site.exits(1, ...rebuild, "activate:c")).stderr).toContain("hooks.migrate failed");
  expect(workersOf("c")).toEqual([]);
  fs.writeFileSync(site.path("shared/ok"), "");
  await site.ok("activate:c");
  expect(fs.existsSync(site.path("builds/c/app/loaded"))).toBe(true);
  await site.ok("activate:c", "deactivate:c");
  expect((await site.exits(3, "warmup:c")).stderr).toContain("not active");
  await site.ok("activate:c");
  expect(site.read("shared/migrations")).toBe("ran\nran\n");
});

test("checks send the live name, and follow a redirect to https as the proxy would", async () => {
  site.write("strict-host", "live.localhost");
  site.write("https", "unless-secure");
  expect((await site.ok(...rebuild, "activate:c", "warmup:c")).stderr).toContain("The app insists on https");
  fs.writeFileSync(site.path("builds/c/app/https"), "always");
  expect((await site.exits(1, "warmup:c")).stderr).toContain("only redirects");
});

test("warm-up gives every worker its share of every path, even one request at a time", async () => {
  site.write(
    "app.py",
    `${app}
inner = application
def application(environ, start_response):
    with open(f"seen.{os.getpid()}", "a") as file:
        file.write(environ["PATH_INFO"] + "\\n")
    return inner(environ, start_response)
`,
  );
  site.configure({ app: { workers: 5 }, warmup: { paths: ["/", "/other"], concurrency: 1 } });
  await site.ok(...rebuild, "activate:c");
  const [report] = (await site.json("warmup:c")).hosts;
  const figures = { p50: expect.any(Number), p99: expect.any(Number) };
  expect(report).toMatchObject({ workers: 5, first: figures, settled: figures });
  const seen = fs
    .readdirSync(site.path("builds/c/app"))
    .filter((name) => name.startsWith("seen."))
    .map((name) => site.read(`builds/c/app/${name}`).split("\n"));
  expect(seen).toHaveLength(5);
  for (const paths of seen) {
    for (const path of ["/", "/other"]) expect(paths.filter((one) => one === path).length).toBeGreaterThanOrEqual(25);
  }
  expect(report.requests).toBeGreaterThanOrEqual(250);
});

test.each([
  ["/flaky", "GET /flaky answered 500"],
  ["/drop", "connection dropped"],
  ["/slow?4", "got no answer within 2s"],
])("warm-up fails on %s", async (path, message) => {
  site.configure({ warmup: { paths: [path], timeout: path.startsWith("/slow") ? "2s" : "60s", requests: 100 } });
  expect((await site.exits(1, "warmup:c")).stderr).toContain(message);
});

test("an adaptive pool starts with its minimum, and can be warmed", async () => {
  site.configure({ app: { workers: { min: 2, max: 4 } } });
  await site.ok(...rebuild, "activate:c");
  expect(workersOf("c")).toHaveLength(3);
  const [{ workers }] = (await site.json("warmup:c")).hosts;
  expect(workers).toBeGreaterThanOrEqual(2);
  expect(workers).toBeLessThanOrEqual(4);
});

test("a stale pid file that names a stranger gets it neither signalled nor taken for nginx", async () => {
  await load.stop();
  await site.ok("down");
  const stranger = spawn("sleep", ["600"]);
  const boot = fs.readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  for (const name of ["nginx", "emperor", "a.zerg"])
    fs.writeFileSync(site.path("state/pids", name), `${stranger.pid} 1 ${boot} 1\n`);
  fs.writeFileSync(site.path("state/proxy/nginx.pid"), `${stranger.pid}\n`);
  try {
    await site.exits(3, "nginx-reload");
    await site.ok("up", "nginx-reload");
    expect((await site.get()).slot).toBe("a");
    await site.ok("down");
    expect([stranger.exitCode, stranger.signalCode]).toEqual([null, null]);
  } finally {
    stranger.kill();
  }
});
