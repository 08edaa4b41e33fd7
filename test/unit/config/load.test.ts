import { homedir } from "node:os";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { findConfigFile } from "../../../src/config/find.ts";
import { readConfigFile } from "../../../src/inventory/load.ts";
import { BASE, folderWith, load, refusal } from "./helpers.ts";

test("a minimal file gets every default", async () => {
  const config = await load(BASE);
  expect(config).toEqual({
    file: join(config.folder, "slots.yaml"),
    folder: config.folder,
    targets: [],
    name: "shop",
    source: { folder: config.folder },
    exclude: [],
    app: {
      wsgi: "shop.wsgi:application",
      workers: { min: 4, max: 4 },
      env: {},
      uwsgi: {},
      background: {},
      schedule: {},
    },
    build: [],
    migrations: { check: "warn", accept: [] },
    notify: [],
    hooks: { setup: [], migrate: [], verify: [], after_swap: [], on_failure: [] },
    shared: [],
    health: { path: "/", timeout: 60_000 },
    warmup: { paths: ["/"], concurrency: 8, requests: 25, timeout: 60_000 },
    watch: { duration: 10_000, max_error_rate: 0.02, max_wait: 5000 },
    drain: 60_000,
    keep: 3,
    ports: { base: 2000, step: 10 },
    proxy: expect.objectContaining({
      listen: { host: "127.0.0.1", port: 8080 },
      live: ["live.localhost"],
      stage: ["stage.localhost"],
      allow: ["127.0.0.0/8", "::1"],
      switch: "link",
      trusted: [],
      max_body: 100 * 1024 * 1024,
      timeout: 60_000,
      directives: { http: "", server: "" },
    }),
    services: "embedded",
    packages: [],
    vars: {},
    templates: [],
    hostEntries: [{ host: { kind: "local" } }],
    hosts: [
      {
        name: "local",
        location: { kind: "local" },
        roles: ["app", "proxy"],
        root: join(config.folder, ".slots"),
        address: "127.0.0.1",
      },
    ],
    ssh: { identity: [], client: "auto", connect_timeout: 10_000 },
  });
});

test("the file is found above, under either name, but not under both", async () => {
  const folder = folderWith({ "slots.yml": BASE, "a/b/x": "", "both/slots.yml": BASE, "both/slots.yaml": BASE });
  expect(findConfigFile(join(folder, "a/b"))).toBe(join(folder, "slots.yml"));
  expect(findConfigFile(folderWith())).toBeUndefined();
  expect(await refusal(() => findConfigFile(join(folder, "both")))).toContain("both slots.yaml and slots.yml");
});

test("paths are relative to the file, and ~ is the home folder", async () => {
  const { folder, ...config } = await load(`name: shop
app: { command: x, env_file: "é 'x'/.env" }
source: { git: ../repo }
conf: ~/conf
root: ~/a b
templates: { from: t.j2, to: ./x/../y }
ssh: { identity: key, known_hosts: ~/kh }`);
  expect(config).toMatchObject({
    app: { env_file: join(folder, "é 'x'/.env") },
    source: { git: join(folder, "../repo"), ref: "HEAD" },
    conf: join(homedir(), "conf"),
    hosts: [{ root: join(homedir(), "a b") }],
    templates: [{ from: join(folder, "t.j2"), to: "y" }],
    ssh: { identity: [join(folder, "key")], known_hosts: join(homedir(), "kh") },
  });
  for (const git of ["git@example.com:a/b.git", "https://example.com/b.git", "file:///b"]) {
    expect((await load(`${BASE}source: { git: "${git}" }`)).source).toEqual({ git, ref: "HEAD" });
  }
});

test("all problems come at once, each with its line and key", async () => {
  const yaml = `name: ../x
helth: {}
app:
  wsgi: a:b
  command: x
  wokers: 2
proxy: { listen: 2010 }
keep: 3
keep: 4
targets:
  swap_live: {}
  production:
    drain: soon
`;
  expect((await refusal(load(yaml))).split("\n  ")).toEqual([
    "slots.yaml has 8 problems:",
    expect.stringMatching(/^slots.yaml:1: name: "..\/x" is not a name/),
    "slots.yaml:2: helth: unknown key. Did you mean health?",
    expect.stringMatching(/^slots.yaml:5: app.command: cannot stand beside app.wsgi/),
    "slots.yaml:6: app.wokers: unknown key. Did you mean workers?",
    "slots.yaml:7: proxy.listen: port 2010 belongs to slot b; change it or ports.base",
    "slots.yaml:9: keep: duplicate key; it is first set on line 8",
    "slots.yaml:11: targets.swap_live: a target may not be named like a command",
    'slots.yaml:13: targets.production.drain: "soon" is not a duration such as 30, 30s, 2m or 500ms',
  ]);
});

describe("targets", () => {
  const yaml = `name: shop
app: { wsgi: a:b, env: { A: 1, B: 2 } }
build: [one, two]
static: { url: /s/ }
health: { path: /up, timeout: 5 }
targets:
  empty:
  production:
    app: { wsgi: null, command: serve, env: { B: ~, C: 3 } }
    build: three
    static: null
    health: { path: /ok }
`;

  test("maps merge, lists and values replace, null deletes", async () => {
    const config = await load(yaml, { target: "production" });
    expect(config).toMatchObject({ target: "production", build: ["three"], health: { path: "/ok", timeout: 5000 } });
    expect(config.warmup.paths).toEqual(["/ok"]);
    expect([config.app.wsgi, config.app.command, config.static]).toEqual([undefined, "serve", undefined]);
    expect(config.app.env).toEqual({ A: "1", C: "3" });
  });

  test("one resolve does not change the next", async () => {
    const file = readConfigFile(join(folderWith({ "slots.yaml": yaml }), "slots.yaml"));
    expect(file.targets).toEqual(["empty", "production"]);
    (await file.resolve("empty")).build.push("x");
    expect((await file.resolve()).build).toEqual(["one", "two"]);
    expect(await refusal(file.resolve("prodution"))).toContain("Did you mean production?");
  });

  test("the top level may leave to its targets what it lacks", async () => {
    const partial = "name: shop\ntargets:\n  one: { app: { command: x } }\n";
    expect((await load(partial, { target: "one" })).app.command).toBe("x");
    expect(await refusal(load(partial))).toMatch(/app: is required\n.*Name a target: one/);
  });

  test("an inherited mistake is given once, and one that a target brings about names it", async () => {
    expect(await refusal(load(`${BASE}keep: 1\ntargets: { a: , b: }`))).toMatch(/^slots.yaml:3: keep: [^\n]*$/);
    expect(await refusal(load(`${BASE}targets:\n  a:\n    app: { command: x }`))).toMatch(
      /^slots.yaml:5: targets.a.app.command: .*"wsgi: null"/,
    );
  });
});

describe("hosts", () => {
  const hostsOf = async (yaml) => (await load(BASE + yaml)).hosts;

  test("a name has the port or the user only where it needs them", async () => {
    const list = ["u@solo:22", "docker:web", "u@h:1", "u@h:2", "a@k", "b@k", "[::1]:22"];
    const hosts = await hostsOf(`hosts: ${JSON.stringify(list.map((host) => ({ host, address: "10.0.0.1" })))}`);
    expect(hosts.map(({ name }) => name)).toEqual(["solo", "web", "h:1", "h:2", "a@k", "b@k", "::1"]);
  });

  test.each([
    ["", "/srv/slots/shop"],
    ["root: ~/x/", "x"],
    ['root: "~"', "."],
    ["root: -x", "./-x"],
    ["root: /srv//a b/", "/srv/a b"],
  ])("a remote host with %j has the root %s", async (line, root) => {
    expect(await hostsOf(`hosts: web1\n${line}`)).toMatchObject([{ root, address: "127.0.0.1" }]);
  });

  test("several local hosts make a fleet", async () => {
    const { hosts, folder } = await load(`${BASE}hosts:
  - { host: local, name: one, root: r1, address: 127.0.0.2, roles: app }
  - { host: local, name: two, root: r2, address: 127.0.0.3, roles: app }
  - { host: local, name: edge, root: r3, roles: proxy }`);
    expect(hosts.map(({ name, root, address }) => [name, root, address])).toEqual([
      ["one", join(folder, "r1"), "127.0.0.2"],
      ["two", join(folder, "r2"), "127.0.0.3"],
      ["edge", join(folder, "r3"), "127.0.0.1"],
    ]);
  });

  test("a builder does not make a fleet of a single host", async () => {
    const { hosts } = await load(`${BASE}hosts: [web1, { host: ci, roles: builder }]`);
    expect(hosts[0].address).toBe("127.0.0.1");
  });
});
