import * as fs from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeFleet } from "../../support/fleet.ts";

// web1 is only a proxy, and web3 joins later.
let fleet: Awaited<ReturnType<typeof makeFleet>>;
let project: typeof fleet.project;
const idOn = (index, slot) => JSON.parse(fs.readFileSync(fleet.at(index, "builds", slot, "build.json"), "utf8")).id;

/** Who answers the public, as `host version`. */
async function answering() {
  const seen = new Set();
  for (let request = 0; request < 20; request++) {
    const { SLOTS_ROOT, VERSION } = (await project.get("/env")).json();
    seen.add(`${SLOTS_ROOT.split("/").at(-1)} ${VERSION}`);
  }
  return [...seen].sort();
}

function edit(version) {
  project.configure({ app: { env: { VERSION: version } } });
  project.delete("public");
  project.write(`public/site.${version}.css`, version);
}

beforeAll(async () => {
  fleet = await makeFleet(3, {
    static: { url: "/static/", from: "public" },
    build: ['echo "${SLOTS_ROOT##*/} $SLOTS_SLOT" >>"$BASE/built"'],
    hooks: { migrate: ['echo "$SLOTS_SLOT" >>"$BASE/migrated"'] },
  });
  project = fleet.project;
  fleet.hosts[0].roles = ["proxy"];
  fleet.hosts[2].root = `${project.base}/some where/else/web3`;
  project.configure({ hosts: fleet.hosts.slice(0, 2), app: { env: { BASE: project.base } } });
  edit("1");
});
afterAll(() => fleet.dispose());

test("a host that is only a proxy gets the static files, and no source", async () => {
  await project.ok("init");
  expect(await project.get("/static/site.1.css")).toMatchObject({ text: "1", headers: { "content-type": "text/css" } });
  expect(fs.readdirSync(fleet.at(0, "builds/a"))).not.toContain("app");
  expect(project.processes().filter(({ command }) => command.includes("uwsgi"))).toEqual([]);
  edit("2");
  await project.ok("deploy");
  expect((await project.get("/static/site.1.css")).text).toBe("1");
});

test("an empty host takes no traffic and stops releases, until sync copies the builds to its own root", async () => {
  project.configure({ hosts: fleet.hosts });
  expect((await project.json("status")).hosts[2]).toMatchObject({
    name: "web3",
    reachable: true,
    live: null,
    agrees: false,
  });
  for (const command of ["deploy", "stage:b", "swap-live"])
    expect((await project.exits(3, command)).stderr).toMatch(/the hosts disagree: web3[\s\S]*slots sync/);
  await project.ok("up");
  expect((await project.ok("sync", "--dry-run")).stderr).toMatch(/\[web3\] Would: Copy build c from web2/);
  expect(await answering()).toEqual(["web2 2"]);

  const logs = () => ["built", "migrated"].map((name) => fs.readFileSync(`${project.base}/${name}`, "utf8"));
  const before = logs();
  expect(await project.json("sync")).toEqual({ live: "c", stage: "a", synced: ["web3"] });
  expect(logs()).toEqual(before);
  expect(await answering()).toEqual(["web2 2", "web3 2"]);
  const { stdout } = await project.ok("exec", "--host", "web3", "--", "python -c 'import sys; print(sys.prefix)'");
  expect(stdout).toBe(`${fleet.at(2, "builds/c/venv")}\n`);
  expect((await project.json("sync")).synced).toEqual([]);
});

test("an unreachable host stops a change, unless it is skipped", async () => {
  fleet.lines[2].close();
  expect((await project.exits(1, "swap-live")).stderr).toMatch(/^web3: .*refused[\s\S]*--skip-bad-hosts/m);
  expect(fleet.lives()).toEqual(["c", "c", "c"]);
  expect((await project.json("status")).hosts.map(({ reachable }) => reachable)).toEqual([true, true, false]);

  // The others move on until each letter that web3 links to holds another build.
  edit("3");
  const { stderr } = await project.ok("--skip-bad-hosts", "deploy");
  expect(stderr).toMatch(/\[web3\] Warning: Skipped/);
  edit("4");
  await project.ok("--skip-bad-hosts", "create-build:a", "--force", "swap-live:a");
  edit("5");
  await project.ok("--skip-bad-hosts", "create-build:c", "--force", "swap-live:c");
  expect(await answering()).toEqual(["web2 5"]);
});

test("a stale host with older builds under the same letters is seen, kept out, and brought level", async () => {
  await fleet.lines[2].open();
  expect(fleet.lives()).toEqual(["c", "c", "c"]);
  expect((await project.json("status")).hosts.map(({ agrees }) => agrees)).toEqual([true, true, false]);
  await project.exits(3, "swap-live");
  await project.ok("nginx-reload");
  expect(await answering()).toEqual(["web2 5"]);
  // Under an unlinked letter too, web3 holds an older build than the others.
  const older = JSON.parse(fs.readFileSync(fleet.at(2, "builds/a/build.json"), "utf8"));
  fs.mkdirSync(fleet.at(2, "builds/d"));
  fs.writeFileSync(fleet.at(2, "builds/d/build.json"), JSON.stringify({ ...older, name: "d", id: "OLDER" }));
  expect((await project.json("sync")).synced).toEqual(["web3"]);
  expect([1, 2].map((index) => fs.existsSync(fleet.at(index, "builds/d")))).toEqual([true, false]);
  expect(["a", "c"].map((slot) => idOn(2, slot))).toEqual(["a", "c"].map((slot) => idOn(1, slot)));
  expect(await answering()).toEqual(["web2 5", "web3 5"]);
});

test("rollback works after a sync, also to a build that the synced host never had", async () => {
  await project.ok("rollback");
  expect(await answering()).toEqual(["web2 4", "web3 4"]);
  await project.ok("rollback");
  expect(await answering()).toEqual(["web2 3", "web3 3"]);
});

test("a proxy that has lost its root gets the static files back, those of the build before included", async () => {
  edit("6");
  await project.ok("deploy", "down");
  fs.rmSync(fleet.at(0), { recursive: true });
  expect((await project.json("sync")).synced).toEqual(["web1"]);
  for (const version of ["3", "6"]) expect((await project.get(`/static/site.${version}.css`)).text).toBe(version);
  expect(await answering()).toEqual(["web2 6", "web3 6"]);
});

test("with switch: reload, a synced host gets traffic without waiting for a swap", async () => {
  project.configure({ hosts: fleet.hosts.slice(0, 2), proxy: { switch: "reload" } });
  await project.ok("swap-live");
  expect(await answering()).toEqual(["web2 3"]);
  project.configure({ hosts: fleet.hosts });
  await project.ok("sync");
  expect(await answering()).toEqual(["web2 3", "web3 3"]);
});
