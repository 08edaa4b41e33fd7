import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type makeProject, until } from "./project.ts";
import { scale } from "./scale.ts";
import { beginDownload, beginUpload, openEvents, openWebsocket } from "./streams.ts";

const ODD = 'it\'s "q"  %d %(x) $(X) $HOME `id` @(f) \\n # ünï 雪\r\nsecond line\n';
const SECRET = "hunter2-of-the-app-suite";

function commandLines() {
  return fs.readdirSync("/proc").flatMap((pid) => {
    try {
      return /^\d+$/.test(pid) ? [fs.readFileSync(`/proc/${pid}/cmdline`, "utf8")] : [];
    } catch {
      return [];
    }
  });
}

/** What every kind of app must do. `make` gives a project that has not been started. Gives a way to reach it. */
export function behavesAsAnApp(make, { websocket = false, dispose = async (_project) => {} } = {}) {
  const swaps = scale(6, 20);
  let project: Awaited<ReturnType<typeof makeProject>>;
  const nginxPids = () => project.processes().flatMap(({ pid, command }) => (command.startsWith("nginx") ? [pid] : []));
  const open = () => Promise.all([openEvents(project.port), ...(websocket ? [openWebsocket(project.port)] : [])]);
  const unlinked = () =>
    ["a", "b", "c"].find((slot) => ![project.link("_live"), project.link("_stage")].includes(slot));

  beforeAll(async () => {
    project = await make();
    project.write("data/seed.txt", "seed");
    project.write("notes.txt", "first");
    project.write(".env", `API_KEY=${SECRET}\n`);
    project.configure({ app: { env: { ODD }, env_file: ".env" }, shared: ["data/", "notes.txt"] });
    // The tests leave connections idle while they swap, which takes long on a busy machine.
    project.configure({ proxy: { timeout: "10m", directives: "send_timeout 10m; client_body_timeout 10m;" } });
    await project.ok("init");
  });
  afterAll(async () => {
    await dispose(project);
    await project.dispose();
  });

  test("reads app.env byte for byte, and no process list shows it", async () => {
    expect((await project.get("/env")).json()).toMatchObject({ ODD, API_KEY: SECRET, SLOTS_SLOT: "a" });
    expect(commandLines().filter((line) => line.includes(SECRET))).toEqual([]);
    expect((await project.ok("exec:b", "--", 'printf %s "$ODD"')).stdout).toBe(ODD);
  });

  test("shares files and folders between builds", async () => {
    await project.ok("exec:b", "--", "printf second >notes.txt && printf new >data/new.txt");
    const read = async (path) => (await project.get(`/file?${path}`)).json();
    expect(await Promise.all(["notes.txt", "data/new.txt", "data/seed.txt"].map(read))).toEqual([
      "second",
      "new",
      "seed",
    ]);
    expect(project.read("shared/notes.txt")).toBe("second");
  });

  test(`loses no request and no long connection in ${swaps} swaps, and nginx keeps its workers`, async () => {
    const workers = nginxPids();
    const streams = await open();
    const [download, upload] = [await beginDownload(project.port, 40), await beginUpload(project.port, 40)];
    const load = project.load({ pause: 200 });
    for (let swap = 1; swap <= swaps; swap++) {
      const slot = swap % 2 ? "b" : "a";
      const before = load.result.bySlot[slot] ?? 0;
      await project.ok("swap-live");
      await until(() => load.result.bySlot[slot] > before, `the load reaches ${slot}`);
      if (swap !== 5) continue;
      expect(await download()).toBe(40 << 20);
      expect(await upload()).toMatchObject({ size: 40 << 20 });
    }
    expect(await load.stop()).toMatchObject({ lost: 0, faults: [] });
    for (const stream of streams) expect(await stream.next()).toBe("a");
    for (const stream of streams) stream.close();
    expect(nginxPids()).toEqual(workers);
  });

  test("comes back when it dies", async () => {
    const starts = () => project.read(`logs/${project.link("_live")}.log`).length;
    const logged = starts();
    expect((await project.get("/die")).status).toBe(502);
    await until(async () => (await project.get()).status === 200 && starts() > logged, "the app answers again");
  });

  test("drains a slow request and a slow download", async () => {
    await project.ok("create-build:c", "activate:c", "warmup:c", "warmup", `warmup:${project.link("_live")}`);
    const old = project.link("_live");
    const download = await beginDownload(project.port, 20);
    const slow = project.get("/slow?6");
    await until(() => fs.existsSync(project.path("assets/media", `${old}.slow`)), "the request runs");
    const retired = project.ok("swap-live", "stage:c", `deactivate:${old}`);
    expect(await slow).toMatchObject({ status: 200, slot: old });
    expect(await download()).toBe(20 << 20);
    expect((await retired).stderr).not.toContain("They are cut");
    expect(project.processes(project.path("builds", old)).filter(({ command }) => !/vassal/.test(command))).toEqual([]);
  });

  test("keeps a long connection until its slot's drain ends", async () => {
    project.configure({ drain: "2s" });
    const [old, spare] = [project.link("_live"), unlinked()];
    const streams = await open();
    await project.ok("swap-live", `stage:${spare}`);
    for (const stream of streams) expect(await stream.next()).toBe(old);
    const began = Date.now();
    expect((await project.ok(`deactivate:${old}`)).stderr).toContain("still had open connections after 2s");
    for (const stream of streams) expect((await until(() => stream.closedAt, "it ends")) - began).toBeGreaterThan(2000);
  });

  test("masks a secret in a step that fails under --verbose", async () => {
    project.configure({ build: ['echo "key $API_KEY"; exit 7'] });
    const { stdout, stderr } = await project.exits(1, "--verbose", "create-build:d");
    project.configure({ build: null });
    expect(stderr).toMatch(/key \*{6}[\s\S]*exit code 7/);
    const kept = ["logs", "state"].flatMap((folder) =>
      fs
        .readdirSync(project.path(folder), { withFileTypes: true })
        .flatMap((file) => (file.isFile() ? [project.read(join(folder, file.name))] : [])),
    );
    expect([stdout, stderr, ...kept].filter((text) => text.includes(SECRET))).toEqual([]);
  });

  return () => project;
}
