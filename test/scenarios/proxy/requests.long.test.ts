import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectTestedNginx } from "../../support/nginx.ts";
import { makeProject, until } from "../../support/project.ts";

/** Says what it got. Like uWSGI as slots 0.1 set it up, it closes each connection without saying so. */
const APP = `require("http").createServer({ maxHeaderSize: 1e6 }, (request, response) => {
  const { url, method, headers, socket } = request;
  let size = 0;
  request.on("data", (chunk) => (size += chunk.length)).on("end", () => {
    if (url === "/cookies") response.setHeader("Set-Cookie", [...Array(12).keys()].map((n) => n + "=" + "x".repeat(4000)));
    if (url === "/events") return response.writeHead(200, { "Content-Type": "text/event-stream" }).write("data: 1\\n\\n");
    if (url === "/fail") response.statusCode = 500;
    response.setHeader("Connection", "keep-alive");
    response.end(JSON.stringify({ url, method, headers, size }), () => setTimeout(() => socket.destroy(), 2));
  });
}).on("upgrade", ({ headers }, socket) => {
  socket.on("error", () => {}).on("end", () => socket.end()).resume();
  socket.write("HTTP/1.1 101 Switching\\r\\nConnection: upgrade\\r\\nUpgrade: " + headers.upgrade + "\\r\\n\\r\\n");
}).listen(process.env.PORT, process.env.HOST);`;

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject(
    {
      app: { wsgi: null, command: "node server.js" },
      static: { url: "/static/" },
      media: { url: "/media/" },
      drain: "1s",
    },
    { app: null, files: { "server.js": APP } },
  );
  await site.ok("init");
  expectTestedNginx(site);
});
afterAll(() => site?.dispose());

const ask = (path, headers = {}, method = "GET") =>
  request({ host: "127.0.0.1", port: site.port, path, method, headers, agent: false });
const trafficOf = async (slot) => (await site.json("status")).slots.find(({ name }) => name === slot).traffic;

test("streams count as requests, and are left out of latency", async () => {
  const [, socket] = await once(ask("/ws", { connection: "Upgrade", upgrade: "WebSocket" }).end(), "upgrade");
  const [events] = await once(ask("/events").end(), "response");
  socket.destroy();
  events.destroy();
  await until(async () => (await trafficOf("a")).requests === 2, "both are logged");
  expect(await trafficOf("a")).toEqual({ requests: 2, errors: 0, p50: null, p99: null });
});

test("large cookies, URLs and answers' headers pass", async () => {
  for (const size of [3000, 15_000]) {
    const cookie = ["a", "b", "c"].map((name) => `${name}=${"x".repeat(size)}`).join("; ");
    expect((await site.get("/", { headers: { cookie } })).json().headers.cookie).toBe(cookie);
    const url = `/?q=${"x".repeat(3 * size)}`;
    expect((await site.get(url)).json().url).toBe(url);
  }
  expect((await site.get("/cookies", { maxHeaderSize: 1e6 })).headers["set-cookie"]).toHaveLength(12);
});

test("an offer of h2c is dropped, and the request is answered", async () => {
  const headers = {
    connection: "Upgrade, HTTP2-Settings",
    upgrade: "h2c",
    "http2-settings": "AAMAAABkAAQCAAAAAAIAAAAA",
  };
  const answer = (await site.get("/", { headers, body: "four" })).json();
  expect([answer.size, answer.headers.upgrade, answer.headers.connection]).toEqual([4, undefined, "close"]);
});

test("a URL reaches the app as it was sent, also below static.url", async () => {
  for (const url of ["//a//b", "/a%2Fb/%2e/c;d?e=%20+&f", "/static/a%2Fb//%C3%A9?v=1", "/static/%25"]) {
    expect((await site.get(url)).json().url).toBe(url);
  }
});

test("an upload below static.url or media.url is asked to continue, and reaches the app", async () => {
  for (const path of ["/upload", "/static/upload", "/media/upload"]) {
    const asked = ask(path, { expect: "100-continue", "content-length": 4 }, "PUT");
    await once(asked, "continue", { signal: AbortSignal.timeout(60_000) });
    const [answer] = await once(asked.end("four"), "response");
    expect(JSON.parse((await answer.toArray()).join(""))).toMatchObject({ url: path, method: "PUT", size: 4 });
  }
});

test("a slot's errors are those of its present build", async () => {
  await site.stage("/fail");
  await until(async () => (await trafficOf("b")).errors === 1, "the error is logged");
  await site.ok("create-build:c", "stage:c", "remove:b", "create-build:b");
  // The operator's clock may be behind the host's, so the time of a build says nothing of whose a request was.
  const record = site.path("builds/b/build.json");
  writeFileSync(record, readFileSync(record, "utf8").replace(/"created":"\d{4}/, '"created":"2020'));
  expect(await trafficOf("b")).toMatchObject({ requests: 0, errors: 0 });
  expect((await site.json("logs:b", "--log", "access")).lines).toEqual([]);
});

test.each(["link", "reload"])("steady POSTs lose nothing to kept connections, with switch: %s", async (how) => {
  // The user's own buffers must not collide with the built-in ones.
  const directives = { http: "large_client_header_buffers 4 16k;", server: "proxy_buffers 4 32k;" };
  site.configure({ proxy: { switch: how, directives } });
  await site.ok("nginx-reload");
  const load = site.load({ clients: 8, pause: 5 });
  await until(() => load.result.sent > 1000, "1,000 are sent", 120_000);
  expect(await load.stop()).toMatchObject({ lost: 0, faults: [] });
});
