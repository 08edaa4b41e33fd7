import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { fillWheelhouse, makeVirtualenv, relocateVirtualenv } from "../../../src/build/toolchains/virtualenv.ts";
import { snapshot } from "../../parts/build/source/support.ts";
import { localRoot, scratch, writeFiles } from "../../support/host-root.ts";
import { claimPorts } from "../../support/ports.ts";
import { makeWheel, projectFiles } from "../../support/wheels.ts";

/** pip sees `index` and nothing else, whatever this machine's own settings are. */
const pipEnv = (index = "") => ({
  PIP_CONFIG_FILE: "/dev/null",
  PIP_NO_INDEX: "1",
  PIP_NO_CACHE_DIR: "1",
  PIP_FIND_LINKS: index,
});
const output = (program, ...words) =>
  execFileSync(program, words, { encoding: "utf8", env: { ...process.env, ...pipEnv() } }).trim();

async function build(site, slot, files, more = {}) {
  const lines = [];
  fs.mkdirSync(join(site.path, "builds", slot, "app"), { recursive: true });
  writeFiles(join(site.path, "builds", slot, "app"), files);
  const requirements = "requirements.txt" in files ? "requirements.txt" : undefined;
  const options = { embedded: false, requirements, systemPackages: false, env: pipEnv(), ...more };
  await makeVirtualenv(site, slot, { ...options, onLine: (line) => lines.push(line) });
  const venv = join(site.path, "builds", slot, "venv");
  return { venv, log: lines.join("\n"), run: (name, ...words) => output(join(venv, "bin", name), ...words) };
}

describe("an empty virtualenv", () => {
  it("has the Python that uWSGI embeds, whichever is first on PATH", async () => {
    const decoy = writeFiles(scratch(), { python3: "#!/bin/sh\nexit 9\n" });
    fs.chmodSync(join(decoy, "python3"), 0o755);
    const site = localRoot(scratch(), (script) => `PATH=${decoy}:$PATH; ${script}`);
    const { venv } = await build(site, "a", {}, { embedded: true, systemPackages: true });
    writeFiles(site.path, { "probe.py": "import sys, django; print('in', sys.prefix)" });
    const { stdout } = await site.run(`uwsgi --plugin python3 -H ${venv} --pyrun probe.py 2>&1`);
    expect(stdout).toContain(`in ${venv}`);
  });

  it("is made for a uWSGI that has Python built in and no plugin to load, as one from pip has", async () => {
    const bin = writeFiles(scratch(), {
      uwsgi: '#!/bin/sh\nshift 2; exec /usr/bin/uwsgi_python3 --plugin none "$@"\n',
    });
    fs.chmodSync(join(bin, "uwsgi"), 0o755);
    const site = localRoot(scratch(), (script) => `PATH=${bin}:$PATH; ${script}`);
    const { venv } = await build(site, "a", {}, { embedded: true });
    expect(fs.realpathSync(join(venv, "bin/python"))).toBe(fs.realpathSync("/usr/bin/python3"));
  });

  it("says what to install when uWSGI has no Python", async () => {
    const bin = writeFiles(scratch(), { uwsgi: '#!/bin/sh\nshift 2; exec /usr/bin/uwsgi "$@"\n' });
    fs.chmodSync(join(bin, "uwsgi"), 0o755);
    const site = localRoot(scratch(), (script) => `PATH=${bin}:$PATH; ${script}`);
    await expect(build(site, "a", {}, { embedded: true })).rejects.toThrow("uwsgi-plugin-python3");
  });

  it("has a pip that touches only itself", async () => {
    const site = localRoot(join(scratch(), "it's a röot"));
    const wheel = makeWheel(scratch(), "demo", "1.0");
    const [a, b] = [await build(site, "a", {}, { systemPackages: true }), await build(site, "b", {})];
    const untouched = snapshot(b.venv);
    a.run("pip", "install", wheel);
    expect(a.run("demo")).toBe(`1.0 ${a.venv}`);
    expect(snapshot(b.venv)).toEqual(untouched);
    expect(b.run("python", "-m", "pip", "--version")).toContain(b.venv);
    expect(b.run("python", "-c", "import importlib.util as u; print(u.find_spec('django'))")).toBe("None");
  });
});

describe("requirements", () => {
  it("fill the wheelhouse, are copied while unchanged, and are installed again when a nested file changes", async () => {
    const index = scratch();
    makeWheel(index, "demo", "1.0", ["helper"]);
    for (const version of ["1.0", "2.0"]) makeWheel(index, "helper", version);
    const site = localRoot(join(scratch(), "a root"));
    const files = (pin) => ({
      "requirements.txt": Buffer.from("\uFEFF# café\r\n-r more/base.txt  \r\n", "utf16le"),
      "more/base.txt": Buffer.from("-c pins.txt\r\ndemo \\ \r\n  ==1.0 # why", "utf16le"),
      "more/pins.txt": `\uFEFFhelper==${pin}`,
    });
    const a = await build(site, "a", files("1.0"), { env: pipEnv(index) });
    expect(a.run("helper")).toBe(`1.0 ${a.venv}`);
    fs.appendFileSync(a.run("python", "-c", "import helper; print(helper.__file__)"), "raise SystemExit('edited')");

    const b = await build(site, "b", files("1.0"));
    expect(b.log).toBe("requirements.txt is unchanged; copying its installed packages");
    expect(b.run("helper")).toBe(`1.0 ${b.venv}`);
    for (const name of fs.readdirSync(join(b.venv, "bin"))) {
      if (!name.startsWith("python")) expect(fs.readFileSync(join(b.venv, "bin", name), "utf8")).not.toContain(a.venv);
    }

    writeFiles(
      site.path,
      Object.fromEntries(Object.entries(files("2.0")).map(([path, text]) => [`next/${path}`, text])),
    );
    const options = { embedded: false, requirements: "requirements.txt", systemPackages: false, env: pipEnv(index) };
    const { wheels } = await fillWheelhouse(site, "next", options);
    expect(wheels).toEqual(["demo-1.0-py3-none-any.whl", "helper-2.0-py3-none-any.whl"]);
    for (const old of ["x", "y", "z"]) writeFiles(site.path, { [`state/python/environments/${old}/record.json`]: "" });
    const c = await build(site, "c", files("2.0"));
    expect(c.run("helper")).toBe(`2.0 ${c.venv}`);
    expect(fs.readdirSync(join(site.path, "state/python/environments"))).toHaveLength(3);

    makeWheel(join(site.path, "deps/wheelhouse"), "demo", "1.0");
    expect(fs.existsSync(join((await build(site, "d", files("2.0"))).venv, "bin/helper"))).toBe(false);
  });

  it("name what is missing or unreadable", async () => {
    const site = localRoot();
    const failing = (slot, text) => expect(build(site, slot, { "requirements.txt": text })).rejects;
    await failing("a", "absent==4.2").toThrow("requirements.txt needs absent==4.2, which neither the wheelhouse");
    await failing("b", "\n-r gone.txt").toThrow("gone.txt is not in the source (requirements.txt, line 2)");
    await failing("c", "-r requirements.txt").toThrow("requirements.txt includes itself");
    await failing("d", Buffer.from("# caf\xe9\ncaf\xe9", "latin1")).toThrow(
      "requirements.txt, line 2: this is not UTF-8",
    );
  });

  it("take a changed wheel from the source's own folder, and keep it out of the wheelhouse", async () => {
    const [index, site] = [scratch(), localRoot()];
    makeWheel(index, "helper", "1.0");
    const files = { "requirements.txt": "--find-links vendor\ndemo" };
    makeWheel(join(site.path, "builds/a/app/vendor"), "demo", "1.0", ["helper"]);
    await build(site, "a", files, { env: pipEnv(index) });
    expect(fs.readdirSync(join(site.path, "deps/wheelhouse"))).toEqual(["helper-1.0-py3-none-any.whl"]);
    makeWheel(join(site.path, "builds/b/app/vendor"), "demo", "1.0");
    expect(fs.existsSync(join((await build(site, "b", files)).venv, "bin/helper"))).toBe(false);
  });

  it("may have several options on a line, and outlast a power cut that emptied a wheel and pip", async () => {
    const [index, site] = [scratch(), localRoot()];
    makeWheel(join(site.path, "builds/a/app/my wheels"), "demo", "1.0");
    const files = { "requirements.txt": '--find-links "my wheels" --no-index\ndemo' };
    expect((await build(site, "a", files)).run("demo")).toContain("1.0");

    fs.writeFileSync(join(site.path, "deps/wheelhouse", basename(makeWheel(index, "other", "1.0"))), "");
    await site.run("truncate -s 0 state/python/pip-*/pip/*.py");
    const second = await build(site, "b", { "requirements.txt": "other" }, { env: pipEnv(index) });
    expect(second.run("other")).toContain("1.0");
  });

  it("with hashes are checked, and a wheel built from a checked download installs without the index", async () => {
    const [index, site] = [scratch(), localRoot()];
    const archive = join(index, "demo-1.0.tar.gz");
    output("tar", "-czf", archive, "-C", writeFiles(scratch(), projectFiles("demo-1.0", "demo", "built")), "demo-1.0");
    const pinned = (hash) => ({ "requirements.txt": `demo==1.0 \\\r\n    --hash=sha256:${hash}\r\n` });
    const hash = createHash("sha256").update(fs.readFileSync(archive)).digest("hex");
    const a = await build(site, "a", pinned(hash), { env: pipEnv(index) });
    expect(a.run("demo")).toBe(`built ${a.venv}`);
    await expect(build(site, "b", pinned("0".repeat(64)), { env: pipEnv(index) })).rejects.toThrow(
      /DO NOT MATCH THE HASHES/,
    );
  });

  it("come from a loopback index whose address is a secret, beside a project that has only a setup.py", async () => {
    const [index, site, port] = [scratch(), localRoot(), await claimPorts()];
    const wheel = makeWheel(index, "demo", "1.0");
    const server = createServer((request, response) => {
      if (request.headers.authorization !== `Basic ${btoa("ci:s3cret")}`) response.writeHead(401).end();
      else if (request.url.endsWith(".whl")) response.end(fs.readFileSync(wheel));
      else if (request.url !== "/demo/") response.writeHead(404).end();
      else response.writeHead(200, { "content-type": "text/html" }).end(`<a href="${basename(wheel)}">demo</a>`);
    }).listen(port, "127.0.0.1");
    onTestFinished(() => void server.close().closeAllConnections());
    const address = `http://ci:s3cret@127.0.0.1:${port}`;
    const env = { ...pipEnv(), PIP_NO_INDEX: "0", PIP_INDEX_URL: address, PIP_EXTRA_INDEX_URL: "", no_proxy: "*" };
    const scripts = [];
    const watched = { ...site, run: (script, options) => scripts.push(script) && site.run(script, options) };
    const setup = "import setuptools; setuptools.setup(name='own', py_modules=[], install_requires=['demo'])";
    const a = await build(watched, "a", { "requirements.txt": "-e .", "setup.py": setup }, { env });
    expect(a.run("demo")).toBe(`1.0 ${a.venv}`);
    expect(`${scripts} ${a.log}`).not.toContain("s3cret");
  });

  it("never serve a local or editable project stale", async () => {
    const site = localRoot();
    makeWheel(join(site.path, "deps/wheelhouse"), "helper", "1.0");
    const files = (text, requires = []) => ({
      "requirements.txt": "./libs/copied\n-e libs/linked",
      ...projectFiles("libs/copied", "copied", text, requires),
      ...projectFiles("libs/linked", "linked", text),
    });
    await build(site, "a", files("old"));
    const b = await build(site, "b", files("new"));
    expect(b.log).not.toContain("afresh");
    expect([b.run("copied"), b.run("linked")]).toEqual([`new ${b.venv}`, `new ${b.venv}`]);
    const c = await build(site, "c", files("new", ["helper"]));
    expect(c.run("helper")).toBe(`1.0 ${c.venv}`);

    const other = localRoot(join(scratch(), `an "other's" root`, "x".repeat(150)));
    fs.renameSync(join(site.path, "builds"), join(other.path, "builds"));
    await relocateVirtualenv(other, "b", b.venv);
    const moved = join(other.path, "builds/b/venv");
    expect(output(join(moved, "bin/linked"))).toBe(`new ${moved}`);
  });
});

describe("a copied build", () => {
  it("is refused by a host with another Python", async () => {
    const site = localRoot();
    const { venv } = await build(site, "a", {}, { embedded: true });
    writeFiles(venv, { ".slots-python.json": JSON.stringify({ python: "Python 3.4 (cpython-34m)", system: false }) });
    await expect(relocateVirtualenv(site, "a", "/srv/x/builds/a/venv")).rejects.toThrow(
      /made for Python 3\.4 .* this host has Python 3\./,
    );
  });
});
