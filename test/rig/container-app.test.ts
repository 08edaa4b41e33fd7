import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { behavesAsAnApp } from "../support/app-suite.ts";
import { baseImage, docker } from "../support/docker.ts";
import { fetchFrom, fleetOf, killAll, makeProject, REPO, until } from "../support/project.ts";
import { startSshd } from "../support/sshd.ts";
import { addWorkers, expectJobsDoneOnce } from "../support/worker-suite.ts";

const dockerfile = (more = "") =>
  `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nCMD ["python3", "server.py"]\n${more}\n`;
const lines = (text) => text.split("\n").filter(Boolean);
const containers = (root, ...flags) =>
  lines(docker("ps", ...flags, "--filter", `label=slots.root=${root}`, "--format", '{{.Label "slots.slot"}}')).sort();
const images = (id) => lines(docker("images", "-aq", "--filter", `label=slots.build=${id}`));

async function containerProject(settings = {}, more = "") {
  const files = { Dockerfile: dockerfile(more), "app.py": fs.readFileSync(join(REPO, "test/apps/wsgi/app.py")) };
  const project = await makeProject({ app: { wsgi: null, dockerfile: "Dockerfile" } }, { app: "container", files });
  project.configure(typeof settings === "function" ? settings(project) : settings);
  return project;
}

/** Takes a project's containers and images off the engine. */
async function clear(project, roots = [project.root]) {
  await killAll(project.base);
  for (const root of roots) {
    const ids = lines(docker("ps", "-aq", "--filter", `label=slots.root=${root}`));
    if (ids.length > 0) docker("rm", "-fv", ...ids);
    for (const file of fs
      .readdirSync(join(root, "builds"))
      .map((slot) => join(root, "builds", slot, "container/control"))) {
      const image = fs.existsSync(file) && /^slots_image=(.*)/m.exec(fs.readFileSync(file, "utf8"))?.[1];
      if (image) docker("rmi", "-f", image);
    }
  }
}

describe("a container", () => {
  const reach = behavesAsAnApp(containerProject, { dispose: clear });

  test("is published on the host's address only, and goes with its slot, as does its image", async () => {
    const project = reach();
    const { slots, live } = await project.json("status");
    const { id, port } = slots.find(({ name }) => name === live);
    expect(docker("ps", "--filter", `label=slots.build=${id}`, "--format", "{{.Ports}}")).toBe(
      `127.0.0.1:${port}->${port}/tcp`,
    );
    const idle = slots.find(({ state }) => state === "built");
    expect(containers(project.root, "-a")).toEqual(["a", "b", "c"]);
    expect(containers(project.root)).not.toContain(idle.name);
    expect(images(idle.id)).not.toEqual([]);
    await project.ok(`remove:${idle.name}`);
    expect(containers(project.root, "-a")).not.toContain(idle.name);
    expect(images(idle.id)).toEqual([]);
    expect(docker("images", "slots", "--format", "{{.Tag}}")).not.toMatch(/^shop-d-/m);
  });

  test("stops with down, and returns with up and after a reboot", async () => {
    const project = reach();
    await project.ok("down");
    expect(containers(project.root)).toEqual([]);
    await project.ok("up");
    const running = containers(project.root);
    expect(running).toHaveLength(2);
    await killAll(project.root);
    docker("kill", lines(docker("ps", "-q", "--filter", `label=slots.root=${project.root}`))[0]);
    await project.ok("up");
    expect(containers(project.root)).toEqual(running);
    expect([(await project.get()).status, (await project.stage()).status]).toEqual([200, 200]);
  });

  test.each([
    ["RUN echo no compiler here; exit 4", /Dockerfile could not be built.*code: 4[\s\S]*no compiler here/],
    ["NONSENSE", /could not be built.*unknown instruction/i],
    ['CMD ["python3", "-c", "import redis_client"]', /the app exited[\s\S]*No module named 'redis_client'/],
    ["CMD HOST=127.0.0.1 python3 server.py", /does not listen on \$HOST:\$PORT/],
  ])("fails the deploy, and leaves nothing running, with: %s", async (line, message) => {
    const project = reach();
    const before = containers(project.root);
    project.write("Dockerfile", dockerfile(line));
    project.configure({ health: { timeout: line.includes("HOST") ? "3s" : "30s" } });
    expect((await project.exits(1, "deploy")).stderr).toMatch(message);
    expect(containers(project.root)).toEqual(before);
  });

  test("says so when no engine answers", async () => {
    const project = reach();
    const env = { DOCKER_HOST: `unix://${project.base}/none.sock` };
    const { code, stderr } = await project.start(["create-build:x"], { env }).done;
    expect([code, fs.existsSync(project.path("builds/x"))]).toEqual([1, false]);
    expect(stderr).toContain("needs a Docker Engine");
  });
});

describe("containers over SSH, in a fleet", () => {
  let project: Awaited<ReturnType<typeof makeProject>>;
  let sshd: Awaited<ReturnType<typeof startSshd>>;
  let hosts = [];
  const SECRET = "hunter2-of-an-image";

  beforeAll(async () => {
    const engine = process.env.DOCKER_HOST ? ` DOCKER_HOST=${process.env.DOCKER_HOST}` : "";
    sshd = await startSshd({ config: [`SetEnv HOME=/nonexistent${engine}`] });
    project = await containerProject((project) => {
      hosts = fleetOf(project, 2, () => sshd.hosts[0]).hosts;
      return {
        hosts: hosts.slice(0, 1),
        ssh: sshd.ssh,
        app: { env_file: ".env", env: { PATH: "/opt/bin:/usr/bin:/bin" } },
        build: ['mkdir public && echo "made for ${#KEY}" | tee public/site.css "$SLOTS_STATIC_DIR/direct.css"'],
        hooks: { migrate: ["pwd >>db.sqlite3"] },
        shared: ["db.sqlite3"],
        templates: [{ from: "host.j2", to: "conf/host.txt", mode: "0600" }],
        static: { url: "/static/", from: "public" },
        media: { url: "/media/", from: "uploads" },
      };
    }, "RUN chown nobody .\nUSER nobody\nEXPOSE 8000");
    // Only the login on the host knows the engine.
    project.env.DOCKER_HOST = `unix://${project.base}/none.sock`;
    project.write(".env", `KEY=${SECRET}\n`);
    project.write(".dockerignore", "*.md\n!KEPT.md\nDockerfile\n");
    for (const name of ["KEPT.md", "README.md", "-odd name\n.txt"]) project.write(name, "");
    project.write("host.j2", "{{ host.name }}");
    addWorkers(project);
    fs.mkdirSync(project.path("shared/queue/jobs"), { recursive: true });
    await project.ok("init");
  });
  afterAll(async () => {
    await clear(project, hosts.map(({ root }) => root).filter(fs.existsSync));
    await project.dispose();
    await sshd.stop();
  });

  test("the image honours .dockerignore and keeps what build steps wrote, but not their secrets", async () => {
    const { stdout } = await project.ok("exec", "--", "ls -A; echo hello >uploads/hello.txt");
    expect(stdout).toMatch(/-odd name\n[\s\S]*KEPT.md[\s\S]*public/);
    expect(stdout).not.toMatch(/README.md|Dockerfile|\.env/);
    for (const path of ["/static/site.css", "/static/direct.css"])
      expect((await project.get(path)).text).toBe(`made for ${SECRET.length}\n`);
    expect((await project.get("/media/hello.txt")).text).toBe("hello\n");
    expect(project.read("shared/db.sqlite3")).toBe("/srv/app\n/srv/app\n");
    expect(project.read("logs/a.build.log")).toContain("COPY . .");
    const [{ id }] = (await project.json("status")).slots;
    expect(docker("image", "inspect", ...images(id))).not.toContain(SECRET);
    expect((await project.get("/env")).json()).toMatchObject({
      KEY: SECRET,
      PORT: "8000",
      PATH: "/opt/bin:/usr/bin:/bin",
    });
  });

  test("BuildKit builds what the classic builder cannot, and its output is logged", async () => {
    const usual = fs.readFileSync(join(project.folder, "Dockerfile"));
    project.write("Dockerfile", dockerfile("RUN --mount=type=tmpfs,target=/cache echo in-$((6*7)) | tee /made"));
    const { stdout } = await project.ok("create-build:k", "exec:k", "--", "cat /made");
    project.write("Dockerfile", usual);
    expect(stdout).toMatch(/in-42\n$/);
    expect(project.read("logs/k.build.log")).toMatch(/^in-42$/m);
  });

  test("exec passes input and the exit code, and leaves no container", async () => {
    const before = containers(project.root, "-a");
    const result = await project.start(["exec", "--", "cat; id -un; exit 9"], { input: "typed " }).done;
    expect(result).toMatchObject({ code: 9, stdout: "typed nobody\n" });
    const { child, seen, done } = project.start(["exec", "--", "trap '' TERM; echo begun; sleep 600"]);
    await until(() => seen.stdout.includes("begun"), "the command runs");
    child.kill("SIGKILL");
    await done;
    await until(() => containers(project.root, "-a").length === before.length, "its container has gone", 90_000);
  });

  test("numbered jobs are each done once across five swaps and a rollback", () => expectJobsDoneOnce(project));

  test("sync copies the image to a new host, which renders its own templates", async () => {
    project.configure({ hosts });
    await project.ok("sync");
    const answer = await fetchFrom(project.port + 5, "/file?public/site.css", { host: hosts[1].address });
    expect(answer.json()).toBe(`made for ${SECRET.length}\n`);
    const rendered = await fetchFrom(project.port + 5, "/file?conf/host.txt", { host: hosts[1].address });
    expect(rendered.json()).toBe("web2");
    expect(containers(hosts[1].root)).toEqual(["a", "a", "b"]);
  });
});

test("init finds a Dockerfile, and goes on to a running site", async () => {
  const project = await containerProject();
  try {
    project.delete("slots.yaml");
    project.delete("app.py");
    project.delete("server.py");
    project.write("index.html", "hello");
    project.write("Dockerfile", dockerfile('EXPOSE 8000\nCMD ["python3", "-m", "http.server", "8000"]'));
    project.root = join(project.folder, ".slots");
    const { urls } = await project.json("init");
    expect((await fetchFrom(Number(new URL(urls.live).port), "/")).text).toBe("hello");
  } finally {
    await clear(project);
    await project.dispose();
  }
});
