import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { choose } from "../../../src/build/toolchains/choose.ts";
import { lackingIn } from "../../../src/build/toolchains/yarn.ts";
import { app as appKeys } from "../../../src/config/schema/app.ts";
import { detectPython, filesIn, monorepoOf } from "../../../src/config/toolchains/index.ts";
import { minorsIn, satisfies } from "../../../src/config/toolchains/python-version.ts";
import { scratch, writeFiles } from "../../support/host-root.ts";

const filesOf = (texts) => ({ paths: Object.keys(texts), read: (path) => texts[path] ?? "" });
const WSGI = { wsgi: "app:application" };
const NODE = { command: "node server.js" };
const UV = { "pyproject.toml": '[project]\ndependencies = ["x"]', "uv.lock": "" };
const PIP = { "requirements.txt": "" };
const NPM = { "package.json": '{ "scripts": { "build": "vite build" } }', "package-lock.json": "" };

function chosen(texts, app, build = [], folder = ".") {
  const given = { config: { app: appKeys.parse(app), build }, source: { app: folder, files: filesOf(texts) } };
  return choose(given as never).chosen;
}

test.each([
  ["a lock", UV, WSGI, [], "uv"],
  ["requirements beside a lock", { ...UV, ...PIP }, WSGI, [], "pip"],
  ["a named lock beside requirements", { ...UV, ...PIP }, { ...WSGI, toolchain: "uv" }, [], "uv"],
  ["a lock and a front end", { ...UV, ...NPM }, WSGI, [], "uv npm"],
  ["pip's project and a front end", { ...PIP, ...NPM }, WSGI, [], "pip"],
  ["the same with one name", { ...PIP, ...NPM }, { ...WSGI, toolchain: "pip" }, [], "pip npm"],
  ["the same with a list", { ...PIP, ...NPM }, { ...WSGI, toolchain: ["pip"] }, [], "pip"],
  ["the same with a step that needs it", { ...PIP, ...NPM }, WSGI, ["npm run build"], "pip npm"],
  ["a package.json of linters", { ...UV, "package.json": '{ "devDependencies": { "x": "1" } }' }, WSGI, [], "uv"],
  ["own steps", NPM, NODE, ["npm ci --include=dev", "npm run build"], ""],
  ["a bare yarn", NPM, NODE, ["yarn && yarn build"], ""],
  ["own steps in a script", { ...UV, "build.sh": "uv sync --frozen" }, WSGI, ["sh build.sh"], ""],
  ["own steps in a Makefile", { ...NPM, Makefile: "all:\n\tpnpm i" }, NODE, ["make"], ""],
  ["packages that come along", { ...NPM, "node_modules/x/index.js": "" }, NODE, [], ""],
  ["a Node server with Python tools", { ...NPM, ...UV, Gemfile: "" }, NODE, [], "npm"],
  ["a program that comes built", { "go.mod": "", server: "" }, { command: "./server" }, [], ""],
  ["Go with a front end", { "go.mod": "", ...NPM }, { command: "./server" }, [], "npm go"],
  ["uv's sources without a lock", { "pyproject.toml": "[tool.uv.sources]\nx = { path = 'x' }" }, WSGI, [], "uv"],
  ["none", { ...UV, ...PIP }, { ...WSGI, toolchain: "none" }, [], ""],
  ["a broken pyproject.toml", { "pyproject.toml": "[project]\ndependencies = [" }, WSGI, [], "pyproject"],
])("the toolchains for %s", (_, texts, app, build, names) => {
  expect(
    chosen(texts, app, build)
      .map(({ name }) => name)
      .join(" "),
  ).toBe(names);
});

test("a named toolchain needs its manifest, and ignores no other's lock", () => {
  expect(() => chosen({}, { ...NODE, toolchain: "pnpm" })).toThrow("has no package.json");
  expect(() => chosen(NPM, { ...NODE, toolchain: "pnpm" })).toThrow("would ignore package-lock.json");
  expect(() => chosen(UV, { ...WSGI, toolchain: "poetry" })).toThrow("would ignore uv.lock");
});

test("a package has the lock of the workspace that lists it", () => {
  const texts = {
    ".git/HEAD": "",
    "pnpm-workspace.yaml": "packages: ['apps/**', '!apps/old']",
    "pnpm-lock.yaml": "",
    "package.json": "{}",
    "apps/web/package.json": NPM["package.json"],
    "apps/old/package.json": NPM["package.json"],
    "apps/api/requirements.txt": "-e ../../libs/words\n",
  };
  expect(chosen(texts, NODE, [], "apps/web")).toEqual([
    { name: "pnpm", folder: "apps/web", top: ".", lock: "pnpm-lock.yaml" },
  ]);
  const top = writeFiles(scratch(), texts);
  expect(["web", "api", "old"].map((name) => monorepoOf(join(top, "apps", name)))).toEqual([
    { folder: "../..", path: "apps/web" },
    { folder: "../..", path: "apps/api" },
    undefined,
  ]);
});

test("what a yarn.lock lacks is named", () => {
  const files = filesOf({
    "package.json": JSON.stringify({ dependencies: { "@a/b": "^1", c: ">=1 <3", d: "^2" } }),
    "yarn.lock": '# yarn lockfile v1\n\n"@a/b@1.0", "@a/b@^1":\n  version "1"\n"c@>=1 <3":\n  version "2"\nd@^1:\n',
  });
  expect(lackingIn({ files, top: ".", lock: "yarn.lock" })).toEqual(["d@^2"]);
});

test.each([
  [{ ".python-version": "\ufeff# ours\r\n3.13.2\r\n3.12\r\n", "runtime.txt": "python-3.9" }, "3.13.2"],
  [{ ".python-version": Buffer.from("\ufeff3.12\r\n", "utf16le") }, "3.12"],
  [{ ".python-version": "cpython@3.12" }, "3.12"],
  [{ ".python-version": "3.10.4/envs/shop" }, "3.10.4"],
  [{ ".python-version": "3.14.0rc1" }, "3.14.0"],
  [{ ".python-version": "system", "runtime.txt": "Python-3.10.14 " }, "3.10.14"],
  [{ Pipfile: '[requires]\npython_version = "3.10"' }, "3.10"],
  [{ "pyproject.toml": '[tool.poetry.dependencies]\npython = "^3.12"' }, "^3.12"],
  [{ "pyproject.toml": '\ufeff[project]\r\nrequires-python = ">= 3.12"' }, ">= 3.12"],
  [{ ".python-version": '"3.12"' }, "3.12"],
  [{ ".python-version": "/opt/3.9/bin/python3.12" }, "3.12"],
  [{ ".python-version": ">=3.12,<3.14 # ours" }, ">=3.12,<3.14"],
  [{ "runtime.txt": "python-2.7.18" }, "2.7.18"],
  [{ "runtime.txt": "ruby-3.3.0" }, undefined],
])("the Python of %j", (texts, wanted) => {
  expect(detectPython(filesIn(writeFiles(scratch(), texts)))?.text).toBe(wanted);
});

test.each([
  ["pypy3.10-7.3.15", "3.10", "PyPy"],
  ["pypy@3.11", "3.11", "PyPy"],
  ["3.13t", "3.13", "a free-threaded Python"],
  ["3.14.0rc1t", "3.14.0", "a free-threaded Python"],
  ["cpython-3.13.1+freethreaded-linux-x86_64-gnu", "3.13.1", "a free-threaded Python"],
  ["3.12.1/envs/test", "3.12.1", undefined],
])("%s in .python-version is told from the usual Python", (line, text, kind) => {
  const wish = detectPython(filesIn(writeFiles(scratch(), { ".python-version": line })));
  expect([wish?.text, wish?.kind]).toEqual([text, kind]);
});

test.each([
  [">=3.9, <3.12, !=3.10.*", "3.9 3.11"],
  ["~=3.12.1", "3.12"],
  ["==3.13", "3.13"],
  [">3.11.2 <3.13", "3.11 3.12"],
  ["~3.9 || 3.12.*", "3.9 3.12"],
  ["three", ""],
])("the range %s", (range, minors) => expect(minorsIn(range).join(" ")).toBe(minors));

test("versions are ordered by their numbers", () => {
  const version = fc.tuple(fc.nat(20), fc.nat(20));
  const ordered = fc.property(version, version, (a, b) => {
    const [own, other] = [a, b].map((parts) => `3.${parts.join(".")}`) as [string, string];
    const isLater = a[0] * 100 + a[1] >= b[0] * 100 + b[1];
    expect([satisfies(own, `>=${other}`), satisfies(own, `<${other}`)]).toEqual([isLater, !isLater]);
  });
  fc.assert(ordered, { seed: 13 });
});
