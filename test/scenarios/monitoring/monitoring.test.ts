import * as fs from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { status } from "../../../src/diagnose/status.ts";
import { createContext } from "../../../src/features/context.ts";
import { readConfigFile } from "../../../src/inventory/load.ts";
import { readTraffic } from "../../../src/traffic/read.ts";
import { makeProject, until } from "../../support/project.ts";
import { openTerminal } from "../../support/terminal.ts";

const SECRET = "hunter2-hunter2";
let project: Awaited<ReturnType<typeof makeProject>>;

async function withContext(work) {
  const ctx = createContext(await readConfigFile(`${project.folder}/slots.yaml`).resolve());
  return work(ctx).finally(() => ctx.close());
}
const look = () => withContext(status);
const codes = ({ problems }) => problems.map(({ code }) => code);
const pidOf = (name) => Number.parseInt(project.read(`state/pids/${name}`), 10);
const append = (log, text) => fs.appendFileSync(project.path("logs", log), text);

beforeAll(async () => {
  project = await makeProject({
    app: { background: { jobs: "echo job started; exec sleep 1000" } },
    targets: { production: {} },
  });
  project.configure({}, "vars: { key: !env SHOP_KEY }\n");
  await project
    .start(["init"], { env: { SHOP_KEY: SECRET } })
    .done.then((init) => expect(init.code, init.stderr).toBe(0));
});
afterAll(() => project.dispose());

describe("status", () => {
  test("shows workers, memory and traffic in two round trips, without the secret", async () => {
    for (let n = 0; n < 3; n++) await project.get();
    await until(async () => (await look()).slots[0].traffic.requests === 3, "nginx has logged them");
    const { stdout } = await project.ok("status", "--check");
    expect(stdout).toMatch(/^a +live +active, warm +\w+ +\d+[sm] +0\/2 +\d+MB +3 +0 +\S+s$/m);
    expect(stdout).toContain("Build b is staged, warm and safe to swap.");
    const trips = await withContext(async (ctx) => {
      expect(await status(ctx, { probe: false })).toMatchObject({ well: false, swap: { warm: true, safe: false } });
      return ctx.fleet.roots[0].host.roundTrips;
    });
    expect(trips).toBe(2);
  });

  test("a live app that fails or hangs fails --check", async () => {
    fs.writeFileSync(project.path("shared/a.sick"), "");
    const { stdout } = await project.exits(1, "status", "--check");
    expect(stdout).toMatch(/a +live +failing.*GET \/ answered 500.*slots rollback/s);
    fs.rmSync(project.path("shared/a.sick"));
    const { workers } = (await look()).slots[0].hosts[0];
    for (const { pid } of workers) process.kill(pid, "SIGSTOP");
    const hung = await look().finally(() => workers.map(({ pid }) => process.kill(pid, "SIGCONT")));
    expect(hung).toMatchObject({ well: false, problems: [{ message: expect.stringContaining("got no answer") }] });
  });

  test("a staged build is not safe when it is sick, or when a worker has died", async () => {
    fs.writeFileSync(project.path("shared/b.sick"), "");
    const sick = await look();
    expect(sick).toMatchObject({ well: true, swap: { safe: false, reasons: ["it fails its health check"] } });
    fs.rmSync(project.path("shared/b.sick"));
    process.kill(sick.slots[1].hosts[0].workers[0].pid, "SIGKILL");
    const after = await until(
      async () => [await look()].find((seen) => codes(seen).includes("restarts")),
      "it is back",
    );
    expect(after.swap).toMatchObject({ warm: false, safe: false });
  });

  test("compares a canary with live, and names maintenance and a freeze", async () => {
    await project.ok("canary:50");
    fs.writeFileSync(project.path("shared/b.fail-rate"), "1");
    for (let n = 0; n < 100; n += 5) await project.get("/echo", { headers: { cookie: `slots_bucket=${n}` } });
    await until(async () => (await look()).comparison.canary.errors === 10, "nginx has logged them");
    const { stdout } = await project.exits(1, "lock:sale", "maintenance:on", "status", "--check");
    expect(stdout).toMatch(/^b +canary 50%.*^live a +\d+ +0% .*^canary b +10 +100% /ms);
    expect(stdout).toMatch(/slots maintenance:off.*slots canary:0.*: sale\n.*slots unlock/s);
    await project.ok("unlock", "maintenance:off", "canary:0");
    fs.rmSync(project.path("shared/b.fail-rate"));
  });

  test("--follow sees nginx die, says what to do, and ends with 0", async () => {
    const { child, seen, done } = project.start(["status", "--follow"]);
    await until(() => seen.stdout.includes("live and well"), "the first table");
    process.kill(pidOf("nginx"), "SIGTERM");
    await until(() => /nginx is not running\n.*slots up/.test(seen.stdout), "it shows");
    child.kill("SIGINT");
    expect((await done).code).toBe(0);
    await project.ok("up", "status", "--check");
  });
});

describe("logs", () => {
  test("gives each log, masked and without control characters", async () => {
    append("a.log", `key ${SECRET} \x1b[2J\b\n`);
    const { stdout } = await project.ok("logs");
    for (const line of [
      /^app +\| key \*{6} \\x08$/m,
      /^jobs +\| job started/m,
      /^build +\| Build /m,
      /^access .* a 200 /m,
    ])
      expect(stdout).toMatch(line);
    expect((await project.ok("logs:a", "--log", "app", "-n", "1")).stdout).toBe("key ****** \\x08\n");
    const { lines } = await project.json("logs:b", "--log", "access");
    expect(lines.map(({ text }) => text.split(" ").slice(1, 3).join())).toEqual(Array(10).fill("b,500"));
    await project.exits(2, "logs", "--log", "nope");
    await project.exits(3, "logs:q");
  });

  test("rotate with no slots process, and readers go on across it", async () => {
    const filler = `${"x".repeat(999)}\n`.repeat(10_400);
    const hit = (status) => `${(Date.now() / 1000).toFixed(3)}\tlive\tz\t${status}\t0.001\n`;
    const traffic = (offset?) =>
      withContext(async ({ fleet }) => fleet.read().then(() => readTraffic(fleet.roots[0], offset)));
    for (const log of ["a.log", "nginx-access.log"]) append(log, filler);
    const { offset } = await traffic();
    const { child, seen, done } = project.start(["logs", "--log", "app", "--follow", "-n", "1"]);
    await until(() => seen.stdout !== "", "it follows");
    child.kill("SIGSTOP");
    append("a.log", `${filler.slice(0, 100_000)}before\n`);
    append("nginx-access.log", filler.slice(0, 100_000) + hit(201));
    const small = (log) => fs.statSync(project.path("logs", log)).size < 100_000;
    await until(() => small("a.log") && small("nginx-access.log"), "both are rotated");
    append("a.log", "after\n");
    append("nginx-access.log", hit(202));
    child.kill("SIGCONT");
    await until(() => seen.stdout.includes("after"), "it reads the new log");
    child.kill("SIGINT");
    expect((await done).stdout.replace(/^x+\n/gm, "")).toBe("before\nafter\n");
    expect((await traffic(offset)).hits.map(({ status }) => status)).toEqual([201, 202]);
    expect(project.read("logs/a.log.1")).toContain("before");
  });
});

describe("on a terminal", () => {
  test("a build shows its output as it runs, status says so, and its log outlives its failure", async () => {
    const step = "printf 'com\\033[2Jpiling\\n'; until [ -e $SLOTS_ROOT/shared/go ]; do sleep 0.1; done; exit 7";
    project.configure({ build: [step] });
    const terminal = openTerminal(project, "build", "sh", { columns: 60 });
    terminal.type("slots create-build; echo exit $?", "Enter");
    await terminal.shows(/✓ Read the source.*\n. Build \w+ in slot c .*\n {2}. Run printf.*\n {4}│ compiling/s);
    expect(codes(await look())).toContain("under-way");
    fs.writeFileSync(project.path("shared/go"), "");
    const screen = await terminal.shows(/^exit 1/m);
    expect(screen).toMatch(
      /✗ Build \w+ in slot c .*\n {2}✗ Run printf.*\n✓ Free slot c .*\nslots: build step 1 failed/,
    );
    expect(screen).not.toContain("│");
    terminal.close();
    expect((await project.ok("logs:c")).stdout).toMatch(/compiling\n.*exit code 7/);
  });

  test.each([
    ["bash", "bash --norc", "source <(slots completion:bash)"],
    ["zsh", "zsh -f", "autoload -Uz compinit; compinit -u -D; source <(slots completion:zsh)"],
    ["fish", "fish --no-config", "set fish_autosuggestion_enabled 0; slots completion:fish | source"],
  ])("%s completes targets, commands, slots and options", async (name, shell, setUp) => {
    const terminal = openTerminal(project, name, shell, { columns: 150 });
    terminal.type(`${setUp}; printf 'set%s\\n' up`, "Enter");
    await terminal.shows(/^setup/m);
    terminal.type("slots prod", "Tab", "mainte", "Tab", "of", "Tab", "status --che", "Tab", "logs:b", "Tab", "X");
    await terminal.shows(/slots production maintenance:off status --check logs:b X/);
    terminal.close();
  });
});

test("the history stays bounded, and down leaves no process", async () => {
  const file = project.path("state/history.jsonl");
  fs.appendFileSync(file, `\n${project.read("state/history.jsonl").split("\n").at(-1)}`.repeat(8000));
  expect(fs.statSync(file).size).toBeGreaterThan(2e6);
  expect((await project.ok("down", "history", "--limit", "1")).stdout).toMatch(/ down .* done$/m);
  expect(fs.statSync(file).size).toBeLessThan(1.1e6);
  expect(project.processes()).toEqual([]);
  expect(codes(await look())).toEqual(expect.arrayContaining(["nginx-down", "emperor-down"]));
});
