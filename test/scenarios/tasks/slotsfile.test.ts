import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { makeProject } from "../../support/project.ts";
import { makeDesk } from "../../support/tasks.ts";

describe("a slotsfile alone", () => {
  let desk: Awaited<ReturnType<typeof makeDesk>>;
  beforeAll(async () => {
    desk = await makeDesk({ hosts: 1 });
  });
  beforeEach(() => {
    fs.rmSync(desk.folder, { recursive: true });
    fs.mkdirSync(desk.folder);
  });
  afterAll(() => desk?.dispose());

  test("imports its own files and packages, each of which knows where it is", async () => {
    const pack = (name, manifest, text) => {
      desk.write(`node_modules/${name}/package.json`, JSON.stringify({ name, main: "index.js", ...manifest }));
      desk.write(`node_modules/${name}/index.js`, text);
    };
    pack("old", {}, "module.exports = { where: __dirname };");
    pack("modern", { type: "module" }, "export const late = await Promise.resolve('esm');");
    const chores = `import { task, RefusedError } from "build-slots"; export const no = task(() => { throw new RefusedError("not today"); });`;
    pack("chores", { type: "module", peerDependencies: { "build-slots": "*" } }, chores);
    desk.write(
      "lib/place.ts",
      "export const place: string = import.meta.url;\nexport const boom = () => { throw new Error('boom'); };",
    );
    desk.write(
      "slotsfile.mjs",
      `import { task } from "build-slots"; import old from "old"; import { late } from "modern"; import { place, boom } from "./lib/place.js";
      export * as chores from "chores";
      const top = await Promise.resolve("top");
      export const show = task(() => [old.where, late, place, top]), bang = task(boom);`,
    );
    const { stdout } = await desk.start(["--json", "show"], { cwd: join(desk.folder, "lib") }).done;
    const expected = [join(desk.folder, "node_modules/old"), "esm", `file://${desk.folder}/lib/place.ts`, "top"];
    expect(JSON.parse(stdout).hosts[0].result).toEqual(expected);
    expect((await desk.exits(3, "chores.no")).stderr).toContain("not today");
    expect((await desk.exits(1, "-f", "slotsfile.mjs", "bang")).stderr).toBe("slots: lib/place.ts:2: boom\n");
  });

  test.each([
    ["a syntax error", 2, "\nexport const t = task(() => { 1 +; });", /^slots: slotsfile.ts:3: Unexpected ";"/],
    ["a missing import", 2, 'import { x } from "./gone.ts"; x;', /slotsfile.ts:2: Could not resolve ".\/gone.ts"/],
    [
      "an error at the top",
      2,
      "interface A {\n}\nnothing();",
      /slotsfile.ts:4: ReferenceError: nothing is not defined/,
    ],
    [
      "a misspelt option",
      2,
      'export const t = task({ role: ["a"] }, () => {});',
      /slotsfile.ts:2: .*\nDid you mean roles/,
    ],
    [
      "an error in a task",
      1,
      "export const t = task(async () => {\nawait 1;\nnull.x; });",
      /web1: slotsfile.ts:4: TypeError/,
    ],
    [
      "a failing command",
      1,
      'export const t = task(async (host) => {\nawait host.run("exit 4"); });',
      /web1: slotsfile.ts:3: .* code 4: exit 4/,
    ],
    [
      "a command without await",
      1,
      'export const t = task((host) => {\nhost.run("exit 4"); });',
      /slotsfile.ts:3: .* code 4/,
    ],
    [
      "a stray rejection",
      1,
      'export const t = task(() => {\nPromise.reject(new Error("lost")); });',
      /slotsfile.ts:3: lost/,
    ],
    [
      "bad use after a command has run",
      1,
      'export const t = task(async (host) => {\nawait host.run("true");\nawait host.run([]); });',
      /slotsfile.ts:4: a command is/,
    ],
    ["a wait without end", 1, "export const t = task(() => new Promise(() => {}));", /never comes/],
    [
      "a question without a terminal",
      1,
      'export const t = task((_h, _a, { confirm }) => confirm("Sure?"));',
      /slotsfile.ts:2: there is no terminal/,
    ],
  ])("%s is reported in the user's terms", async (_what, code, text, message) => {
    desk.tasks(text);
    expect((await desk.exits(code, "--verbose", "-H", "web1", "t")).stderr).toMatch(message);
  });

  test("names, groups and calls; the chain is checked before it starts", async () => {
    desk.tasks(`const say = (word, options = {}) => task(options, (_, args) => console.log(word, ...Object.values(args)));
      export const status = say("mine", { description: "Shadowed" });
      export const db = { default: say("db"), dumpAll: say("dump", { params: ["toFile"], required: ["toFile"] }) };
      export const nightly = group([db.dumpAll, status], { description: "Both" });
      export const both = task(async (host, _, { execute, prompt }) => {
        await db.dumpAll(host, { toFile: await prompt("Where?", { default: "x" }) });
        await execute("db.dump_all:y");
        setInterval(() => {}, 1000);
      });`);
    expect((await desk.ok("task:status", "db", "nightly:to_file=z", "both")).stdout).toBe(
      "mine\ndb\ndump z\nmine\ndump x\ndump y\n",
    );
    expect((await desk.ok("-l")).stdout).toMatch(
      /db.dump-all:to-file\n {2}nightly:to-file +Both\n {2}task:status +Shadowed/,
    );
    expect((await desk.ok("-d", "nightly")).stdout).toContain("Runs: db.dump-all, then status");
    for (const [word, message] of [
      ["nightli", "Did you mean nightly?"],
      ["nightly", "nightly needs its toFile"],
      ["db:role=web", "no host has the role web"],
    ])
      expect(await desk.exits(2, "db", word)).toMatchObject({ stdout: "", stderr: expect.stringContaining(message) });
  });
});

describe("a slotsfile in a project", () => {
  let project: Awaited<ReturnType<typeof makeProject>>;
  const tasks = (text) => project.write("slotsfile.ts", `import { task, RefusedError } from "build-slots";\n${text}`);
  beforeAll(async () => {
    project = await makeProject({ app: { workers: 1, env: { GREETING: "hi" } } });
    await project.ok("init");
  });
  beforeEach(() => project.configure({ hooks: null }));
  afterAll(() => project?.dispose());

  test("a broken one is not loaded for status or rollback, and a hook that needs it fails after the swap", async () => {
    await project.ok("swap-live");
    tasks('import { writeFileSync } from "node:fs"; writeFileSync("loaded", "");\nthrow new Error("broken");');
    await project.ok("status", "rollback", "a");
    expect([project.link("_live"), fs.existsSync(join(project.folder, "loaded"))]).toEqual(["a", false]);

    project.configure({ hooks: { after_swap: ["task:notify"] } });
    const { stderr } = await project.exits(1, "rollback:b", "--force");
    expect(stderr).toContain("hooks.after_swap failed: slotsfile.ts:3: broken");
    expect((await project.get()).slot).toBe("b");
    expect((await project.exits(2, "lock:first", "deploy")).stderr).toContain("slotsfile.ts:3: broken");
    expect((await project.json("status")).frozen).toBeNull();
  });

  test("hooks run tasks where their shell commands run", async () => {
    tasks(`export const migrate = task({ params: ["to"] }, (host, { to }) => host.run('echo "$SLOTS_SLOT $GREETING ' + to + '" >migrated'));
      export const verify = task(async (host, _, { hook, status, rollback }) => {
        const refused = await rollback().catch((error) => error instanceof RefusedError);
        const seen = [(await fetch(hook.env.SLOTS_STAGE_URL)).headers.get("x-slot"), (await status()).live, refused];
        await host.put({ content: seen.join() }, "verified");
      });`);
    project.configure({ hooks: { migrate: ["task:migrate:a\\,b"], verify: ["task:verify"] } });
    const { live } = await project.json("status");
    await project.ok("deploy");
    expect(project.read("builds/c/app/migrated")).toBe("c hi a,b\n");
    expect(fs.readFileSync(join(project.folder, "verified"), "utf8")).toBe(`c,${live},true`);
  });

  test("a task shares the chain's lock, and host filters never reach a built-in command", async () => {
    tasks(`export const rival = task(async (_h, _a, { local }) => (await local([process.execPath, process.argv[1], "unlock"], { warn: true })).code);
      export const swap = task((_h, _a, { swapLive }) => swapLive({ force: true }));`);
    const { stdout } = await project.ok("--json", "-H", "local", "unlock", "rival", "swap");
    const [, rival, swap] = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const live = project.link("_live");
    expect([rival.hosts[0].result, swap.hosts[0].result]).toMatchObject([4, { live, changed: true }]);
    for (const args of [["-H", "local", "swap-live"], ["-x", "local", "rollback"], ["swap-live:hosts=local"]])
      await project.exits(2, ...args);
    expect((await project.exits(3, "-H", "local,docker:unused", "swap")).stderr).toContain("once: true");
    expect(project.link("_live")).toBe(live);
  });

  test("a secret is resolved only when it is used, and shows nowhere", async () => {
    project.configure({}, 'vars: { key: !command "echo s3cr3t-$((6*7))", unused: !command "exit 1", plain: text }\n');
    project.write("conf.j2", "{{ vars.key }} {{ vars.plain }} {{ host.name }} {{ extra }}\n");
    tasks(`export const leak = task(async (host, _, { variable }) => {
        const here = host.cd(${JSON.stringify(project.base)});
        await here.template("conf.j2", "conf", { values: { extra: 1 } });
        const key = await variable("key");
        console.log(key);
        await here.run("echo " + key + " | tee used; cat /proc/[0-9]*/cmdline >processes 2>/dev/null; :");
        return key;
      });
      export const fail = task(async (host, _, { variable }) => host.run(["ls", await variable("key")]));`);
    const { stdout, stderr } = await project.exits(1, "--verbose", "--json", "--set", "plain=set", "leak", "fail");
    const read = (name) => fs.readFileSync(join(project.base, name), "utf8");
    expect([read("used"), read("conf")]).toEqual(["s3cr3t-42\n", "s3cr3t-42 set local 1\n"]);
    expect(stderr).toContain("[local] ******");
    expect(read("processes")).toContain("slots_script");
    expect(stdout + stderr + read("processes")).not.toContain(`s3cr3t-${6 * 7}`);
  });
});
