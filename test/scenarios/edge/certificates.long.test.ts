import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeNetwork, startPebble } from "../../support/network.ts";
import { until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

let net: Awaited<ReturnType<typeof makeNetwork>>;
let pebble: Awaited<ReturnType<typeof startPebble>>;
let shop: Awaited<ReturnType<typeof net.project>>;

const listed = async (project) => (await project.json("certificates")).certificates;
const problems = async (project) => JSON.parse((await project.run("--json", "status")).stdout).problems;
const aboutCertificates = async (project) => (await problems(project)).filter(({ code }) => code === "certificate");
const stateOf = (name) => {
  const site = fs
    .readlinkSync(net.here.srv(`slots/_edge/names/${name}`))
    .split("/")
    .at(-1);
  return net.here.srv(`slots/_edge/certs/${site}/${name}`);
};

beforeAll(async () => {
  net = await makeNetwork();
  pebble = await startPebble(net);
  await net.point("shop.test", net.here.address);
  const proxy = { live: "shop.test", stage: "stage.shop.test", tls: "auto", acme: pebble.acme };
  shop = await net.project("shop", { app: { user: "nobody" }, proxy });
});
afterAll(() => net.dispose());

test("init gives a trusted site, and a name without DNS is not put to the CA", async () => {
  const plan = await shop.ok("--dry-run", "init");
  expect(plan.stdout + plan.stderr).toMatch(/Obtain certificates for shop.test, stage.shop.test/);
  expect(fs.readdirSync(net.here.srv(""))).toEqual([]);

  expect((await shop.ok("init")).stderr).toMatch(/stage.shop.test has no certificate.*no address in DNS/);
  expect(pebble.orders()).toBe(1);
  expect(await net.curl("https://shop.test/")).toMatchObject({ code: 0, status: 200, version: "2" });
  expect(await net.curl("http://shop.test/a?b")).toMatchObject({ status: 308, location: "https://shop.test/a?b" });
  expect(await listed(shop)).toMatchObject([
    { name: "shop.test", valid: true, issuer: expect.stringMatching(/^Pebble/), failure: null },
    { name: "stage.shop.test", valid: false, expires: null },
  ]);
  expect(await aboutCertificates(shop)).toMatchObject([{ level: "warning" }]);
  await shop.ok("status", "--check");
});

test("the app cannot read a key, or speak to nginx as the edge", async () => {
  const secrets = await net.here.sh(
    "find /srv/slots/_edge -name key.pem -o -name chain.pem -o -name account.key -o -name env -o -name http.sock",
  );
  expect(secrets.split("\n")).toHaveLength(7);
  for (const path of secrets.split("\n"))
    expect((await shop.ok("exec", "--", `[ -r ${path} ] || echo closed`)).stdout).toBe("closed\n");
});

test("renewals lose no request, and the stage name passes although the CA is outside proxy.allow", async () => {
  await net.point("stage.shop.test", net.here.address);
  const edge = net.here.processes().filter(({ command }) => command.startsWith("nginx"));
  const load = await net.load("shop.test");
  const serials = new Set();
  for (let round = 0; round < scale(2, 20); round++)
    serials.add((await shop.json("certificates", "--renew")).certificates[0].serial);
  const { sent, lost } = await load.stop();
  console.log("renewals", serials.size, sent);
  expect([lost, serials.size]).toEqual([[], scale(2, 20)]);
  expect(Math.min(...Object.values(sent))).toBeGreaterThan(0);
  expect(net.here.processes().filter(({ command }) => command.startsWith("nginx"))).toEqual(edge);
  expect(await net.curl("https://stage.shop.test/")).toMatchObject({ code: 0, status: 403 });
  expect(await aboutCertificates(shop)).toEqual([]);
});

test("two proxies behind one name each get a certificate, whichever the CA asks", async () => {
  const hosts = [await net.addHost(), await net.addHost()];
  // pebble asks only the first address, so the second host's order is answered by the first.
  await net.point("pair.test", ...hosts.map(({ address }) => address));
  const pair = await net.project("pair", {
    root: "/srv/slots/pair",
    ssh: net.ssh,
    hosts: hosts.map(({ address }, index) => ({
      host: `root@${address}`,
      address,
      roles: index ? ["proxy"] : ["app", "proxy"],
    })),
    proxy: { live: "pair.test", tls: "auto", acme: pebble.acme },
  });
  expect((await pair.ok("init")).stderr).not.toMatch(/Take care/);
  for (const { address } of hosts)
    expect(await net.curl("https://pair.test/", "--resolve", `pair.test:443:${address}`)).toMatchObject({
      code: 0,
      status: 200,
    });
  expect(await listed(pair)).toMatchObject([{ valid: true }, { valid: true }]);
  await pair.ok("status", "--check", "down");
});

test("a name that leads elsewhere is not put to the CA, and a working site is not sent to https", async () => {
  await net.point("plain.test", "10.77.0.2");
  const plain = await net.project("plain", { proxy: { live: "plain.test", edge: true } });
  await plain.ok("init");
  const orders = pebble.orders();
  plain.configure({ proxy: { tls: "auto", acme: pebble.acme } });
  expect((await plain.exits(1, "nginx-reload")).stderr).toMatch(
    /plain.test leads to 10.77.0.2, where another server answers/,
  );
  expect(pebble.orders()).toBe(orders);
  expect((await net.curl("http://plain.test/", "--resolve", "plain.test:80:10.77.0.1")).status).toBe(200);

  // DNS-01 needs no address, and gives wildcards.
  const hook = join(net.base, "dns-hook");
  const script = `#!/bin/sh\n[ "$1" = present ] || exit 0\n[ "$TOKEN" = "it's right" ] || { echo "$TOKEN is wrong" >&2; exit 1; }
    curl -sf -d "{\\"host\\":\\"$2\\",\\"value\\":\\"$3\\"}" http://127.0.0.1:8055/set-txt\n`;
  fs.writeFileSync(hook, script, { mode: 0o755 });
  const env = { EXEC_PATH: hook, EXEC_POLLING_INTERVAL: 1, TOKEN: "TOKEN" };
  plain.configure({ proxy: { live: [".plain.test"], acme: { dns: { provider: "exec", wait: false, env } } } });
  plain.write(
    "slots.yaml",
    fs.readFileSync(join(plain.folder, "slots.yaml"), "utf8").replace("TOKEN: TOKEN", "TOKEN: !env TOKEN"),
  );
  plain.env.TOKEN = "it's right";
  await plain.ok("nginx-reload");
  delete plain.env.TOKEN;
  for (const name of ["plain.test", "any.plain.test"])
    expect(await net.curl(`https://${name}/`, "--resolve", `${name}:443:10.77.0.1`)).toMatchObject({
      code: 0,
      status: 200,
    });
  await plain.ok("swap-live", "status", "--check", "down");
});

test("a CA that names a time to retry is not asked before it, and the metrics show the failure", async () => {
  // pebble has no limits, so a stand-in gives the answer that lego prints for Let's Encrypt's.
  const [bin, calls] = [join(net.base, "bin"), join(net.base, "calls")];
  const refusal =
    "acme: error: 429 :: urn:ietf:params:acme:error:rateLimited :: too many certificates, retry after 2099-01-02 03:04:05 UTC: see";
  fs.mkdirSync(bin);
  fs.writeFileSync(join(bin, "lego"), `#!/bin/sh\necho >>${calls}; echo '${refusal}' >&2; exit 1\n`, { mode: 0o755 });
  const renew = () => shop.start(["certificates", "--renew"], { env: { PATH: `${bin}:${process.env.PATH}` } }).done;
  expect((await renew()).stderr).toMatch(/too many certificates[\s\S]*at 2099-01-02T03:04:05/);
  const asked = fs.readFileSync(calls, "utf8");
  expect([(await renew()).code, fs.readFileSync(calls, "utf8")]).toEqual([1, asked]);

  const dashboard = shop.start(["dashboard", "--port", "7000"]);
  const scrape = async () =>
    /^slots_certificate_expiry[\s\S]*/m.exec((await net.curl("http://127.0.0.1:7000/metrics")).text)?.[0];
  const metrics = await until(scrape, "the metrics have the certificates", 90_000);
  dashboard.child.kill();
  expect(metrics).toMatch(/^slots_certificate_renewal_failing.*name="shop.test"} 1$/m);
  expect(Number(/name="shop.test"} (\d+)/.exec(metrics)[1]) * 1000).toBe(Date.parse((await listed(shop))[0].expires));
  fs.rmSync(`${stateOf("shop.test")}/failure`);
});

test("a certificate near its end is renewed with no operator; with the CA down the old one stays, and status says why", async () => {
  await pebble.stop();
  pebble = await startPebble(net, { seconds: 45 });
  shop.configure({ proxy: { stage: null } });
  await shop.ok("nginx-reload");
  const [first] = (await shop.json("certificates", "--renew")).certificates;
  const renewed = () => fs.readFileSync(`${stateOf("shop.test")}/current/chain.pem`, "utf8");
  const before = renewed();
  await until(() => renewed() !== before, "the host has renewed it", 120_000);
  expect((await listed(shop))[0].serial).not.toBe(first.serial);

  await pebble.stop();
  pebble = await startPebble(net);
  await shop.ok("certificates", "--renew");
  await pebble.stop();
  const [kept] = await listed(shop);
  expect((await shop.exits(1, "certificates", "--renew")).stderr).toMatch(
    /connection refused[\s\S]*The present one stays/,
  );
  expect(await net.curl("https://shop.test/")).toMatchObject({ code: 0, status: 200 });
  expect((await shop.ok("status")).stdout).toMatch(/expires in 90d; its\s+renewal\s+failed[\s\S]*connection\s+refused/);
  expect((await shop.json("doctor")).notes).toContainEqual(expect.objectContaining({ code: "certificate" }));
  const [once] = await listed(shop);
  await shop.exits(1, "certificates", "--renew");
  const [twice] = await listed(shop);
  expect([twice.serial, Date.parse(twice.renews) - Date.parse(once.renews) >= 120_000]).toEqual([kept.serial, true]);
});
