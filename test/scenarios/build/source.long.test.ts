import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { commit, git } from "../../parts/build/source/support.ts";
import { writeFiles } from "../../support/host-root.ts";
import { makeProject } from "../../support/project.ts";
import { startSshd } from "../../support/sshd.ts";
import { makeWheel } from "../../support/wheels.ts";

async function newProject(settings = {}) {
  const project = await makeProject(settings);
  onTestFinished(() => project.dispose());
  return project;
}

/** Every file below a folder, with a hash of its content. */
function contentOf(folder) {
  const files = (fs.readdirSync(folder, { recursive: true }) as string[]).filter((path) =>
    fs.lstatSync(join(folder, path)).isFile(),
  );
  const hash = (path) =>
    createHash("sha1")
      .update(fs.readFileSync(join(folder, path)))
      .digest("hex");
  return Object.fromEntries(files.map((path) => [path, hash(path)]));
}

test("with one file changed in a tree of 3,500 files and 37 MB, under 1 MB crosses the SSH connection", async () => {
  const project = await newProject();
  const sshd = await startSshd();
  onTestFinished(() => sshd.stop());
  let bytes = 0;
  const meter = createServer((near) => {
    const far = connect(sshd.port, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.setNoDelay().pipe(to);
      from.on("data", (chunk) => (bytes += chunk.length)).on("error", () => to.destroy());
    }
  }).listen(project.port + 1, "127.0.0.1");
  await once(meter, "listening");
  onTestFinished(() => void meter.close());
  fs.appendFileSync(sshd.ssh.known_hosts, `[127.0.0.1]:${project.port + 1} ${sshd.hostKey}\n`);
  project.configure({ hosts: [`${sshd.user}@127.0.0.1:${project.port + 1}`], ssh: sshd.ssh });
  for (let index = 0; index < 3500; index++) project.write(`package${index % 100}/module${index}`, randomBytes(10_600));

  await project.ok("create-build:a");
  expect(bytes).toBeGreaterThan(37_000_000);
  bytes = 0;
  project.write("package7/module7", "changed");
  await project.ok("create-build:b");
  expect(bytes).toBeLessThan(1_000_000);
  expect(contentOf(project.path("builds/b/app"))).toEqual(contentOf(project.folder));
});

test("each target builds its own git ref with its submodule, and a ref that cannot be fetched changes nothing", async () => {
  const project = await newProject();
  const repo = writeFiles(join(project.base, "repo"), { version: "main" });
  commit(writeFiles(join(project.base, "library"), { "lib.py": "shared code" }));
  commit(repo);
  git(repo, "-c", "protocol.file.allow=always", "submodule", "add", "../library", "vendor");
  commit(repo);
  git(repo, "checkout", "-b", "next");
  commit(writeFiles(repo, { version: "next" }));
  const targets = { production: { source: { ref: "main" } }, staging: { source: { ref: "next" } } };
  project.configure({ source: { git: repo }, targets: { ...targets, typo: { source: { ref: "nxet" } } } });

  for (const [target, { source }] of Object.entries(targets)) {
    const { slot, revision } = await project.json(target, "create-build");
    expect(git(repo, "rev-parse", source.ref)).toContain(revision);
    expect(project.read(`builds/${slot}/app/version`)).toBe(source.ref);
    expect(project.read(`builds/${slot}/app/vendor/lib.py`)).toBe("shared code");
  }
  const before = contentOf(project.root);
  expect((await project.exits(1, "typo", "deploy")).stderr).toContain("nxet");
  fs.rmSync(join(project.base, "library"), { recursive: true });
  expect((await project.exits(1, "staging", "deploy")).stderr).toContain("library");
  expect(contentOf(project.root)).toEqual(before);
});

test("wheels install offline, and a step that edits files in place or runs pip changes no other slot", async () => {
  const project = await newProject({ app: { env: { PIP_NO_INDEX: "1" } } });
  project.write("requirements.txt", "alpha\n");
  makeWheel(project.path("deps/wheelhouse"), "alpha", "1.0");
  await project.ok("create-build:a");
  const before = contentOf(project.path("builds/a"));

  const newer = makeWheel(join(project.base, "index"), "alpha", "2.0");
  const edit = 'echo "# edited" | tee -a app.py "$VIRTUAL_ENV"/lib/*/site-packages/alpha.py';
  project.configure({ build: [edit, `pip install -q ${newer}`, "alpha >said"] });
  await project.ok("create-build:b");
  expect(project.read("builds/b/app/said")).toMatch(/^2\.0 /);
  expect(contentOf(project.path("builds/a"))).toEqual(before);

  project.configure({ build: ['cat app.py "$VIRTUAL_ENV"/lib/*/site-packages/alpha.py >both', "alpha >said"] });
  await project.ok("create-build:c");
  expect(project.read("builds/c/app/said")).toMatch(/^1\.0 /);
  expect(project.read("builds/c/app/both")).not.toContain("# edited");
});
