import * as fs from "node:fs";
import { expect, test } from "vitest";
import { scratch } from "../../support/host-root.ts";
import { pythonIndex, site, tool } from "../../support/indexes.ts";
import { mirrorPython } from "../../support/python-mirror.ts";

const APP = `import array, greeting, sys
def application(environ, start):
    start("200 OK", [])
    return [b"%d.%d" % sys.version_info[:2]]
`;

test("provision gets uv, Python 3.13 and its uWSGI from conda-forge, where there is no index", async () => {
  const index = await pythonIndex();
  const manifest = `[project]\nname = "shop"\nversion = "0"\nrequires-python = ">=3.13"\ndependencies = ["greeting"]
[[tool.uv.index]]\nurl = "${index.simple}"\ndefault = true\n`;
  const env = { PIP_NO_INDEX: "1", UV_PYTHON_DOWNLOADS: "never" };
  const project = await site(
    { app: { toolchain: "uv", user: "nobody", env } },
    { "app.py": APP, "pyproject.toml": manifest },
  );
  project.env = { PYENV_ROOT: scratch(), UV_PYTHON_INSTALL_DIR: scratch() };
  const changes = async (...flags) => (await project.json(...flags, "provision")).hosts[0].changes;
  expect(await changes("--dry-run")).toEqual(expect.arrayContaining(["Get uv", "Get Python 3.13 and its uWSGI"]));
  await changes();
  expect(await changes()).toEqual([]);

  const lock = `${project.root}/state/tools/bin/uv lock --python ${project.root}/state/tools/conda-*/bin/python`;
  await tool(project.folder, {}, "sh", "-c", lock);
  await project.ok("deploy");
  expect((await project.get()).text).toBe("3.13");
});

test("provision gets uv from an index, and Python 3.13 through uv", async () => {
  const index = await pythonIndex();
  const server = `from wsgiref.simple_server import make_server
import os, app
make_server(os.environ["HOST"], int(os.environ["PORT"]), app.application).serve_forever()\n`;
  const app = { wsgi: null, workers: null, command: "exec python server.py", toolchain: "pip", user: "nobody" };
  const project = await site(
    { app: { ...app, env: await mirrorPython(index) } },
    { "app.py": APP, "server.py": server, "requirements.txt": "greeting", ".python-version": "3.13" },
  );
  project.env = { PYENV_ROOT: scratch(), UV_PYTHON_INSTALL_DIR: scratch() };
  await project.ok("provision");
  expect(index.requests).toEqual(expect.arrayContaining(["/simple/uv/", "/python.tar.gz"]));
  expect((await project.json("provision")).hosts[0].changes).toEqual([]);
  await project.ok("deploy");
  expect((await project.get()).text).toBe("3.13");
  expect(fs.realpathSync(project.path("builds/a/venv/bin/python"))).toContain("/state/tools/pythons/cpython-3.13.11-");
});
