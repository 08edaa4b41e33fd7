import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { Agent } from "node:https";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { fetchFrom, makeProject, until } from "../../support/project.ts";

const BALANCER = "127.0.0.9";
const FORGED = {
  "x-forwarded-for": "203.0.113.7",
  "x-forwarded-proto": "https",
  "x-forwarded-host": "shop.example",
  "x-real-ip": "203.0.113.8",
  forwarded: "for=203.0.113.9",
};
let project: Awaited<ReturnType<typeof makeProject>>;

function makeCertificate() {
  const [certificate, key] = ["cert ificate.pem", "key.pem"].map((name) => join(project.base, name));
  const names = "subjectAltName=DNS:live.localhost,DNS:stage.localhost";
  const kind = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-subj", "/CN=shop"];
  execFileSync("openssl", ["req", ...kind, "-addext", names, "-keyout", key, "-out", certificate], { stdio: "pipe" });
  return { certificate, key, ca: fs.readFileSync(certificate) };
}

const secure = (ca, path, options = {}) =>
  fetchFrom(project.port + 1, path, { protocol: "https:", agent: new Agent({ ca }), ...options });

beforeAll(async () => {
  const proxy = { trusted: [BALANCER], max_body: "1m" };
  project = await makeProject({ app: { wsgi: null, command: "node server.js" }, proxy }, { app: "node" });
  await project.ok("init");
});
afterAll(() => project.dispose());

test("forwarded headers are believed from listed addresses only", async () => {
  const seen = async (localAddress) => (await project.get("/headers", { headers: FORGED, localAddress })).json();
  const stranger = await seen("127.0.0.3");
  expect(stranger).toMatchObject({
    "x-forwarded-for": "127.0.0.3",
    "x-real-ip": "127.0.0.3",
    "x-forwarded-proto": "http",
  });
  expect(JSON.stringify(stranger)).not.toMatch(/203\.0\.113|shop\.example/);
  expect(await seen(BALANCER)).toMatchObject({
    "x-forwarded-for": "203.0.113.7",
    "x-real-ip": "203.0.113.7",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "shop.example",
  });
  // proxy.allow is about the client, not the balancer that it came through.
  expect((await project.stage("/", { headers: FORGED, localAddress: BALANCER })).status).toBe(403);
});

test("only the stage is noindex", async () => {
  expect((await project.stage()).headers["x-robots-tag"]).toContain("noindex");
  expect((await project.get()).headers["x-robots-tag"]).toBeUndefined();
});

test("a body over max_body is refused", async () => {
  expect((await project.get("/", { body: Buffer.alloc(1 << 20) })).json().size).toBe(1 << 20);
  expect((await project.get("/", { headers: { "content-length": (1 << 20) + 1 }, body: "x" })).status).toBe(413);
});

test("the user's directives add to the built-in ones", async () => {
  const server =
    'add_header X-Frame-Options DENY;\nproxy_set_header X-Tier $tier;\nlocation = /own { return 200 "<&>"; }';
  project.configure({ proxy: { directives: { http: 'map "" $tier { default gold; }', server } } });
  await project.ok("nginx-reload");
  const answer = await project.get("/headers", { headers: FORGED });
  expect(answer.headers).toMatchObject({ "x-frame-options": "DENY", "x-slot": "a" });
  expect(answer.json()).toMatchObject({ "x-tier": "gold", host: "live.localhost", "x-forwarded-for": "127.0.0.1" });
  expect((await project.get("/own")).text).toBe("<&>");
});

test("directives that nginx refuses do no harm, even across a restart", async () => {
  project.configure({ proxy: { directives: { server: "gzipp on;" } } });
  for (const command of ["nginx-reload", "deploy"]) {
    expect((await project.exits(1, command)).stderr).toMatch(/does not accept[\s\S]*unknown directive "gzipp"/);
    expect((await project.get("/own")).text).toBe("<&>");
  }
  await project.ok("down");
  expect((await project.exits(1, "up")).stderr).toMatch(/gzipp[\s\S]*last configuration that it accepted/);
  expect(await project.get()).toMatchObject({ status: 200, slot: "a" });
  project.configure({ proxy: { directives: null } });
});

test("a missing certificate is named, and http goes on serving", async () => {
  const missing = join(project.base, "missing.pem");
  project.configure({
    proxy: { tls: { certificate: missing, key: missing, listen: `127.0.0.1:${project.port + 1}` } },
  });
  expect((await project.exits(1, "nginx-reload")).stderr).toContain(missing);
  expect((await project.get()).status).toBe(200);
});

test("TLS serves the site, http redirects to it, and swaps lose nothing", async () => {
  const { ca, ...files } = makeCertificate();
  project.configure({ proxy: { tls: files } });
  await project.ok("nginx-reload");
  const { status, headers } = await project.get("/a%20b?c=1", { headers: FORGED });
  expect([status, headers.location]).toEqual([308, `https://live.localhost:${project.port + 1}/a%20b?c=1`]);
  expect((await project.get("/", { headers: FORGED, localAddress: BALANCER })).status).toBe(200);
  expect((await secure(ca, "/headers")).json()["x-forwarded-proto"]).toBe("https");
  expect((await secure(ca, "/", { name: "stage.localhost" })).slot).toBe("b");

  const load = project.load({ port: project.port + 1, ca, pause: 200 });
  for (const slot of "bababa") {
    const before = load.result.bySlot[slot] ?? 0;
    await project.ok("swap-live");
    await until(() => load.result.bySlot[slot] > before, `the load reaches ${slot}`);
  }
  expect(await load.stop()).toMatchObject({ lost: 0, faults: [] });
});

test("nginx-reload takes up a renewed certificate, and a deploy is verified under TLS", async () => {
  const { ca } = makeCertificate();
  const check = "fetch(process.env.SLOTS_STAGE_URL, { redirect: 'manual' }).then((r) => process.exit(r.status - 200))";
  project.configure({ hooks: { verify: [`node -e "${check}"`] }, watch: { duration: "1s" } });
  await project.ok("nginx-reload", "deploy");
  expect((await secure(ca, "/")).slot).toBe("c");
});
