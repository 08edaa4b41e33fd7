import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { processesIn, until } from "../../support/project.ts";
import { freePort } from "../../support/sshd.ts";
import { makeDesk } from "../../support/tasks.ts";

let desk: Awaited<ReturnType<typeof makeDesk>>;
beforeAll(async () => {
  desk = await makeDesk();
});
afterAll(() => desk?.dispose());

const remote = (path) => join(desk.home, path);
const modeOf = (path) => (fs.statSync(path).mode & 0o777).toString(8);
/** Runs this as the body of a task on web1, and gives what it returned. */
function inTask(body, ...args) {
  desk.tasks(`export const t = task(async (host, _, tools) => {\n${body}\n});`);
  return desk.result("-H", "web1", ...args, "t");
}

test("a command after -- needs no file, and its output is marked by host", async () => {
  const { stdout, stderr } = await desk.ok("-H", "web1,web2", "--", "echo", "out;", "echo err >&2");
  expect(stdout).toBe("[web1] out\n[web2] out\n");
  expect(stderr).toContain("[web2] err\n");
  expect((await desk.exits(2, "--", "true")).stderr).toContain("no host to run on");
  expect((await desk.exits(2, "-H", "", "--", "true")).stderr).toContain("-H is empty");
});

test("lists stay text, and cd, prefix and env guard the whole command", async () => {
  const odd = `a b'"$(note injected) * \\n é`;
  fs.mkdirSync(remote("it's here"));
  const result = await inTask(`
    const odd = ${JSON.stringify(odd)};
    const out = async (running) => (await running).stdout;
    return [
      await out(host.run(["printf", "%s", odd])),
      await out(host.env({ ODD: odd }).cd("~/it's here").run('printf "%s|%s" "$ODD" "\${PWD##*/}"')),
      await out(host.env({ A: 1 }).run("cat", { input: "fed\\n" })),
      (await host.cd("missing").run("true; note ran", { warn: true })).ok,
      (await host.prefix("false").run("true; note ran", { warn: true })).ok,
      await out(host.prefix("source /dev/null").run("echo bash")),
      (await host.run("head -c 6000000 /dev/zero", { quiet: true })).stdout.length,
      await out(host.sudo("id -un", { user: ${JSON.stringify(desk.sshd.user)} })),
      await out(tools.local("pwd")),
      await host.run("exit 7", { warn: true }),
      await host.run("exit 1").catch((error) => error instanceof FailedError && error.host),
      await host.run(["rm", undefined]).catch((error) => error.message),
    ];`);
  expect(result).toEqual([
    ...[odd, `${odd}|it's here`, "fed", false, false, "bash", 6_000_000, desk.sshd.user, desk.folder],
    { code: 7, ok: false, stdout: "", stderr: "" },
    "web1",
    "slotsfile.ts:18: word 2 of the command is undefined, not a string",
  ]);
  expect(desk.notes()).toEqual([]);
});

test("a pty, answers to prompts, and a timeout that ends the command", async () => {
  const result = await inTask(`
    const ask = 'printf "Name? "; read a; printf "Sure (y/n)" >&2; read b; printf "Name? "; read c; echo "$a$b$c"';
    const answers = [["Name? ", "x"], [/Sure \\(.*\\)/, "y"]];
    return [
      (await host.run(ask, { answers })).stdout,
      (await host.env({ A: "hidden" }).run('test -t 0 && printf "Go? "; read a; echo $A', { pty: true, answers: { "Go?": "z" } })).stdout,
      (await host.run("test -t 0", { warn: true })).code,
      await host.run("sleep 600", { timeout: 300 }).catch((error) => error.name + " " + error.message),
    ];`);
  expect(result.slice(0, 3)).toEqual(["Name? Name? xyx", "Go? z\nhidden", 1]);
  expect(result[3]).toMatch(/^TimeoutError slotsfile.ts:\d+: the command did not finish within 0.3s: sleep 600/);
  expect((await desk.exits(1, "-T", "0.3", "-H", "web1", "--", "sleep 600")).stderr).toContain("within 0.3s");
  await until(() => !processesIn(desk.home).some(({ command }) => command === "sleep 600"), "the commands have ended");
});

test("put, get, exists and append", async () => {
  const bytes = randomBytes(3_000_000);
  desk.write("up/big one.bin", bytes);
  desk.write("up/deep/a.txt", "a");
  desk.write("up/deep/b.txt", "b");
  fs.writeFileSync(remote("real"), "old", { mode: 0o640 });
  fs.symlinkSync("real", remote("link"));
  fs.writeFileSync(remote("lines"), "one\ntwo");
  const result = await inTask(`
    const failure = (error) => error.message.replace(/^\\S+ /, "");
    return [
      await host.put("up/big one.bin", "~/in/", { mode: "0600" }),
      await host.cd("in").put("up/deep/*.txt", "texts"),
      await host.put("up/deep", "tree"),
      await host.put({ content: "new" }, "link"),
      await host.get("in/big one.bin"),
      await host.get("tree", "down"),
      [await host.exists("~/in"), await host.cd("in").exists("texts/c.txt")],
      [await host.append("lines", ["two", "t.o", "'$x\\\\n"]), await host.append("lines", "t.o")],
      await host.get("nothing*").catch(failure),
      await host.put("up/big one.bin", "real/below").catch(failure),
    ];`);
  expect(result.slice(0, -1)).toEqual([
    [remote("in/big one.bin")],
    [remote("in/texts/a.txt"), remote("in/texts/b.txt")],
    [remote("tree/deep")],
    [remote("link")],
    [join(desk.folder, "web1/big one.bin")],
    [join(desk.folder, "down/tree")],
    [true, false],
    [true, false],
    "there is no file nothing*",
  ]);
  expect(result.at(-1)).toMatch(/Not a directory|File exists/);
  expect(fs.readFileSync(join(desk.folder, "web1/big one.bin")).equals(bytes)).toBe(true);
  expect(desk.read("down/tree/deep/b.txt")).toBe("b");
  expect([modeOf(remote("in/big one.bin")), modeOf(remote("real"))]).toEqual(["600", "640"]);
  expect([fs.readlinkSync(remote("link")), fs.readFileSync(remote("real"), "utf8")]).toEqual(["real", "new"]);
  expect(fs.readFileSync(remote("lines"), "utf8")).toBe("one\ntwo\nt.o\n'$x\\n\n");
});

test("ports are forwarded both ways, until the task ends", async () => {
  const result = await inTask(`
    const { createServer } = await import("node:http");
    const server = createServer((_, response) => response.end("x".repeat(1e6)));
    await new Promise((done) => server.listen(${await freePort()}, "127.0.0.1", done));
    const there = await host.forwardRemote(server.address().port, { listen: ${await freePort()} });
    const back = await host.forwardLocal(there.port, { listen: ${await freePort()} });
    const size = () => fetch("http://127.0.0.1:" + back.port).then((reply) => reply.text()).then((text) => text.length, () => 0);
    return [await size(), await back.close(), await size()];`);
  expect(result).toEqual([1e6, null, 0]);
});

// No machine restarts: the host's \`cat\` gives a boot id that the test changes, and sshd drops its connections.
test("reboot returns only when the host has started anew", async () => {
  desk.program("cat", `case $1 in */boot_id) exec /bin/cat ${remote("boot")};; esac; exec /bin/cat "$@"`);
  fs.writeFileSync(remote("boot"), "first\n");
  desk.tasks(`export const t = task({ params: ["timeout"] }, async (host, { timeout }) => {
    await host.reboot({ command: "touch going-down", sudo: false, timeout });
    await host.run("note back on $(cat ~/boot)");
  });`);
  expect((await desk.exits(1, "-H", "web1", "t:1s")).stderr).toContain("has not returned from its reboot within 1s");
  fs.rmSync(remote("going-down"));
  const { done } = desk.start(["-H", "web1", "t:60s"]);
  await until(() => fs.existsSync(remote("going-down")), "the reboot has begun");
  desk.sshd.dropConnections();
  fs.writeFileSync(remote("boot"), "second\n");
  expect(await done).toMatchObject({ code: 0 });
  expect(desk.notes()).toEqual(["web1 back on second"]);
});

test("tasks run in turn, side by side or in a pool, and skip hosts that are down", async () => {
  desk.tasks(`const crowd = (options) => {
      let now = 0, most = 0;
      return task(options, async () => {
        most = Math.max(most, ++now);
        await new Promise(setImmediate);
        now--;
        return most;
      });
    };
    export const usual = crowd({}), serial = crowd({ parallel: false }), pair = crowd({ parallel: 2 });`);
  const most = async (...args) =>
    (await desk.ok("--json", "-H", "web1,web2,web3", ...args)).stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).hosts[2].result);
  expect(await most("usual", "pair")).toEqual([1, 2]);
  expect(await most("-P", "usual", "serial")).toEqual([3, 1]);
  expect(await most("-P", "-z", "2", "usual")).toEqual([2]);

  const down = `127.0.0.1:${await freePort()}`;
  await desk.exits(1, "-H", `${down},web2`, "--", "note ran");
  const { stdout } = await desk.ok("--json", "--skip-bad-hosts", "-H", `${down},web2`, "--", "note ran");
  expect([JSON.parse(stdout).skipped, desk.notes()]).toEqual([[down], ["web2 ran"]]);
  expect((await desk.exits(1, "--skip-bad-hosts", "-H", down, "--", "true")).stderr).toContain("no host of");
});

test("-g reaches a host through another, and -u and -i log in", async () => {
  const logins = () => desk.sshd.log().split("Accepted publickey").length;
  const before = logins();
  await desk.ok(
    "-g",
    "web1",
    "-u",
    desk.sshd.user,
    "-i",
    desk.sshd.ssh.identity,
    "-t",
    "30",
    "-H",
    "web3",
    "--",
    "note in",
  );
  expect([desk.notes(), logins() - before]).toEqual([["web3 in"], 2]);
});

test("a dry run runs nothing, and does not go on from an answer that it lacks", async () => {
  desk.tasks(`export const t = task(async (host, _, { local }) => {
    await host.run("note run");
    await local("touch local-ran");
    await host.put({ content: "x" }, "dry");
    await host.append("dry", "x");
    if (await host.exists("dry")) await host.run("note guessed");
    try { if ((await host.run("note asks")).ok) await host.run("note guessed"); } catch {}
    await host.run("note guessed");
  });`);
  const { stderr } = await desk.ok("--dry-run", "-H", "web1", "t", "--", "note last");
  expect(stderr.match(/(?<=Would: ).*/g)).toEqual([
    "run: note run",
    "local: touch local-ran",
    "put: dry",
    "append: dry",
    "run: note asks",
    "run: note last",
  ]);
  expect(stderr).toContain("What follows depends on the result of note asks");
  expect([desk.notes(), fs.existsSync(remote("dry")), fs.existsSync(join(desk.folder, "local-ran"))]).toEqual([
    [],
    false,
    false,
  ]);
});

test("Ctrl-C ends the task and its command", async () => {
  desk.tasks(
    `export const t = task(async (host) => { await host.run("echo started; sleep 601").catch(() => {}); await host.run("note after"); });`,
  );
  const { child, seen, done } = desk.start(["-H", "web1,web2", "t"]);
  await until(() => seen.stdout.includes("[web1] started"), "output streams while the command runs");
  child.kill("SIGINT");
  expect(await done).toMatchObject({ code: 1, stderr: expect.stringContaining("interrupted") });
  await until(() => !processesIn(desk.home).some(({ command }) => command === "sleep 601"), "the command has ended");
  expect(desk.notes()).toEqual([]);
});
