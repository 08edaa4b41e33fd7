import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { launch, makeProject, until } from "../../support/project.ts";
import { projectFiles } from "../../support/wheels.ts";

// Every request logs in to Redis, so a build with a password that no longer holds fails them all.
const APP = `import os, socket, app, helper
def application(environ, start_response):
    with socket.create_connection(("127.0.0.1", int(os.environ["REDIS_PORT"]))) as redis:
        redis.sendall(b"AUTH shop %s\\r\\n" % os.environ["PASSWORD"].encode())
        assert redis.recv(99).startswith(b"+OK")
    return app.application(environ, start_response)
`;
let project: Awaited<ReturnType<typeof makeProject>>;

const acl = (...rules) =>
  execFileSync("redis-cli", ["-p", `${project.port + 1}`, "acl", "setuser", "shop", "on", ...rules]);
const password = async () => (await project.get("/env")).json().PASSWORD;
const setPassword = (value) => project.write(".env", `PASSWORD=${value}\n`);

beforeAll(async () => {
  const files = {
    "main.py": APP,
    "requirements.txt": "-e ./lib\n",
    "secret.j2": "{{ env.PASSWORD }} in {{ slot }}",
    "colour.j2": "{{ vars.colour }}",
    "public/site.css": "first",
    ...projectFiles("lib", "helper", "helper"),
  };
  project = await makeProject(
    ({ base, port }) => ({
      root: join(base, "it's a root"),
      app: { wsgi: "main:application", env: { REDIS_PORT: port + 1 }, env_file: ".env" },
      build: ['echo built >>"$SLOTS_ROOT/steps"', 'echo "$PWD/version" >path.txt', 'ln -s "$PWD/app.py" absolute'],
      hooks: { migrate: 'echo migrated >>"$SLOTS_ROOT/steps"' },
      templates: [
        { from: "secret.j2", to: "secret.txt" },
        { from: "colour.j2", to: "public/colour.css" },
      ],
      vars: { colour: "red" },
      static: { from: "public" },
      shared: ["data/"],
      warmup: { requests: 5 },
      keep: 2,
    }),
    { files },
  );
  project.root = join(project.base, "it's a root");
  const redis = launch("redis-server", ["--bind", "127.0.0.1", "--port", `${project.port + 1}`, "--save", ""], {
    cwd: project.base,
  });
  await until(() => redis.seen.stdout.includes("Ready to accept"), "Redis is up");
  acl(">first-password");
  setPassword("first-password");
  await project.exits(3, "restart");
  await project.ok("deploy");
});
afterAll(() => project.dispose());

test("a password is rotated under load, with nothing lost and no edit shipped", async () => {
  project.write("main.py", "an unfinished edit");
  project.write("secret.j2", "an unfinished edit");
  project.write("public/site.css", "an unfinished edit");
  fs.writeFileSync(project.path("builds/a/app/note.txt"), "written by the app");
  project.configure({ app: { workers: 3 }, vars: { colour: "blue" } });
  const load = project.load({ clients: 8, pause: 20 });
  acl(">second-password");
  setPassword("second-password");
  expect((await project.ok("--dry-run", "restart")).stderr).toMatch(/Copy build a to slot b/);
  expect(await project.json("restart")).toMatchObject({ live: "b", stage: "a", changed: true });
  acl("<first-password");
  const after = load.result.sent;
  await until(() => load.result.sent > after + 100, "the load goes on without the old password");
  expect(await load.stop()).toMatchObject({ lost: 0, bySlot: { a: expect.any(Number), b: expect.any(Number) } });

  expect(await password()).toBe("second-password");
  expect(project.read("builds/b/app/secret.txt")).toBe("second-password in b");
  expect((await project.get("/static/site.css")).text).toBe("first");
  expect((await project.get("/static/colour.css")).text).toBe("blue");
  expect(project.read("steps")).toBe("built\nmigrated\n");
  const { slots } = await project.json("status");
  expect(slots[1]).toMatchObject({ revision: slots[0].revision, workers: { total: 3 } });
  expect(() => execFileSync("grep", ["-rq", "first-password", project.path("builds/b")])).toThrow();
});

test("a wrong password fails the gate, and the live build stays", async () => {
  setPassword("wrong-password");
  project.configure({ health: { timeout: "3s" } });
  expect((await project.exits(1, "restart")).stderr).toMatch(/Build b is still live/);
  project.configure({ health: { timeout: "30s" } });
  expect(await password()).toBe("second-password");
  project.configure({ app: { wsgi: null, command: "true" } });
  expect((await project.exits(3, "restart")).stderr).toMatch(/needs a new build/);
  project.configure({ app: { wsgi: "main:application", command: null } });
});

test("a rollback takes today's secrets, and the copy outlives the build that it was made from", async () => {
  setPassword("second-password");
  const { live } = await project.json("rollback", "--fresh-env");
  expect(await password()).toBe("second-password");
  expect((await project.json("status")).slots).toMatchObject([
    { name: "a" },
    { name: "b", bad: true },
    { name: "c" },
    { name: live, workers: { total: 2 } },
  ]);
  const again = await project.json("restart");
  expect(again.removed).toContain("a");
  const folder = project.path("builds", again.live);
  const { stdout } = await project.ok("exec", "--", "helper; cat path.txt; readlink absolute; readlink -f data");
  expect(stdout).toBe(
    `helper ${folder}/venv\n${folder}/app/version\n${folder}/app/app.py\n${project.root}/shared/data\n`,
  );
  expect((await project.run("doctor")).stdout).toMatch(new RegExp(`build\\s+${again.live}\\s[^]*note\\.txt`, "i"));
  expect(await project.json("rollback")).toMatchObject({ live, migrations: [] });
});

test("the user's tasks keep the names of the new commands", async () => {
  const tasks = ["restart", "destroy", "runJob"].map(
    (name) => `export const ${name} = task(() => console.log("my own"));`,
  );
  project.write("slotsfile.mjs", `import { task } from "build-slots";\n${tasks.join("\n")}`);
  expect((await project.ok("restart", "destroy", "run-job")).stdout).toBe("my own\n".repeat(3));
  expect((await project.ok("--dry-run", "slots.restart")).stderr).toMatch(/Copy build/);
});
