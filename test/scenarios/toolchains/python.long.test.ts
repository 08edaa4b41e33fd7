import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../../support/host-root.ts";
import { condaTools, pythonIndex, site, tool } from "../../support/indexes.ts";
import { projectFiles } from "../../support/wheels.ts";

const APP = `import importlib.metadata as m
def application(environ, start):
    start("200 OK", [])
    found = [one for one in m.distributions() if one.name not in ("pip", "setuptools")]
    return [" ".join(sorted(one.name + "==" + one.version for one in found)).encode()]
`;
const PROJECT = '[project]\nname = "shop"\nversion = "0"\nrequires-python = ">=3.11"\n';
const list = (names) => JSON.stringify(names.map((name) => `${name}>=1`));
const table = (names) => names.map((name) => `${name} = ">=1"\n`).join("");

/** Each with its manifest, for an index and for the names of the dependencies. `linter` is for development only. */
const TOOLS = {
  uv: {
    conda: "uv",
    lock: "uv.lock",
    file: "pyproject.toml",
    manifest: (url, names) =>
      `${PROJECT}dependencies = ${list(names)}\n[dependency-groups]\ndev = ["linter"]\n[[tool.uv.index]]\nurl = "${url}"\ndefault = true\n`,
    words: ["uv", "lock", "--python", "/usr/bin/python3"],
  },
  "Poetry 2": {
    conda: "poetry",
    lock: "poetry.lock",
    file: "pyproject.toml",
    manifest: (url, names) =>
      `${PROJECT}dependencies = ${list(names)}\n[tool.poetry.group.dev.dependencies]\nlinter = "*"\n[[tool.poetry.source]]\nname = "own"\nurl = "${url}"\n`,
    words: ["poetry", "lock"],
  },
  "Poetry 1": {
    lock: "poetry.lock",
    file: "pyproject.toml",
    manifest: (url, names) =>
      `[tool.poetry]\nname = "shop"\nversion = "0"\ndescription = ""\nauthors = []\n[tool.poetry.dependencies]\npython = "^3.11"\n${table(names)}[tool.poetry.group.dev.dependencies]\nlinter = "*"\n[[tool.poetry.source]]\nname = "own"\nurl = "${url}"\ndefault = true\n`,
    words: ["poetry", "lock"],
  },
  Pipenv: {
    lock: "Pipfile.lock",
    file: "Pipfile",
    manifest: (url, names) =>
      `[[source]]\nname = "own"\nurl = "${url}"\nverify_ssl = false\n[packages]\n${table(names)}[dev-packages]\nlinter = "*"\n`,
    words: ["pipenv", "--python", "/usr/bin/python3", "lock"],
  },
};

async function pythonSite(index, conda, files, settings = {}) {
  const env = { PIP_INDEX_URL: index.simple, PIP_FIND_LINKS: "", PIP_RETRIES: "0", HOME: scratch() };
  const project = await site(settings, files);
  project.env = { ...env, PATH: `${conda ? `${condaTools(conda)}:` : ""}/usr/bin:${process.env.PATH}` };
  return project;
}

test.each(Object.entries(TOOLS))("%s serves the locked version, copies it, and refuses a stale lock", async (_, it) => {
  const index = await pythonIndex();
  const project = await pythonSite(index, it.conda, {
    "app.py": APP,
    [it.file]: it.manifest(index.simple, ["greeting"]),
  });
  await tool(project.folder, project.env, ...it.words);
  index.publish();
  const { stderr, stdout } = await project.ok("deploy");
  expect(stdout + stderr).not.toContain("asking pip");
  expect((await project.get()).text).toBe("greeting==1.0.0");

  index.requests.length = 0;
  await project.ok("create-build");
  expect(project.read("logs/b.build.log")).toContain(`${it.lock} is unchanged`);
  expect(await tool("/", {}, project.path("builds/b/venv/bin/greeting"))).toBe(
    `1.0.0 ${project.path("builds/b/venv")}\n`,
  );
  expect(index.requests).toEqual([]);

  project.write(it.file, it.manifest(index.simple, ["greeting", "extra"]));
  expect((await project.exits(1, "deploy")).stderr).toContain(
    `${it.lock} is out of date: it does not match ${it.file}`,
  );
  expect(project.link("_live")).toBe("a");
});

test("pip keeps a project that has requirements.txt, and a plain pyproject.toml is installed", async () => {
  const index = await pythonIndex();
  index.publish();
  const project = await pythonSite(index, undefined, {
    "app.py": APP,
    "requirements.txt": "greeting==1.0.0\n",
    "pyproject.toml": `${PROJECT}dependencies = ["greeting<1.1", "extra"]\n`,
    "uv.lock": "",
  });
  expect((await project.ok("deploy")).stderr).toContain("uv.lock is not used");
  expect((await project.get()).text).toMatch(/^greeting==1\.0\.0/);
  for (const file of ["requirements.txt", "uv.lock"]) project.delete(file);
  await project.ok("deploy");
  expect((await project.get()).text).toMatch(/^extra==1\.0\.0 greeting==1\.0\.0/);
});

test("a build takes the virtualenv that was copied ahead, if that is whole and of this boot", async () => {
  const index = await pythonIndex();
  const project = await pythonSite(index, undefined, { "app.py": APP, "requirements.txt": "greeting\n" });
  const MODULE = "lib/python3.11/site-packages/greeting.py";
  const says = (slot) => tool("/", {}, project.path(`builds/${slot}/venv/bin/greeting`));
  const spare = async () =>
    (await tool(project.path("state/python"), {}, "flock", "lock", "sh", "-c", "realpath */*/spare.*")).trim();
  await project.ok("create-build:a");
  fs.writeFileSync(project.path(`builds/a/venv/${MODULE}`), "edited in place");
  await project.ok("create-build:b");
  expect(project.read("logs/b.build.log")).toContain("made ahead");
  expect(await says("b")).toBe(`1.0.0 ${project.path("builds/b/venv")}\n`);

  const spoilers = {
    c: (path) => fs.truncateSync(`${path}/${MODULE}`),
    d: (path) => fs.renameSync(path, path.replace(/[^.]+$/, "earlier")),
  };
  for (const [slot, spoil] of Object.entries(spoilers)) {
    spoil(await spare());
    await project.ok(`create-build:${slot}`);
    expect(project.read(`logs/${slot}.build.log`)).toContain("copying");
    expect(await says(slot)).toMatch(/^1\.0\.0 /);
  }
  expect(await spare()).toMatch(/^\S+spare\.[\da-f-]{36}$/);
});

test("a lock is installed from a mirror or from the wheelhouse, and only with its hashes", async () => {
  const [index, mirror] = [await pythonIndex(), await pythonIndex()];
  const files = { "app.py": APP, "pyproject.toml": `${PROJECT}dependencies = ["greeting"]\n` };
  const project = await pythonSite(mirror, "uv", files, {
    app: { env: { UV_DEFAULT_INDEX: mirror.simple, UV_HTTP_RETRIES: "0" } },
  });
  await tool(project.folder, { ...project.env, UV_DEFAULT_INDEX: index.simple, HOME: scratch() }, ...TOOLS.uv.words);
  await index.close();
  const wheel = "greeting-1.0.0-py3-none-any.whl";
  fs.appendFileSync(join(mirror.folder, wheel), "\0");
  expect((await project.exits(1, "deploy")).stderr).toContain("cannot install uv.lock");

  fs.copyFileSync(join(index.folder, wheel), join(mirror.folder, wheel));
  expect((await project.json("build-wheels")).hosts[0].wheels).toEqual([wheel]);
  await mirror.close();
  await project.ok("deploy");
  expect((await project.get()).text).toBe("greeting==1.0.0");
});

test("a member of a uv workspace runs with its sibling, keeps its shared files, and is copied to another root", async () => {
  const index = await pythonIndex();
  const member = (name, more) => `[project]\nname = "${name}"\nversion = "1.0"\n${more}\n`;
  const sibling = projectFiles("libs/words", "words", "first");
  sibling["libs/words/pyproject.toml"] += member("words", "");
  const files = {
    ...sibling,
    "pyproject.toml": `[tool.uv.workspace]\nmembers = ["apps/*", "libs/*"]\n[[tool.uv.index]]\nurl = "${index.simple}"\ndefault = true\n`,
    "apps/other/pyproject.toml": member("other", 'dependencies = ["extra"]'),
    "apps/web/pyproject.toml": member(
      "web",
      'dependencies = ["greeting", "words"]\n[tool.uv.sources]\nwords = { workspace = true }',
    ),
    "apps/web/public/site.css": "body {}",
    "apps/web/app.py": `import importlib.util, words
def application(environ, start):
    if environ["PATH_INFO"] == "/write": open("data/note", "a").write("x"); open("stray", "w").close()
    start("200 OK", [])
    return [("%s %s %s" % (words.__file__, open(words.__file__).read(), importlib.util.find_spec("extra"))).encode()]
`,
  };
  const project = await pythonSite(index, "uv", files, (it) => ({
    source: { path: "apps/web" },
    shared: ["data/"],
    static: { from: "public" },
    hosts: [
      { host: "local", name: "ci", roles: ["builder"], root: join(it.base, "ci") },
      { host: "local", name: "web", roles: ["app", "proxy"], root: it.root },
    ],
  }));
  await tool(project.folder, project.env, ...TOOLS.uv.words);
  await project.ok("deploy");
  await project.get("/write");
  project.write("libs/words/words.py", "# second");
  expect((await project.ok("deploy")).stderr).toContain("list stray under shared");
  expect(project.read("logs/b.build.log")).toContain("uv.lock is unchanged");
  expect((await project.get("/write")).text).toBe(`${project.path("builds/b/repo/libs/words/words.py")} # second None`);
  expect(project.read("shared/data/note")).toBe("xx");
  expect((await project.get("/static/site.css")).text).toBe("body {}");
});
