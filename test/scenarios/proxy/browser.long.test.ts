import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { get } from "node:http";
import { connect } from "node:http2";
import { join } from "node:path";
import { brotliCompressSync, createGunzip, gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectTestedNginx } from "../../support/nginx.ts";
import { makeProject, until } from "../../support/project.ts";

const BUNDLE = "export const word = 'é';\n".repeat(9000);
const PACKED = { br: brotliCompressSync("from br"), gzip: gzipSync("from gz") };
const OUTSIDE = { localAddress: "127.0.0.3" };
const takes = (encodings) => ({ headers: { "accept-encoding": encodings } });
const basic = (pair) => ({ ...OUTSIDE, headers: { authorization: `Basic ${Buffer.from(pair).toString("base64")}` } });
let project: Awaited<ReturnType<typeof makeProject>>;

beforeAll(async () => {
  const files = {
    "public/app.0123456789ab.js": BUNDLE,
    "public/plain.js": BUNDLE,
    "public/packed.js": BUNDLE,
    "public/packed.js.br": PACKED.br,
    "public/packed.js.gz": PACKED.gzip,
    "settings.py": 'MIDDLEWARE = ["whitenoise.middleware.WhiteNoiseMiddleware"]\n',
    "conf/502.html": "our own 502",
  };
  const proxy = { max_body: "1k", allow: ["127.0.0.1"], directives: "add_header X-Frame-Options DENY always;" };
  const settings = { app: { timeout: 0 }, static: { from: "public" }, media: {}, conf: "conf", proxy };
  project = await makeProject(settings, { app: "browser", files });
  await project.ok("init");
  expectTestedNginx(project);
});
afterAll(() => project.dispose());

test("pages and files are compressed for those who ask", async () => {
  for (const path of ["/", "/static/plain.js"]) {
    const [raw, small] = [await project.get(path), await project.get(path, takes("gzip, br"))];
    expect(raw.headers["content-encoding"]).toBeUndefined();
    expect(small.headers).toMatchObject({ "content-encoding": "gzip", vary: "Accept-Encoding" });
    expect(small.text.length).toBeLessThan(raw.text.length / 10);
  }
});

test("a precompressed file is sent as it is, with the type of the original", async () => {
  for (const [accepted, encoding] of Object.entries({
    "gzip, deflate, br": "br",
    gzip: "gzip",
    "br;q=0, gzip;q=0.5": "gzip",
  })) {
    const { headers, text } = await project.get("/static/packed.js", takes(accepted));
    expect(text).toBe(PACKED[encoding].toString());
    expect(headers).toMatchObject({
      "content-encoding": encoding,
      "content-type": "text/javascript; charset=utf-8",
      vary: "Accept-Encoding",
      "x-slot": "a",
      "x-frame-options": "DENY",
    });
  }
  expect((await project.get("/static/packed.js")).text).toBe(BUNDLE);
});

test.each(["plain", "unbuffered", "events"])(
  "a stream (%s) arrives as it comes, for a client that takes gzip",
  async (kind) => {
    const gate = join(project.base, `gate-${kind}`);
    const asked = get(`http://127.0.0.1:${project.port}/stream/${kind}?${gate}`, { agent: false, ...takes("gzip") });
    const [answer] = await once(asked, "response");
    const body = answer.headers["content-encoding"] === "gzip" ? answer.pipe(createGunzip()) : answer;
    let text = "";
    for await (const chunk of body) {
      text += chunk;
      if (!fs.existsSync(gate)) expect(text).toBe("first\n");
      fs.writeFileSync(gate, "");
    }
    expect(text).toBe("first\nlast\n");
  },
);

test("hashed files are kept and others revalidated, with the headers that WhiteNoise sends", async () => {
  expect((await project.get("/static/app.0123456789ab.js")).headers).toMatchObject({
    "cache-control": "public, max-age=31536000, immutable",
    "access-control-allow-origin": "*",
  });
  const { headers } = await project.get("/static/plain.js");
  expect(headers["cache-control"]).toBe("no-cache");
  expect((await project.get("/static/plain.js", { headers: { "if-none-match": headers.etag } })).status).toBe(304);
  expect(await project.get("/static/plain.js", { headers: { range: "bytes=0-5" } })).toMatchObject({ text: "export" });
  fs.writeFileSync(project.path("assets/media/note.0123456789ab.txt"), "é");
  const upload = (await project.get("/media/note.0123456789ab.txt")).headers;
  expect(upload).toMatchObject({ "cache-control": "no-cache", "content-type": "text/plain; charset=utf-8" });
  // What the app answers is its own, even under static.url.
  const own = (await project.get("/static/gone.0123456789ab.js")).headers;
  expect([own["cache-control"], own["content-type"]]).toEqual([undefined, "text/html"]);
});

test("502, 504 and 413 have pages, and still name their slot", async () => {
  expect(await project.get("/crash", { body: "x" })).toMatchObject({ status: 502, text: "our own 502", slot: "a" });
  expect((await project.get("/own502")).text).toContain("A paragraph");
  project.configure({ proxy: { timeout: "1s" } });
  await project.ok("nginx-reload");
  project.configure({ proxy: { timeout: null } });
  expect(await project.get("/slow")).toMatchObject({
    status: 504,
    text: expect.stringContaining("too long"),
    slot: "a",
  });
  for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
    const large = await project.get("/", { headers, body: "x".repeat(2000) });
    expect(large).toMatchObject({ status: 413, text: expect.stringContaining("Too large"), slot: "a" });
  }
});

test("a user's own gzip, caching and pages win", async () => {
  const server = 'expires 1h;\nerror_page 413 /mine;\nlocation = /mine { client_max_body_size 0; return 200 "mine"; }';
  project.configure({ proxy: { directives: { http: "gzip off;\ncharset iso-8859-1;", server } } });
  await project.ok("nginx-reload");
  const { headers } = await project.get("/static/plain.js", takes("gzip"));
  expect([headers["content-encoding"], headers["cache-control"]]).toEqual([undefined, "max-age=3600"]);
  expect(headers["content-type"]).toContain("iso-8859-1");
  expect((await project.get("/", { body: "x".repeat(2000) })).text).toBe("mine");
});

test("other live names redirect to the canonical one, and the stage takes its password", async () => {
  const live = ["www.shop.test", ".shop.test"];
  project.configure({ proxy: { directives: null, live, canonical: "shop.test", stage_password: "!" } });
  const file = join(project.folder, "slots.yaml");
  fs.writeFileSync(file, fs.readFileSync(file, "utf8").replace('"!"', "!env STAGE_PASSWORD"));
  expect((await project.exits(2, "nginx-reload")).stderr).toContain("STAGE_PASSWORD");
  const password = 'pä:ss "$x;';
  project.env.STAGE_PASSWORD = password;
  const { stdout, stderr } = await project.ok("nginx-reload");
  expect(stdout + stderr + project.read("state/proxy/nginx.conf")).not.toContain(password);

  for (const name of ["www.shop.test:81", "any.shop.test:81"]) {
    const { status, headers } = await project.get("/a%20b?c=1", { name });
    expect([status, headers.location]).toEqual([308, "http://shop.test:81/a%20b?c=1"]);
  }
  for (const name of ["shop.test", "127.0.0.1"])
    expect((await project.get("/", { name, ...OUTSIDE })).status).toBe(200);

  expect((await project.stage()).status).toBe(200);
  for (const path of ["/", "/static/plain.js"]) {
    const refused = await project.stage(path, OUTSIDE);
    expect([refused.status, refused.headers["www-authenticate"]]).toEqual([401, expect.stringMatching(/^Basic/)]);
  }
  expect((await project.stage("/", basic("me:wrong"))).status).toBe(401);
  const admitted = await project.stage("/headers", basic(`anyone:${password}`));
  expect([admitted.slot, admitted.json().HTTP_AUTHORIZATION]).toEqual(["b", undefined]);
  const withToken = { ...OUTSIDE, headers: { cookie: admitted.headers["set-cookie"][0], authorization: "Bearer t" } };
  expect((await project.stage("/headers", withToken)).json().HTTP_AUTHORIZATION).toBe("Bearer t");

  project.env.STAGE_PASSWORD = "another";
  await project.ok("up");
  for (const old of [withToken, basic(`:${password}`)]) expect((await project.stage("/", old)).status).toBe(401);
  delete project.env.STAGE_PASSWORD;
  expect((await project.ok("up")).stderr).toContain("stays as it is");
  expect((await project.stage("/", basic(":another"))).status).toBe(200);
});

test("https speaks HTTP/2, in both address families, with no warning from nginx", async () => {
  const [certificate, key] = ["cert.pem", "key.pem"].map((name) => join(project.base, name));
  const kind = [
    "-x509",
    "-newkey",
    "ec",
    "-pkeyopt",
    "ec_paramgen_curve:prime256v1",
    "-nodes",
    "-subj",
    "/CN=shop.test",
  ];
  execFileSync("openssl", ["req", ...kind, "-keyout", key, "-out", certificate], { stdio: "pipe" });
  const port = project.port + 1;
  project.configure({ proxy: { stage_password: null, tls: { certificate, key, listen: `127.0.0.1:${port}` } } });
  await project.ok("nginx-reload");
  const moved = await project.get("/x", { name: "www.shop.test", host: "::1" });
  expect(moved.headers.location).toBe(`https://shop.test:${port}/x`);
  for (const host of ["127.0.0.1", "[::1]"]) {
    const session = connect(`https://${host}:${port}`, { ca: fs.readFileSync(certificate), servername: "shop.test" });
    const ask = async (path, body = "") => {
      const stream = session.request({
        ":path": path,
        ":method": "POST",
        ":authority": "shop.test",
        "content-length": body.length,
      });
      return (await stream.end(body).toArray()).join("");
    };
    expect(JSON.parse(await ask("/headers", "x"))).toMatchObject({
      HTTP_HOST: "shop.test",
      HTTP_X_REAL_IP: host.replace(/[[\]]/g, ""),
    });
    expect(await ask("/", "x".repeat(2000))).toContain("Too large");
    session.destroy();
  }
  await until(() => project.read("logs/nginx-access.log").includes("HTTP/2.0"), "the log has the requests");
  expect(project.read("logs/nginx-error.log")).not.toMatch(/\[(warn|crit|emerg)\]/);
});
