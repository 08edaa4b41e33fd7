import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { fleetOf, makeProject, until } from "../../support/project.ts";
import { makeWheel } from "../../support/wheels.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
let hosts: ReturnType<typeof fleetOf>["hosts"];
const on = (host, path) => join(project.base, host, path);
const read = (host, path) => fs.readFileSync(on(host, path), "utf8");
const configure = (change, level = 1) => project.configure(change, `vars: { level: ${level}, key: !env SHOP_KEY }\n`);
const leftOnBuilder = () => ["builds", "assets/static", "state/packs"].flatMap((at) => fs.readdirSync(on("ci", at)));

beforeAll(async () => {
  const files = {
    "requirements.txt": "alpha\n",
    "v.j2": "{% include 'part.j2' %} {{ host }} {{ host.root }} {{ vars.key }}",
    "part.j2": "{{ vars.level }}",
    "db/seed": "seed",
    edge: "from the source",
  };
  project = await makeProject({}, { files });
  project.env = { SHOP_KEY: "Zq8-secret" };
  hosts = fleetOf(project, 3).hosts;
  hosts[0].roles.push("edge");
  hosts.push({ host: "local", name: "ci", root: on("ci", ""), address: "127.0.0.9", roles: ["builder"] });
  configure({
    hosts: hosts.filter(({ name }) => name !== "web3"),
    app: { workers: 1, env: { PIP_NO_INDEX: "1", PIP_FIND_LINKS: join(project.base, "index") } },
    build: [`echo "$SLOTS_ROOT" >>${project.base}/built; echo made here`],
    shared: ["db/"],
    templates: [
      { from: "v.j2", to: "version" },
      { from: "v.j2", to: "edge", roles: ["edge"] },
    ],
  });
});
afterAll(() => project.dispose());

test("build-wheels names a missing wheel, and fills the builder's wheelhouse", async () => {
  makeWheel(join(project.base, "index"), "alpha", "1.0", ["beta"]);
  expect((await project.exits(1, "build-wheels")).stderr).toMatch(/^ci: .*beta/m);
  makeWheel(join(project.base, "index"), "beta", "2.0");
  const wheels = ["alpha-1.0-py3-none-any.whl", "beta-2.0-py3-none-any.whl"];
  expect(await project.json("build-wheels")).toEqual({ hosts: [{ name: "ci", wheels }] });
  expect(leftOnBuilder()).toEqual([]);
});

test("the builder builds once, without an index, and each app host gets the result with files of its own", async () => {
  fs.rmSync(join(project.base, "index"), { recursive: true });
  await project.ok("init");
  expect(read("", "built")).toBe(`${on("ci", "")}\n`.repeat(2));
  for (const host of ["web1", "web2"]) {
    expect(read(host, "builds/a/app/version")).toBe(`1 ${host} ${on(host, "")} Zq8-secret`);
    expect((await project.ok("exec", "--host", host, "--", "beta")).stdout).toBe(`2.0 ${on(host, "builds/a/venv")}\n`);
    expect(read(host, "logs/a.build.log")).toContain("made here");
    expect(read(host, "shared/db/seed")).toBe("seed");
    expect(fs.readdirSync(on(host, "deps/wheelhouse"))).toEqual([]);
  }
  expect(read("web2", "builds/a/app/edge")).toBe("from the source");
  expect(leftOnBuilder()).toEqual([]);
});

test("a failed build leaves no slot on the builder, and its log on the app hosts", async () => {
  configure({ build: ["echo no compiler; false"] });
  expect((await project.exits(1, "deploy")).stderr).toContain("ci: build step 1 failed");
  expect(read("web2", "logs/c.build.log")).toContain("no compiler");
  expect(leftOnBuilder()).toEqual([]);
});

test("after a kill, the next command frees the builder", async () => {
  configure({ build: ["touch started; sleep 60"] });
  const { child, done } = project.start(["deploy"]);
  await until(() => fs.existsSync(on("ci", "builds/c/app/started")), "the step runs");
  child.kill("SIGKILL");
  await done;
  await project.ok("prune", "--wait", "20s");
  expect(leftOnBuilder()).toEqual([]);
});

test("a builder may be an app host", async () => {
  fs.cpSync(on("ci", "deps"), on("web2", "deps"), { recursive: true });
  const both = [hosts[0], { ...hosts[1], roles: ["app", "builder"] }];
  configure({ hosts: both, build: [`echo "$SLOTS_ROOT" >${project.base}/built`] }, 2);
  await project.ok("deploy");
  expect(read("", "built")).toBe(`${on("web2", "")}\n`);
  for (const host of ["web1", "web2"]) expect(read(host, "builds/c/app/version")).toMatch(`2 ${host} `);
  expect(fs.existsSync(on("web2", "builds/c/seeds"))).toBe(false);
});

test("sync renders for a new host what each build was made with, without the key, the files or the builder", async () => {
  const unreachable = { ...hosts[3], host: `127.0.0.1:${project.port + 1}` };
  configure({ hosts: [...hosts.slice(0, 3), unreachable] }, 3);
  for (const file of ["v.j2", "part.j2"]) project.delete(file);
  project.env = {};
  await project.ok("sync", "rollback");
  expect(read("web3", "builds/c/app/version")).toBe(`2 web3 ${on("web3", "")} Zq8-secret`);
  expect(read("web3", "builds/_live/app/version")).toBe(`1 web3 ${on("web3", "")} Zq8-secret`);
  expect(read("web3", "builds/a/app/edge")).toBe("from the source");
  expect(fs.statSync(on("web3", "builds/a/app/version")).mode & 0o777).toBe(0o600);
});
