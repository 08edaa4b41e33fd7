import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { fleetOf, makeProject, until } from "../../support/project.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
let hosts: ReturnType<typeof fleetOf>["hosts"];

beforeAll(async () => {
  project = await makeProject((made) => {
    ({ hosts } = fleetOf(made, 2));
    return { hosts, app: { workers: 1 }, targets: { production: {} } };
  });
});
afterAll(() => project.dispose());

/** Expects exactly these findings, each with a remedy, and gives their messages. */
async function finds(expected, options = {}) {
  const { code, stdout } = await project.start(["doctor", "--json"], options).done;
  const { findings } = JSON.parse(stdout);
  expect(findings.map((one) => `${one.host} ${one.code}`).sort(), stdout).toEqual(expected);
  expect(code).toBe(expected.length > 0 ? 1 : 0);
  for (const { remedy } of findings) expect(remedy).toMatch(/\w+ \w+/);
  return findings.map(({ message }) => message).join("\n");
}

async function occupy(port, host) {
  const server = createServer();
  await new Promise((resolve) => server.listen(port, host, () => resolve(undefined)));
  return server;
}

test("before init it finds nothing, and makes no root", async () => {
  await finds([]);
  expect(fs.readdirSync(project.base)).toEqual(["app"]);
});

test("names a missing plugin, an old nginx and a taken port", async () => {
  // The real uWSGI, asked for a plugin that it does not have in place of Python's.
  const uwsgi = execFileSync("sh", ["-c", "command -v uwsgi"], { encoding: "utf8" }).trim();
  const rename = 'for word; do shift; [ "$word" != python3 ] || word=absent; set -- "$@" "$word"; done';
  project.write("../bin/uwsgi", `#!/bin/sh\n${rename}\nexec ${uwsgi} "$@"\n`, 0o755);
  project.write("../bin/nginx", "#!/bin/sh\necho nginx version: nginx/1.14.2 --with-http_realip_module\n", 0o755);
  const server = await occupy(project.port, "127.0.0.1");
  const env = { PATH: `${project.base}/bin:${process.env.PATH}` };
  const text = await finds(["web1 plugin", "web1 port-taken", "web1 version", "web2 plugin"], { env });
  server.close();
  expect(text).toMatch(new RegExp(`plugin python3 is missing.*port ${project.port}.*nginx 1.14.2 is older`, "s"));
});

test("on a healthy root it finds nothing and changes nothing", async () => {
  await project.ok("init");
  const files = () =>
    execFileSync("find", [project.base, "-not", "-path", "*/logs/*", "-printf", "%p %C@\n"]).toString();
  const before = files();
  await finds([]);
  expect(files()).toBe(before);
});

test("logs are merged across hosts", async () => {
  for (const { name, root } of hosts) fs.appendFileSync(`${root}/logs/b.log`, `from ${name}\n`);
  const { stdout } = await project.ok("logs:b", "--log", "app", "-n", "1");
  expect(stdout).toBe("web1 | from web1\nweb2 | from web2\n");
});

test("names an unwritable root, the next slot's port, and an unfinished change", async () => {
  const server = await occupy(project.port + 7, "127.0.0.3");
  const ledger = project.read("state/ledger.json");
  const unfinished = { ...JSON.parse(ledger), intents: [{ kind: "remove", slot: "q" }] };
  fs.writeFileSync(project.path("state/ledger.json"), `${JSON.stringify(unfinished)}\n`);
  fs.chmodSync(project.root, 0o555);
  const text = await finds(["null unfinished", "web1 unwritable", "web2 port-taken"]).finally(() => {
    fs.chmodSync(project.root, 0o755);
    fs.writeFileSync(project.path("state/ledger.json"), ledger);
    server.close();
  });
  expect(text).toContain(`the root ${project.root} is not writable`);
});

test("names a dangling _live, and its remedy mends it", async () => {
  const link = `${hosts[1].root}/builds/_live`;
  fs.rmSync(link);
  fs.symlinkSync("q", link);
  expect(await finds(["web2 dangling-link", "web2 disagreement"])).toContain("builds/_live dangles");
  expect((await project.exits(1, "status", "--check")).stdout).toContain("slots sync");
  await project.ok("sync", "doctor");
});

test("names a stopped nginx and an unreachable host", async () => {
  const pid = Number.parseInt(project.read("state/pids/nginx"), 10);
  process.kill(pid, "SIGTERM");
  await until(() => !project.processes().some(({ command }) => command.startsWith("nginx")), "nginx has ended");
  const away = { host: `nobody@127.0.0.1:${project.port + 1}`, name: "web3", roles: ["app"], address: "127.0.0.4" };
  project.configure({ hosts: [...hosts, away] });
  expect(await finds(["web1 nginx-down", "web3 unreachable"])).toContain("nginx is not running");
  expect((await project.json("status")).hosts.map(({ reachable }) => reachable)).toEqual([true, true, false]);
});

test("an invalid slots.yaml is a finding, with a target too", async () => {
  project.configure({ keeep: 3 });
  await finds(["null config"]);
  expect((await project.exits(1, "production", "doctor")).stdout).toContain("keeep");
});
