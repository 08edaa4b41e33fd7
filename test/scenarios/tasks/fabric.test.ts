import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { examplesIn } from "../../support/docs.ts";
import { launch, REPO } from "../../support/project.ts";
import { makeDesk } from "../../support/tasks.ts";

const SLOTSFILE = `
export const roles = { web: ["web1", "web2"], db: ["web3", "web2"] };
const noting = (text, options = {}) => task(options, (host) => host.run(["note", text]));
export const one = noting("one");
export const two = noting("two");
export const pinned = noting("pinned", { hosts: ["web3", "web1"] });
export const mixed = noting("mixed", { hosts: ["web2"], roles: ["db", "web"] });
export const single = noting("single", { once: true });
export const db = { migrate: noting("migrate") };
export const greet = task({ params: ["name", "word"] }, (host, { name, word = "hello" }) => host.run(["note", word, name]));
export const fail = task(async (host) => {
  await host.run("note before; exit 3");
  await host.run("note after");
});
export const inside = task((host) => host.cd("/usr").cd("bin").prefix("X=1").run("note $PWD $X"));
export const show = task(async (host, _, { variable }) => host.run(["note", await variable("a"), String(await variable("b")).toLowerCase()]));
export const outer = task(async (host, _, { execute }) => {
  await host.run("note outer");
  await execute(pinned);
});
`;

const FABFILE = `
from fabric import task
from invoke import Collection

@task
def one(c): c.run("note one")
@task
def two(c): c.run("note two")
@task(hosts=["web3", "web1"])
def pinned(c): c.run("note pinned")
@task
def migrate(c): c.run("note migrate")
@task
def greet(c, name, word="hello"): c.run("note %s '%s'" % (word, name))
@task
def fail(c):
    c.run("note before; exit 3")
    c.run("note after")
@task
def inside(c):
    with c.cd("/usr"), c.cd("bin"), c.prefix("X=1"): c.run("note $PWD $X")

ns = Collection(one, two, pinned, greet, fail, inside, Collection("db", migrate))
`;

let desk: Awaited<ReturnType<typeof makeDesk>>;
beforeAll(async () => {
  desk = await makeDesk();
  desk.tasks(SLOTSFILE);
  desk.write("fabfile.py", FABFILE);
});
afterAll(() => desk?.dispose());

const words = (line) => line.replaceAll("THIRD", desk.sshd.hosts[2]).split(" ");

async function slots(line) {
  const { code } = await desk.start(words(line)).done;
  return { failed: code !== 0, notes: desk.notes().join("; ") };
}

// Debian's fab is Fabric 2, which writes a task's arguments as options.
test.each([
  ["-H web2,web1 -- note a b", "web2 a b; web1 a b"],
  ["-H web1,web2 one two", "web1 one; web2 one; web1 two; web2 two"],
  ["-H THIRD,web1 two", "web3 two; web1 two"],
  ["-H web2,web3 greet:you", "web2 hello you; web3 hello you", "-H web2,web3 greet you"],
  ["pinned", "web3 pinned; web1 pinned"],
  ["-H web2 db.migrate inside", "web2 migrate; web2 /usr/bin 1"],
  ["-H web1,web2 fail one", "web1 before"],
  ["-w -H web1 fail one", "web1 before; web1 after; web1 one"],
  ["-H web3 db.migrate two one", "web3 migrate; web3 two; web3 one"],
  ["-H web1 greet:a\\,b\\=c,word=hi", "web1 hi a,b=c", "-H web1 greet a,b=c --word hi"],
])("%s runs what fab runs", async (line, notes, fabLine = line) => {
  const env = { HOME: desk.home, SSH_AUTH_SOCK: "" };
  const fab = await launch("fab", ["-S", desk.sshConfig, ...words(fabLine)], { cwd: desk.folder, env }).done;
  const theirs = { failed: fab.code !== 0, notes: desk.notes().join("; ") };
  expect(theirs.notes, fab.stderr).toBe(notes);
  expect(await slots(line)).toEqual(theirs);
});

// Fabric 2 dropped or changed these. The order is that of "Execution model" and "fab options and arguments" in Fabric 1's manual.
test.each([
  ["-R web,db -x web2 one", "web1 one; web3 one"],
  ["-H web3 -R web one", "web3 one; web1 one; web2 one"],
  ["-H web2 pinned one", "web3 pinned; web1 pinned; web2 one"],
  ["-H web1 pinned:host=web2 one:hosts=web3;web2 two:role=web", "web2 pinned; web3 one; web2 one; web1 two; web2 two"],
  ["mixed pinned:exclude_hosts=web3", "web2 mixed; web3 mixed; web1 mixed; web1 pinned"],
  ["-x web3 pinned one:roles=web;db,exclude_hosts=web1;web2", "web3 pinned; web1 pinned; web3 one"],
  ["-H web2,web1 single single one:exclude_hosts=web1", "web2 single; web2 one; web1 one"],
  ["-H web2 --set a=x\\,y,b outer show", "web2 outer; web3 pinned; web1 pinned; web2 x,y true"],
  ["-H web3,web1,web3 -R db one -- note last", "web3 one; web1 one; web2 one; web3 last; web1 last; web2 last"],
])("%s runs what Fabric 1 runs", async (line, notes) => {
  expect(await slots(line)).toEqual({ failed: false, notes });
});

test("the example of docs/from-fabric.md runs, and prints what the page shows", async () => {
  const page = readFileSync(join(REPO, "docs/from-fabric.md"), "utf8");
  const block = (kind) => page.split(`\`\`\`${kind}\n`)[1].split("```")[0];
  desk.write("page/slotsfile.ts", examplesIn("from-fabric.md")["slotsfile.ts"]);
  desk.write("page/motd.j2", block("jinja"));
  const steps = block("console")
    .split(/^\$ slots /m)
    .slice(1);
  expect(steps.length).toBeGreaterThan(4);
  for (const step of steps) {
    const [line, ...shown] = step.trimEnd().split("\n");
    const args = line.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ""));
    const { code, stdout, stderr } = await desk.start(args, { cwd: join(desk.folder, "page") }).done;
    expect(code, stderr).toBe(0);
    expect(stdout.split("\n")).toEqual(expect.arrayContaining(shown));
  }
});
