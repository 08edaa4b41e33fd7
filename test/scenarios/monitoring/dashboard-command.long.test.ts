import { afterAll, beforeAll, expect, test } from "vitest";
import { startDashboard } from "../../support/dashboard.ts";
import { makeProject, until } from "../../support/project.ts";

let [site, dashboard] = [];

beforeAll(async () => {
  const app = { wsgi: null, workers: 1, command: 'exec /usr/bin/python3 -m http.server --bind "$HOST" "$PORT"' };
  site = await makeProject(
    { app, warmup: { requests: 5, concurrency: 2 } },
    { files: { "uwsgi/index.html": "the app's" } },
  );
  dashboard = await startDashboard(site, ["init", "dashboard"]);
});

afterAll(() => site?.dispose());

test("a command's processes are shown, with memory and no made-up counts", async () => {
  const memory = await until(() => dashboard.metric("worker_memory_bytes", { slot: "a" }), "the process is seen");
  expect(memory).toBeGreaterThan(2 ** 20);
  expect(await dashboard.metric("worker_requests_total")).toBeUndefined();
  expect(await dashboard.metric("slot_warm", { slot: "b" })).toBe(1);
  expect(await dashboard.metric("problems", { level: "error" })).toBe(0);
});

test("/uwsgi/ is the app's until the view is turned on, and a dashboard at the end of a chain keeps no lock", async () => {
  expect((await site.get("/uwsgi/")).text).toBe("the app's");
  site.configure({ proxy: { workers_view: true } });
  await site.ok("nginx-reload", "maintenance:on");
  expect((await site.get("/uwsgi/")).text).toContain("uWSGI workers");
  expect((await site.get("/uwsgi/workers.json")).status).toBe(204);
  site.configure({ proxy: { workers_view: false } });
  await site.ok("nginx-reload", "maintenance:off");
  expect((await site.get("/uwsgi/")).text).toBe("the app's");
});

test("a stopped site is a problem", async () => {
  await site.ok("down");
  await until(async () => (await dashboard.metric("app_running", { slot: "a" })) === 0, "the app is seen to be down");
  expect(await dashboard.metric("problems", { level: "error" })).toBeGreaterThan(0);
});
