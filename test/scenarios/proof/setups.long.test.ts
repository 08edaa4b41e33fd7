import * as fs from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeNetwork, selfSigned } from "../../support/network.ts";
import { withVisitors } from "../../support/pages.ts";
import { fetchFrom, makeProject, until } from "../../support/project.ts";
import { PROVEN, provesReleases } from "../../support/proof-suite.ts";

type Site = Awaited<ReturnType<typeof makeProject>>;
let net: Awaited<ReturnType<typeof makeNetwork>>;
beforeAll(async () => {
  net = await makeNetwork();
});
afterAll(() => net?.dispose());

/** Lets the site's visitors into the network, to each of these machines in turn. With `ca` they speak TLS. */
async function admit(site, name, machines, ca = undefined) {
  const addresses = machines.map(({ address }) => `TCP:${address}:${ca ? 443 : 80}`);
  const doors = addresses.map((_, index) => join(net.base, `${name}.${index}`));
  for (const [index, door] of doors.entries())
    net.here.start(["socat", "-t0.05", `UNIX-LISTEN:${door},fork,backlog=64`, addresses[index]]);
  await until(() => doors.every((door) => fs.existsSync(door)), "socat listens");
  let turn = 0;
  site.get = (path, options = {}) => {
    const socketPath = doors[turn++ % doors.length];
    const secure = ca && {
      agent: undefined,
      createConnection: () => connect({ path: socketPath, servername: name, ca }),
    };
    return fetchFrom(undefined, path, { name, socketPath, ...secure, ...options });
  };
}

describe("behind the edge, with HTTPS", () => {
  let site: Site;
  beforeAll(async () => {
    const tls = await selfSigned(net, "shop", ["shop.test", "*.shop.test"]);
    site = await net.project("shop", { ...PROVEN, proxy: { live: "shop.test", edge: true, tls } }, { app: "pages" });
    await site.ok("init");
    await admit(site, "shop.test", [net.here], fs.readFileSync(net.trust));
  });
  afterAll(() => site?.ok("down"));
  provesReleases(() => site);
});

describe("on three machines over SSH, two of them proxies and two app hosts", () => {
  let site: Site;
  let machines: (typeof net.here)[];
  beforeAll(async () => {
    machines = [await net.addHost(), await net.addHost(), await net.addHost()];
    const roles = [["proxy"], ["app", "proxy"], ["app"]];
    const hosts = machines.map(({ address }, index) => ({ host: `root@${address}`, address, roles: roles[index] }));
    const proxy = { live: "fleet.test", listen: "0.0.0.0:80" };
    const settings = { ...PROVEN, root: "/srv/slots/fleet", ssh: net.ssh, hosts, proxy };
    site = await net.project("fleet", settings, { app: "pages" });
    await site.ok("init");
    await admit(site, "fleet.test", machines.slice(0, 2));
  });
  afterAll(() => site?.ok("down"));
  provesReleases(() => site, { thorough: true });
});

describe("a command", () => {
  let site: Site;
  beforeAll(async () => {
    const app = { wsgi: null, command: "gunicorn --bind $HOST:$PORT --workers 2 app:application" };
    site = await makeProject({ ...PROVEN, app }, { app: "pages" });
    await site.ok("init");
  });
  afterAll(() => site?.dispose());
  provesReleases(() => site);
});

describe("a static site", () => {
  const REQUESTS = [{ path: "/" }, { path: "/about/" }, { path: "/site.css" }];
  const page = (style) => `<!doctype html><link rel="stylesheet" href="/${style}"><p>${"Words. ".repeat(40)}`;
  const FILES = { "public/index.html": page("site.css"), "public/about/index.html": page("site.css") };
  let site: Site;
  const release = async (code, change) => {
    for (const [path, text] of Object.entries({ ...FILES, "public/site.css": "p {}" })) site.write(path, text);
    change();
    return withVisitors(site, REQUESTS, () => site.exits(code, "--json", "deploy"));
  };
  beforeAll(async () => {
    const settings = { ...PROVEN, static: null, app: { wsgi: null, workers: null, static: "public" } };
    site = await makeProject(settings, { app: null, files: { ...FILES, "public/site.css": "p {}" } });
    await site.ok("init");
    for (let round = 0; round < 3; round++) for (const { path } of REQUESTS) await site.get(path);
  });
  afterAll(() => site?.dispose());

  test("a good build is replayed, raised step by step and swapped, and no request fails", async () => {
    const { result, answers } = await release(0, () => {});
    const { checks } = JSON.parse(result.stdout).evidence;
    expect(checks.map(({ check }) => check)).toEqual(["replay", "canary 20%", "canary 60%", "watch"]);
    expect(checks[0].verdict).toBe("passed");
    for (const check of checks) expect(check.new.requests, check.check).toBeGreaterThan(0);
    expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
  });

  test.each([
    ["a lost page", () => site.delete("public/about"), /GET \/about\/: build \w+ answered 404/],
    ["an empty page", () => site.write("public/about/index.html", ""), /GET \/about\/: .* with an empty page/],
    ["a lost style sheet", () => site.delete("public/site.css"), /GET \/site.css/],
    ["a link to none", () => site.write("public/index.html", page("new.css")), /GET \/new.css, which \/ names/],
  ])("%s is stopped by replay, and reaches no visitor", async (_name, change, message) => {
    const live = site.link("_live");
    const { result, answers } = await release(1, change);
    expect(result.stderr).toMatch(/failed the replay/);
    expect(result.stderr).toMatch(message);
    expect(answers.filter(({ status, slot }) => status !== 200 || slot !== live)).toEqual([]);
  });

  test("a style sheet that no page names any more may go", async () => {
    const { result } = await release(0, () => {
      site.delete("public/site.css");
      site.write("public/new.css", "p {}");
      for (const path of Object.keys(FILES)) site.write(path, page("new.css"));
    });
    expect(result.stderr).toContain("went on purpose: /site.css");
  });

  test("without replay, a lost page ends the rollout at its first step", async () => {
    site.configure({ warmup: { replay: null }, rollout: { step_duration: "10m" } });
    const { result, answers } = await release(1, () => site.delete("public/about"));
    expect(result.stderr).toMatch(/stopped at 20% of traffic and marked bad: GET \/about\/ answered 404/);
    expect(answers.filter(({ status, bucket }) => status !== 200 && bucket >= 20)).toEqual([]);
  });
});
