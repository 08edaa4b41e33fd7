import { afterAll, beforeAll, expect, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({
    app: { workers: 1 },
    warmup: { requests: 2 },
    shared: ["db.sqlite3"],
    hooks: { migrate: ["echo row >>db.sqlite3"] },
    targets: { production: {} },
  });
});
afterAll(() => site?.dispose());

test("without a root at the top level, the targets are named", async () => {
  const hint = "The targets are production.";
  expect((await site.ok("down")).stderr).toContain(hint);
  expect((await site.ok("status")).stdout).toContain(hint);
  expect((await site.ok("init")).stderr).not.toContain("Warning");
  expect((await site.ok("unlock")).stderr).not.toContain(hint);
});

test("exec without -- says so", async () => {
  expect((await site.exits(2, "exec", "python", "manage.py")).stderr).toContain("needs a command after --");
});

test("a canary is judged only by the requests since it began", async () => {
  for (let sent = 0; sent < 5; sent++) await site.get();
  await site.ok("swap-live", "canary:100");
  await site.get();
  const { comparison } = await until(async () => {
    const status = await site.json("status");
    return status.slots[0].traffic.requests === 6 && status;
  }, "nginx has logged them");
  expect(comparison.canary.requests).toBe(1);
  await site.ok("canary:0");
});

test("an edit that nginx has not loaded is named, and blocks neither status nor rollback", async () => {
  site.configure({ proxy: { listen: `127.0.0.1:${site.port + 1}` } });
  expect(await site.json("status", "--check")).toMatchObject({ well: true, problems: [{ code: "nginx-outdated" }] });
  await site.ok("rollback");
  expect((await site.get()).slot).toBe("a");

  site.write("../root/shared/a.strict-host", "live.localhost");
  site.configure({ proxy: { listen: `127.0.0.1:${site.port}`, live: "shop.example" } });
  const { stdout } = await site.exits(1, "status", "--check");
  expect(stdout).toMatch(/400 for the host shop.example.*ALLOWED_HOSTS.*nginx runs other settings/s);
  expect(stdout).not.toContain("rollback");
  site.configure({ proxy: { live: null } });
});

test("a slip in shared is named by doctor and by the release", async () => {
  site.configure({ shared: ["db.sqlite"] });
  expect((await site.exits(1, "doctor")).stdout).toContain("the live build a shares db.sqlite3");
  const { stderr } = await site.ok("create-build:c", "activate:c");
  expect(stderr).toMatch(/Warning: .*shares db.sqlite3.*Warning: hooks.migrate wrote db.sqlite3/s);
  site.configure({ shared: ["db.sqlite3"] });
});

test("a background process that keeps dying fails the deploy that watches it, and doctor", async () => {
  site.configure({ app: { background: { jobs: "sleep 1.5; echo no broker; exit 1" } }, keep: 9 });
  const { stderr } = await site.exits(1, "deploy", "--watch", "12s");
  expect(stderr).toMatch(/jobs of build d does not stay up\s+no broker.*Build d is live/s);
  expect((await site.exits(1, "doctor")).stdout).toContain("jobs of build d does not stay up");
});
