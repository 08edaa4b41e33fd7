// Package indexes on loopback, each with versions 1.0.0 and, once `publish` is called, 1.1.0 of a package `greeting`.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { onTestFinished } from "vitest";
import { fromConda } from "../../scripts/conda.mjs";
import { scratch, writeFiles } from "./host-root.ts";
import { claimPorts } from "./ports.ts";
import { launch, makeProject } from "./project.ts";
import { makeWheel } from "./wheels.ts";

/** A folder for PATH that holds these programs of conda-forge's, and not the Python that comes with them. */
export function condaTools(...names) {
  const [prefix, bin] = [fromConda("uv-poetry"), scratch()];
  for (const name of names) fs.symlinkSync(join(prefix, "bin", name), join(bin, name));
  return bin;
}

export const python313 = () => join(fromConda("python-3.13"), "bin");

/** Runs a tool as a developer would, and gives its output. */
export async function tool(cwd, env, command, ...words) {
  const { code, stdout, stderr } = await launch(command, words, { cwd, env }).done;
  assert.equal(code, 0, `${command} ${words.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** A project that is removed with the test. */
export async function site(settings, files, options = {}) {
  const project = await makeProject(settings, { app: "", files, ...options });
  onTestFinished(() => project.dispose());
  project.configure({ warmup: { requests: 2 } });
  return project;
}

async function serve(answer) {
  const port = await claimPorts();
  const index = { url: `http://127.0.0.1:${port}`, requests: [] };
  const server = createServer((request, response) => {
    const path = decodeURIComponent(request.url.split("?")[0]);
    index.requests.push(path);
    const [body, type = "application/octet-stream"] = [answer(path) ?? []].flat();
    response.writeHead(body === undefined ? 404 : 200, { "content-type": type }).end(body);
  });
  await new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(close);
  return Object.assign(index, { close });
}

const hash = (file, kind, form) => createHash(kind).update(fs.readFileSync(file)).digest(form);
const fileIn = (folder, path) =>
  fs.statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()
    ? fs.readFileSync(join(folder, path))
    : undefined;

export async function pythonIndex() {
  const folder = scratch();
  const publish = (name, version) => makeWheel(folder, name, version);
  const index = await serve((path) => {
    const name = /^\/simple\/(\w+)\/$/.exec(path)?.[1];
    if (!name) return fileIn(folder, path);
    const wheels = fs.readdirSync(folder).filter((file) => file.startsWith(`${name}-`));
    const link = (file) => `<a href="/${file}#sha256=${hash(join(folder, file), "sha256", "hex")}">${file}</a>`;
    return wheels.length > 0
      ? [`<!DOCTYPE html><html><body>${wheels.map(link).join("\n")}</body></html>`, "text/html"]
      : undefined;
  });
  for (const name of ["greeting", "linter", "extra"]) publish(name, "1.0.0");
  return Object.assign(index, { folder, simple: `${index.url}/simple`, publish: () => publish("greeting", "1.1.0") });
}

/** A tool's own package from npm, fetched once. */
function packed(spec) {
  const folder = join(tmpdir(), `slots-npm-${process.getuid()}`, spec.replace("/", "-"));
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(join(folder, ".."), { recursive: true });
    const fresh = fs.mkdtempSync(`${folder}.`);
    const [file] = execFileSync("npm", ["pack", "--silent", spec], { cwd: fresh, encoding: "utf8" }).split("\n");
    execFileSync("tar", ["-xzf", file], { cwd: fresh });
    fs.renameSync(join(fresh, file), join(fresh, "package.tgz"));
    fs.renameSync(fresh, folder);
  }
  return folder;
}

/** It offers the package `own` too. `program` is the path of that package's command. */
export async function npmIndex(own) {
  const folders = own ? [packed(own)] : [];
  const manifestIn = (folder) => JSON.parse(fs.readFileSync(join(folder, "package/package.json"), "utf8"));
  const publish = (name, version) => {
    const folder = writeFiles(scratch(), {
      "package/package.json": JSON.stringify({ name, version, bin: { [name]: "cli.js" } }),
      "package/index.js": `module.exports = "${version}";`,
      "package/cli.js": `#!/usr/bin/env node\nconsole.log("${name} ${version}");`,
    });
    execFileSync("tar", ["-czf", "package.tgz", "package"], { cwd: folder });
    folders.push(folder);
  };
  const pathOf = ({ name, version }) => `/${name}/-/${basename(name)}-${version}.tgz`;
  const index = await serve((path) => {
    const all = folders.map((folder) => ({ ...manifestIn(folder), file: join(folder, "package.tgz") }));
    const archive = all.find((one) => pathOf(one) === path);
    if (archive) return fs.readFileSync(archive.file);
    const versions = all
      .filter(({ name }) => `/${name}` === path)
      .map(({ file, ...one }) => ({
        ...one,
        dist: {
          tarball: index.url + pathOf(one),
          integrity: `sha512-${hash(file, "sha512", "base64")}`,
          shasum: hash(file, "sha1", "hex"),
        },
      }));
    if (versions.length === 0) return undefined;
    const listing = {
      name: path.slice(1),
      "dist-tags": { latest: versions.at(-1).version },
      versions: Object.fromEntries(versions.map((one) => [one.version, one])),
    };
    return [JSON.stringify(listing), "application/json"];
  });
  for (const name of ["greeting", "bundle-it", "extra"]) publish(name, "1.0.0");
  const program = own && join(folders[0], "package", String(Object.values(manifestIn(folders[0]).bin)[0]));
  const env = {
    HOME: scratch(),
    npm_config_registry: index.url,
    npm_config_update_notifier: "false",
    YARN_NPM_REGISTRY_SERVER: index.url,
    YARN_UNSAFE_HTTP_WHITELIST: "127.0.0.1",
    YARN_ENABLE_TELEMETRY: "0",
    YARN_ENABLE_IMMUTABLE_INSTALLS: "false",
    ...(own?.startsWith("yarn@") && { YARN_REGISTRY: index.url, YARN_DISABLE_SELF_UPDATE_CHECK: "true" }),
  };
  return Object.assign(index, { env, program, publish: () => publish("greeting", "1.1.0") });
}

/** It speaks the compact index. */
export async function gemIndex() {
  const [folder, infos] = [scratch(), new Map()];
  const publish = (name, version) => {
    writeFiles(folder, {
      [`lib/${name}.rb`]: `${name.toUpperCase()} = "${version}"\n`,
      "it.gemspec": `Gem::Specification.new("${name}", "${version}") { |it| it.summary = it.author = "x"; it.files = ["lib/${name}.rb"] }`,
    });
    fs.mkdirSync(join(folder, "gems"), { recursive: true });
    const gem = join(folder, `gems/${name}-${version}.gem`);
    execFileSync("gem", ["build", "--silent", "it.gemspec", "-o", gem], { cwd: folder, stdio: "pipe" });
    infos.set(name, `${infos.get(name) ?? "---\n"}${version} |checksum:${hash(gem, "sha256", "hex")}\n`);
  };
  const line = ([name, info]) =>
    `${name} ${info.match(/^\d\S+/gm).join(",")} ${createHash("md5").update(info).digest("hex")}\n`;
  const index = await serve((path) => {
    if (path === "/versions") return `created_at: 2026-01-01T00:00:00Z\n---\n${[...infos].map(line).join("")}`;
    return path.startsWith("/info/") ? infos.get(basename(path)) : fileIn(folder, path);
  });
  for (const name of ["greeting", "extra"]) publish(name, "1.0.0");
  return Object.assign(index, { publish: () => publish("greeting", "1.1.0") });
}

export async function goIndex() {
  const folder = scratch();
  const publish = (version) => {
    const [module, at] = [`example.com/greeting@v${version}`, `example.com/greeting/@v/v${version}`];
    const mod = "module example.com/greeting\n";
    writeFiles(folder, {
      [`${module}/go.mod`]: mod,
      [`${module}/greeting.go`]: `package greeting\nconst Version = "${version}"\n`,
      [`${at}.mod`]: mod,
      [`${at}.info`]: JSON.stringify({ Version: `v${version}` }),
    });
    fs.appendFileSync(join(folder, "example.com/greeting/@v/list"), `v${version}\n`);
    const zip = "import sys, zipfile\nwith zipfile.ZipFile(sys.argv[1], 'w') as z: [z.write(f) for f in sys.argv[2:]]";
    execFileSync("/usr/bin/python3", ["-c", zip, `${at}.zip`, `${module}/go.mod`, `${module}/greeting.go`], {
      cwd: folder,
    });
  };
  publish("1.0.0");
  const index = await serve((path) => fileIn(folder, path));
  const env = { GOPROXY: index.url, GOSUMDB: "off", GOMODCACHE: scratch(), GOFLAGS: "-modcacherw" };
  return Object.assign(index, { env, publish: () => publish("1.1.0") });
}
