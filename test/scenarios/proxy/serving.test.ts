import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { expectTestedNginx, PLAIN_PATH } from "../../support/nginx.ts";
import { fetchFrom, launch, makeProject, REPO, until } from "../../support/project.ts";

const projects = [];
async function project(...args) {
  projects.push(await makeProject(...args));
  return projects.at(-1);
}
afterEach(() => Promise.all(projects.splice(0).map((one) => one.dispose())));

const ODD = `it's "odd" %d %(x) $(X) @(f) $HOME # \\ \`id\`\n  é 漢 `;

test("the app gets its environment, Host, scheme and client address, and nginx gives nothing away", async () => {
  const site = await project(
    {
      root: ".",
      app: { env: { ODD }, env_file: ".env" },
      static: { url: "/static/", from: "public" },
      media: { url: "/media/" },
      shared: ["db/", "counter.txt"],
      proxy: { allow: ["127.0.0.1"] },
    },
    {
      subfolder: `a b/it's é %d/${"deep".repeat(30)}`,
      files: { ".env": "FROM_FILE=yes\n", "public/.env": "hidden", "public/a b.css": "x", "db/seed": "first" },
    },
  );
  site.root = site.folder;
  site.env = { OPERATOR_ONLY: "1" };
  await site.ok("up");
  expect(await site.get()).toMatchObject({ status: 503, text: expect.stringContaining("Not available yet") });
  expect((await site.get("/", { body: "x" })).status).toBe(503);
  await site.ok("init");
  expectTestedNginx(site);

  const env = (await site.get("/env")).json();
  expect(env).toMatchObject({
    ODD,
    FROM_FILE: "yes",
    SLOTS_SLOT: "a",
    SLOTS_ROOT: site.root,
    SLOTS_STATIC_DIR: site.path("assets/static/a"),
    SLOTS_MEDIA_DIR: site.path("assets/media"),
  });
  expect(env.PATH.split(":")[0]).toBe(site.path("builds/a/venv/bin"));
  expect(env).not.toHaveProperty("OPERATOR_ONLY");
  expect(fs.readdirSync(site.path("builds/b/app")).sort()).toEqual(
    expect.not.arrayContaining([".env", "builds", "state"]),
  );

  const forged = {
    "x-forwarded-for": "6.6.6.6",
    "x-real-ip": "6.6.6.6",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "evil",
    "x-slots-slot": "b",
  };
  const seen = (
    await site.get("/request", { name: "live.localhost:1234", localAddress: "127.0.0.9", headers: forged })
  ).json();
  expect(seen).toMatchObject({
    HTTP_HOST: "live.localhost:1234",
    REMOTE_ADDR: "127.0.0.9",
    HTTP_X_FORWARDED_FOR: "127.0.0.9",
    "wsgi.url_scheme": "http",
    SERVER_PORT: `${site.port + 5}`,
  });
  expect(seen).not.toHaveProperty("HTTP_X_FORWARDED_HOST");
  expect((await site.get("/echo", { body: Buffer.alloc(30_000_000) })).json().size).toBe(30_000_000);

  expect(
    (await site.stage("/", { localAddress: "127.0.0.9", headers: { "x-forwarded-for": "127.0.0.1" } })).status,
  ).toBe(403);
  expect((await site.stage("/static/a%20b.css", { localAddress: "127.0.0.9" })).status).toBe(403);
  expect((await site.get("/static/a%20b.css")).headers["content-type"]).toBe("text/css");
  fs.writeFileSync(site.path("assets/media/up.txt"), "upload");
  expect((await site.get("/media/up.txt")).text).toBe("upload");
  for (const path of [
    "/app/app.py",
    "/zerg.ini",
    "/env",
    "/static/.env",
    "/static/../app/app.py",
    "/static/%2e%2e/%2e%2e/builds/a/zerg.ini",
    "/static../a/env",
    "/media/../../.env",
    "/media/%2e%2e/static/a/.env",
    "/.slots/page",
    "/.slots/version",
  ]) {
    expect((await site.get(path)).text, path).not.toMatch(
      /def application|\[uwsgi\]|export ODD|hidden|FROM_FILE=|^[0-9a-f]{16}$/,
    );
  }

  // Shared paths are filled from the source once, and outlive builds.
  await site.ok("exec", "--", "echo changed > db/seed; echo 1 > counter.txt");
  await site.ok("create-build:c");
  expect((await site.ok("exec:c", "--", "cat", "db/seed", "counter.txt")).stdout).toBe("changed\n1\n");
  expect((await site.ok("exec", "b", "--", "printenv", "ODD")).stdout).toBe(`${ODD}\n`);
  expect(await site.start(["exec", "--", "sh", "-c", "cat; exit 42"], { input: "fed" }).done).toMatchObject({
    code: 42,
    stdout: "fed",
  });
  await site.ok("down");
  expect(site.processes()).toEqual([]);
});

test("two projects run side by side, one without root rights and with its own skeletons", async () => {
  const isRoot = process.getuid() === 0;
  const first = await project(isRoot ? { app: { user: "nobody" }, shared: ["db/"] } : {});
  const skeleton = fs.readFileSync(join(REPO, "conf/zerg.ini.j2"), "utf8");
  const second = await project(
    { name: "blog", conf: "own" },
    { files: { "own/zerg.ini.j2": `${skeleton}env = OWN_SKELETON={{ slot }}\n`, "own/unavailable.html": "Soon" } },
  );
  if (isRoot) {
    // The package is copied to where any user can read it.
    const copy = join(second.base, "package");
    for (const part of ["dist", "conf", "package.json"])
      fs.cpSync(join(REPO, part), join(copy, part), { recursive: true });
    const { packages } = JSON.parse(fs.readFileSync(join(REPO, "package-lock.json"), "utf8"));
    const needed = Object.keys(packages).filter(
      (path) =>
        path.split("node_modules/").length === 2 &&
        !packages[path].dev &&
        !packages[path].optional &&
        !packages[path].devOptional &&
        !packages[path].peer,
    );
    execFileSync("cp", ["-R", "--parents", ...needed, copy], { cwd: REPO });
    execFileSync("chown", ["nobody", second.base]);
    const args = [
      "--reuid=nobody",
      "--regid=nogroup",
      "--clear-groups",
      process.execPath,
      join(copy, "dist/slots.cjs"),
    ];
    second.run = (...words) =>
      launch("setpriv", [...args, ...words], { cwd: second.folder, env: { HOME: second.base, PATH: PLAIN_PATH } }).done;
  }
  await second.ok("up");
  expect((await second.get()).text).toBe("Soon");
  await Promise.all([first.ok("init"), second.ok("init")]);
  const unprivileged = isRoot ? 65534 : process.getuid();
  expect([(await first.get()).json().uid, (await second.get()).json().uid]).toEqual([unprivileged, unprivileged]);
  expect((await first.ok("exec", "--", "mkdir -p db; touch db/x $SLOTS_MEDIA_DIR/y; id -u")).stdout).toBe(
    `${unprivileged}\n`,
  );
  expect((await second.get("/env")).json().OWN_SKELETON).toBe("a");

  // Only the test of the configuration is refused the port, so the running nginx has nothing to log.
  if (Number(fs.readFileSync("/proc/sys/net/ipv4/ip_unprivileged_port_start", "utf8")) > 81) {
    second.configure({ proxy: { listen: "127.0.0.1:81" } });
    expect((await second.exits(1, "nginx-reload")).stderr).toContain("A port below 1024 needs");
    expect(second.read("logs/nginx-error.log")).not.toContain("[emerg]");
  }

  await second.ok("down");
  expect((await first.get()).status).toBe(200);
  second.configure({ root: first.root });
  expect((await second.start(["status"]).done).stderr).toContain("belongs to the project shop");
});

test("a failed init starts over from the current source, and runs setup once", async () => {
  const note = (word) => [`echo ${word} $SLOTS_SLOT >> "$SLOTS_ROOT/shared/hooks"`];
  const site = await project({ hooks: { migrate: note("migrate"), setup: note("setup"), after_swap: note("after") } });
  const stranger = createServer();
  await once(stranger.listen(site.port, "127.0.0.1"), "listening");
  const { stderr } = await site.exits(1, "init").finally(() => stranger.close());
  expect(stderr).toContain(`port ${site.port}, where nginx should listen, is taken`);

  const app = fs.readFileSync(join(site.folder, "app.py"), "utf8");
  site.write("app.py", "import missing_module\n");
  expect((await site.exits(1, "init")).stderr).toContain("No module named 'missing_module'");
  expect((await site.get()).status).toBe(503);
  site.write("app.py", app);
  await site.ok("init", "init", "swap-live");
  expect(site.read("shared/hooks")).toBe("migrate a\nsetup a\nmigrate a\nmigrate b\nafter b\n");

  site.configure({ hooks: { after_swap: ["false"] } });
  expect((await site.exits(1, "swap-live")).stderr).toMatch(/hooks.after_swap failed[\s\S]*Build a is live/);
  expect((await site.get()).slot).toBe("a");
});

test("switch: reload swaps the private nginx by reloading it, and has no canary", async () => {
  const site = await project({ proxy: { switch: "reload" } });
  await site.ok("init");
  for (const live of ["b", "a"]) {
    await site.ok("swap-live");
    expect([(await site.get()).slot, (await site.get()).json().slot]).toEqual([live, live]);
    expect((await site.stage()).slot).not.toBe(live);
  }
  await site.exits(2, "canary:10");
});

test("switch: reload serves an nginx of the user's own, and undoes a swap that this nginx does not follow", async () => {
  const site = await project(({ base }) => ({ proxy: { switch: "reload", reload: `sh ${base}/reload.sh` } }));
  const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path temp;`).join(" ");
  fs.writeFileSync(
    join(site.base, "nginx.conf"),
    `user nobody nogroup; pid nginx.pid; error_log error.log; events {} http { access_log off; ${temp} include ${site.path("builds/_live/live.conf")};
     server { listen 127.0.0.1:${site.port}; location / { proxy_pass http://shop_live; add_header X-Slot $shop_live_slot always; } } }`,
  );
  const nginx = `nginx -p ${site.base}/ -c nginx.conf`;
  fs.writeFileSync(
    join(site.base, "reload.sh"),
    `cd ${site.base}; [ -e ${site.path("builds/_live")} ] || exit 0
    if [ -e nginx.pid ]; then ${nginx} -s reload; else ${nginx} </dev/null >/dev/null 2>&1; fi`,
  );
  await site.ok("init");
  expect(site.processes().filter(({ command }) => command.startsWith("nginx"))).toEqual([]);
  await site.ok("swap-live");
  await until(async () => (await fetchFrom(site.port, "/")).json().slot === "b", "the user's nginx serves b");

  fs.writeFileSync(join(site.base, "reload.sh"), "exit 0");
  expect((await site.exits(1, "swap-live")).stderr).toContain("nginx does not reach build a");
  expect([site.link("_live"), site.link("_stage")]).toEqual(["b", "a"]);
});
