import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { kill, makeNetwork, selfSigned } from "../../support/network.ts";
import { until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

const EDGE = "/srv/slots/_edge";
const LONG = `${"a".repeat(60)}.${"b".repeat(60)}.shop.test`;
const ASGI = { wsgi: null, command: "exec /usr/bin/python3 -m uvicorn main:app --host $HOST --port $PORT" };
let net: Awaited<ReturnType<typeof makeNetwork>>;
let shop: Awaited<ReturnType<typeof net.project>>;
let tls: { certificate: string; key: string };

/** A request for a name that is not in DNS. */
const ask = (name, path = "/", ...flags) =>
  net.curl(`http://${net.here.address}${path}`, "-H", `Host: ${name}`, ...flags);
const ports = async (project) => (await project.json("status")).slots.map(({ port }) => port);
const edgePid = () => Number.parseInt(fs.readFileSync(net.here.srv("slots/_edge/state/pids/nginx"), "utf8"), 10);
const leave = (project) => project.ok("destroy", "--yes");
/** A site of files alone, which starts soonest. */
const smallSite = (name, proxy) =>
  net.project(
    name,
    { app: { wsgi: null, workers: null, static: "public" }, proxy },
    { app: null, files: { "public/index.html": name } },
  );

beforeAll(async () => {
  net = await makeNetwork();
  for (const name of ["shop.test", "stage.shop.test", "chat.test"]) await net.point(name, net.here.address);
  tls = await selfSigned(net, "shop", ["shop.test", "*.shop.test", "chat.test", net.here.address]);
  shop = await net.project("shop", {
    app: { workers: 2 },
    hosts: [{ host: "local", name: "web1", address: "127.0.0.2" }],
    proxy: {
      listen: "0.0.0.0:80",
      live: ["shop.test", LONG, "*.any.test", net.here.address],
      stage: "stage.shop.test",
      tls,
    },
  });
});
afterAll(() => net.dispose());

test("a project that holds ports 80 and 443 moves behind the edge while it runs", async () => {
  await shop.ok("init");
  const before = await ports(shop);
  const blocked = await smallSite("blocked", { live: "blocked.test", edge: true });
  expect((await blocked.exits(1, "init")).stderr).toMatch(/port 80, where the edge should listen, is taken/);

  shop.configure({ proxy: { edge: true } });
  await shop.ok("nginx-reload", "status", "--check");
  expect(await net.curl("https://shop.test/")).toMatchObject({ code: 0, status: 200, version: "2" });
  expect(await ports(shop)).toEqual(before);
  expect((await shop.json("doctor")).findings).toEqual([]);
});

test("names lead to their project, over IPv4 and IPv6, and an unknown one to none", async () => {
  for (const name of ["SHOP.test.", "shop.test:80", LONG, "a.any.test", "a.b.c.any.test"])
    expect((await ask(name)).status, name).toBe(308);
  for (const name of ["nobody.test", "any.test", "*.any.test", "-", "_placeholder"])
    expect(await ask(name), name).toMatchObject({ status: 404, text: "No site has this name here.\n" });
  const six = await net.curl("https://shop.test/request", "--resolve", `shop.test:443:[${net.here.address6}]`);
  expect(six.json()).toMatchObject({ HTTP_X_REAL_IP: net.here.address6 });

  const subject = (...flags) =>
    net.here.sh('openssl s_client -connect 10.77.0.1:443 "$@" </dev/null 2>&1 | grep ^subject=', ...flags);
  for (const name of ["ShOp.TEST", "x.Any.test"]) expect(await subject("-servername", name), name).toMatch(/CN = shop/);
  expect(await subject("-noservername")).toMatch(/CN = shop/);
  for (const name of ["nobody.test", "../tls/shop.test"])
    expect(await subject("-servername", name), name).toMatch(/placeholder/);
});

test("the app learns the client's address and scheme, and only a trusted peer can name others", async () => {
  const claims = [
    "X-Forwarded-For: 127.0.0.1",
    "X-Slots-Peer: 10.77.0.200",
    "X-Slots-Scheme: http",
    "X-Forwarded-Host: other",
  ];
  const flags = claims.flatMap((header) => ["-H", header]);
  const seen = (await net.curl("https://shop.test/request?a=%2F", ...flags)).json();
  expect(seen).toMatchObject({
    HTTP_X_FORWARDED_FOR: "10.77.0.1",
    "wsgi.url_scheme": "https",
    HTTP_HOST: "shop.test",
    QUERY_STRING: "a=%2F",
  });
  expect(Object.keys(seen).filter((name) => /X_SLOTS|FORWARDED_HOST/.test(name))).toEqual([]);
  expect((await net.curl("https://stage.shop.test/", ...flags)).status).toBe(403);

  shop.configure({ proxy: { trusted: "10.77.0.200", allow: "10.77.0.1", max_body: "30m" } });
  await shop.ok("nginx-reload");
  const balancer = [
    "--interface",
    "10.77.0.200",
    "-H",
    "X-Forwarded-For: 203.0.113.9",
    "-H",
    "X-Forwarded-Proto: https",
  ];
  expect((await ask("shop.test", "/request", ...balancer)).json()).toMatchObject({
    HTTP_X_REAL_IP: "203.0.113.9",
    "wsgi.url_scheme": "https",
  });
  expect((await net.curl("https://shop.test/request", ...flags)).json().HTTP_X_REAL_IP).toBe("10.77.0.1");
  expect((await net.curl("https://stage.shop.test/")).json().slot).toBe("b");
});

test("uploads, the canary, maintenance and the watch work behind it", async () => {
  const file = join(net.base, "upload");
  for (const [megabytes, status] of [
    [25, 200],
    [40, 413],
  ]) {
    fs.writeFileSync(file, Buffer.alloc(megabytes << 20));
    for (const version of ["--http1.1", "--http2"]) {
      const answer = await net.curl("https://shop.test/echo", version, "--data-binary", `@${file}`);
      expect(answer.status, `${megabytes} ${version} ${answer.error}`).toBe(status);
      if (status === 200) expect(answer.json().size).toBe(megabytes << 20);
    }
  }
  await shop.ok("canary:50", "maintenance:on");
  expect((await net.curl("https://shop.test/")).status).toBe(503);
  await shop.ok("maintenance:off");
  const slotOf = async (bucket) => (await net.curl("https://shop.test/", "-b", `slots_bucket=${bucket}`)).json().slot;
  expect([await slotOf(0), await slotOf(99)]).toEqual(["b", "a"]);

  const load = await net.load("shop.test");
  shop.write("fail-rate", "1");
  expect((await shop.exits(1, "canary:0", "deploy", "--watch", "60s")).stderr).toMatch(/roll/i);
  await load.stop();
  shop.delete("fail-rate");
  expect((await net.curl("https://shop.test/echo")).json().slot).toBe("a");
});

test("no request is lost to swaps, settings, app hosts or a neighbour", async () => {
  await shop.ok("activate:b", "stage:b");
  const [pid, load] = [edgePid(), await net.load("shop.test")];
  for (let round = 0; round < scale(3, 20); round++) {
    await shop.ok("swap-live");
    shop.configure({ proxy: { timeout: `${61 + round}s` } });
    await shop.ok("nginx-reload");
  }
  const web1 = { host: "local", name: "web1", address: "127.0.0.2" };
  const web2 = { host: "local", name: "web2", address: "127.0.0.3", roles: ["app"], root: join(shop.base, "web2") };
  shop.configure({ hosts: [web1, web2] });
  await shop.ok("sync");
  shop.configure({ hosts: [web1] });
  await shop.ok("nginx-reload");

  const chat = await net.project("chat", { app: ASGI, proxy: { live: "chat.test", edge: true, tls } }, { app: "asgi" });
  await chat.ok("init");
  const socket = net.client("websocket", { name: "chat.test" }, { input: null });
  const ping = (count) =>
    socket.child.stdin.write("\n") &&
    until(() => socket.seen.stdout === "a ping\n".repeat(count), "the websocket answers");
  await ping(1);
  await chat.ok("swap-live");
  await ping(2);
  socket.child.stdin.end();
  await socket.done;
  await leave(chat);
  expect((await ask("chat.test")).status).toBe(404);

  const { sent, lost } = await load.stop();
  console.log("changes", sent);
  expect([lost, edgePid()]).toEqual([[], pid]);
  expect(Math.min(...Object.values(sent))).toBeGreaterThan(0);
});

test("the user's own certificate is taken up when it changes, but never half of one", async () => {
  const served = async () => (await shop.json("certificates")).certificates[0];
  const [first, next] = [await served(), await selfSigned(net, "next", ["shop.test", "*.shop.test"])];
  fs.copyFileSync(next.certificate, tls.certificate);
  expect((await shop.exits(1, "certificates", "--renew")).stderr).toMatch(/does not belong to the certificate/);
  expect(await served()).toMatchObject({ serial: first.serial, valid: true });
  fs.copyFileSync(next.key, tls.key);
  await until(async () => (await served()).issuer.startsWith("next"), "the edge has the new one", 90_000);
});

test("of projects that start at once, each gets ports of its own, and only one a name", async () => {
  const names = ["one.test", "same.test", "same.test"];
  const sites = await Promise.all(names.map((live, index) => smallSite(`site${index}`, { live, edge: true })));
  const results = await Promise.all(sites.map((site) => site.run("init")));
  expect(results.map(({ code }) => code).sort(), results.map(({ stderr }) => stderr).join()).toEqual([0, 0, 3]);
  const [winner, loser] = results[1].code === 0 ? [1, 2] : [2, 1];
  expect(results[loser].stderr).toContain(`the name same.test is held by the project site${winner}`);
  expect([(await ask("one.test")).text, (await ask("same.test")).text]).toEqual(["site0", `site${winner}`]);
  expect(new Set([...(await ports(sites[0])), ...(await ports(sites[winner])), ...(await ports(shop))]).size).toBe(
    4 + (await ports(shop)).length,
  );

  sites[loser].configure({ proxy: { live: "mine.any.test" } });
  expect((await sites[loser].exits(3, "init")).stderr).toMatch(/mine.any.test is held by the project shop/);
  sites[0].configure({ proxy: { live: "two.test" } });
  await sites[0].ok("nginx-reload");
  expect([(await ask("one.test")).status, (await ask("two.test")).text]).toEqual([404, "site0"]);
});

test("a project that is killed halfway leaves the edge whole, and its next run finishes", async () => {
  const site = await smallSite("killed", { live: "killed.test", edge: true, tls });
  // A stand-in for mv stops the work for good just before the given rename in the edge's root.
  const [bin, count] = [join(site.base, "bin"), join(site.base, "count")];
  fs.mkdirSync(bin);
  const mv = `#!/bin/sh\nif [ "$PWD" = ${EDGE} ] && read -r left <${count}; then
    echo $((left - 1)) >${count}; [ "$left" != 0 ] || exec sleep 600\nfi\nexec /usr/bin/mv "$@"\n`;
  fs.writeFileSync(join(bin, "mv"), mv, { mode: 0o755 });
  for (const rename of scale([2, 5], [0, 1, 2, 3, 4, 5, 6, 7])) {
    fs.writeFileSync(count, `${rename}\n`);
    const { child, done } = site.start(["init"], { env: { PATH: `${bin}:${process.env.PATH}` } });
    await until(() => fs.readFileSync(count, "utf8") === "-1\n" || child.exitCode !== null, "it is halfway", 120_000);
    child.kill("SIGKILL");
    await done;
    expect((await net.curl("https://shop.test/")).status).toBe(200);
  }
  await site.ok("--wait", "60s", "init");
  expect((await net.curl("https://killed.test/", "-k", "--resolve", "killed.test:443:10.77.0.1")).text).toBe("killed");
});

test("status sees an edge that is down or has lost a name, and up mends it", async () => {
  const failing = async () => (await shop.exits(1, "status", "--check")).stdout;
  fs.rmSync(net.here.srv("slots/_edge/names/shop.test"));
  expect(await failing()).toMatch(/the edge does not reach nginx for shop.test/);
  // The workers of a killed master go on holding the ports.
  kill(edgePid());
  await shop.ok("up", "status", "--check");
  kill(edgePid(), "SIGTERM");
  await until(async () => (await ask("shop.test")).code === 7, "the edge has stopped");
  expect(await failing()).toMatch(/the edge is not running/);
  fs.rmSync(net.here.srv("slots/_edge"), { recursive: true });
  await shop.ok("up", "status", "--check");
});

test("the last project to leave stops the edge, and gets the ports back", async () => {
  shop.configure({ proxy: { edge: null } });
  expect((await shop.exits(3, "nginx-reload")).stderr).toMatch(/down up/);
  await shop.ok("down", "up", "status", "--check");
  expect((await net.curl("https://shop.test/")).status).toBe(200);
  expect(net.here.processes().filter(({ command }) => command.includes("_edge"))).toEqual([]);
});

test("a user without sudo can have an edge on high ports, which nobody else may use", async () => {
  const edge = { root: "/srv/own/edge", http: 8000, https: 8443 };
  const [own, other] = [
    await smallSite("own", { live: "own.test", edge }),
    await smallSite("other", { live: "other.test", edge }),
  ];
  await net.here.sh('mkdir /srv/own; chown -R nobody /srv/own "$1"', own.base);
  own.as = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "env", `HOME=${own.base}`];
  await own.ok("init", "status", "--check");
  expect((await net.curl("http://10.77.0.1:8000/", "-H", "Host: own.test")).text).toBe("own");
  expect((await other.exits(3, "init")).stderr).toMatch(/belongs to nobody/);
});
