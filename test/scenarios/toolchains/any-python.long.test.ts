import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startBrowser } from "../../support/browser.mjs";
import { startDashboard } from "../../support/dashboard.ts";
import { scratch } from "../../support/host-root.ts";
import { python313, site } from "../../support/indexes.ts";
import { until } from "../../support/project.ts";

/** A worker fails a visitor who comes before it has had its 10 requests of warm-up. */
const APP = `import array, sqlite3, ssl, sys
served = 0
def application(environ, start):
    global served
    served += 1
    cold = environ["PATH_INFO"] != "/warm" and served <= 10
    start("500 Cold" if cold else "200 OK", [])
    return [b"%d.%d" % sys.version_info[:2]]
`;
const WARM = { app: { workers: 4 }, health: { path: "/warm" }, warmup: { requests: 10 } };

/** Only python3.13 joins the PATH: the Emperor stays the system's. */
function onPath(python) {
  const bin = scratch();
  fs.symlinkSync(python, join(bin, "python3.13"));
  return { PATH: `${bin}:${process.env.PATH}` };
}

test("a site goes from Python 3.11 to 3.13 and back under load, with no request lost and no cold worker", async () => {
  const project = await site({}, { "app.py": APP });
  project.configure(WARM);
  project.env = onPath(join(python313(), "python3.13"));
  await project.ok("deploy");
  const load = project.load({ clients: 8 });
  const serves = async (version) => {
    const before = load.result.sent;
    await until(() => load.result.sent > before + 40, "visitors have come");
    expect((await project.get()).text).toBe(version);
  };
  await serves("3.11");
  project.write(".python-version", "3.13\r\n");
  await project.ok("deploy");
  await serves("3.13");
  expect(project.processes().filter(({ command }) => command.startsWith(`${python313()}/uwsgi`))).toHaveLength(5);
  expect(JSON.stringify(await project.json("status"))).toContain('"pid"');
  expect((await project.run("doctor")).stdout).not.toContain("cannot start again");
  await project.ok("rollback");
  await serves("3.11");
  expect(await load.stop()).toMatchObject({ lost: 0, faults: [] });
});

test("a build on another Python is copied from a builder", async () => {
  const project = await site(
    (it) => ({
      app: { python: "3.13" },
      hosts: [
        { host: "local", name: "ci", roles: ["builder"], root: join(it.base, "ci") },
        { host: "local", name: "web", roles: ["app", "proxy"], root: it.root },
      ],
    }),
    { "app.py": APP },
  );
  project.configure(WARM);
  project.env = onPath(join(python313(), "python3.13"));
  await project.ok("deploy");
  expect((await project.get()).text).toBe("3.13");
});

test("the dashboard shows the workers of another Python, and restart says that it keeps that one", async () => {
  const project = await site({ app: { python: "3.13" } }, { "app.py": APP });
  project.configure(WARM);
  project.env = onPath(join(python313(), "python3.13"));
  await project.ok("deploy");
  project.configure({ app: { python: join(python313(), "python3.13") } });
  expect((await project.ok("restart")).stderr).not.toContain("keeps Python");
  project.configure({ app: { python: "3.11" } });
  expect((await project.ok("restart")).stderr).toMatch(/keeps Python 3\.13\.\d+, though app.python asks for 3\.11/);
  expect((await project.get()).text).toBe("3.13");

  project.configure({ proxy: { workers_view: true } });
  await project.ok("nginx-reload");
  const [dashboard, browser] = await Promise.all([startDashboard(project), startBrowser()]);
  onTestFinished(() => Promise.all([browser.close(), dashboard.stop()]));
  const page = await browser.newPage();
  for (const url of [dashboard.url, `http://live.localhost:${project.port}/uwsgi/`]) {
    await page.goto(url);
    const rows = page.locator(`[data-slot="${project.link("_live")}"] tbody tr`).filter({ hasText: /idle.*\d MB/ });
    await until(async () => (await rows.count()) === 4, `${url} shows four workers`, 60_000);
  }
});

test("a Python that the host lacks is named, and stops only a project that says app.python", async () => {
  const project = await site({}, { "app.py": APP, "runtime.txt": "python-3.29.1" });
  project.configure(WARM);
  expect((await project.ok("deploy")).stderr).toContain("runtime.txt asks for Python 3.29.1");
  project.configure({ app: { python: "3.29" } });
  const { stderr } = await project.exits(1, "deploy");
  expect(stderr).toContain("app.python asks for Python 3.29, which this host lacks");
  expect(stderr).toContain("uv python install 3.29");

  // An interpreter that has another version's uWSGI beside it, as one in /usr/bin has.
  const bin = scratch();
  fs.writeFileSync(join(bin, "python"), `#!/bin/sh\nexec ${python313()}/python3.13 "$@"\n`, { mode: 0o755 });
  fs.symlinkSync("/usr/bin/uwsgi", join(bin, "uwsgi"));
  project.configure({ app: { python: join(bin, "python") } });
  expect((await project.exits(1, "deploy")).stderr).toContain("has no uWSGI that is built for it");
  expect(project.link("_live")).toBe("a");
});
