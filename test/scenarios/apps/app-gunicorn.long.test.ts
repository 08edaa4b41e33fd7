import { createHash } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startGunicorn } from "../../support/gunicorn.ts";
import { fetchFrom, makeProject, REPO, until } from "../../support/project.ts";
import { openWebsocket } from "../../support/streams.ts";

const DATA = Array.from({ length: 50_000 }, (_, number) => `line ${number}\n`).join("");
const LARGE = Buffer.alloc(10 << 20, "upload\n");
/** What either proxy says of itself. */
const PROXY_HEADERS = /^(server|date|connection|keep-alive|x-slot)$/;

let site: Awaited<ReturnType<typeof makeProject>>;
let marks: string;
let reference: number;

beforeAll(async () => {
  site = await makeProject({}, { app: "edges" });
  marks = join(site.base, "marks");
  fs.mkdirSync(marks);
  site.configure({ app: { env: { MARKS: marks } }, drain: "2s" });
  await site.ok("init");
  reference = await startGunicorn(site, { MARKS: marks });
});
afterAll(() => site.dispose());

async function open(port, path, { body = undefined, headers = {}, ...options } = {}) {
  const method = body ? "POST" : "GET";
  const target = { host: "127.0.0.1", port, path, agent: false, maxHeaderSize: 1 << 16 };
  const asked = request({ ...target, method, headers: { host: "live.localhost", ...headers }, ...options });
  const [response] = await once(asked.on("error", () => {}).end(body), "response");
  return response;
}

/** All that a client sees. An answer that breaks off is only that: where it breaks is chance. */
async function see(port, path, options = {}) {
  try {
    const response = await open(port, path, options);
    const body = Buffer.concat(await response.toArray());
    const { statusCode: status, statusMessage: reason } = response;
    if (status === 500) return { status };
    const headers = Object.entries(response.headersDistinct).filter(([name]) => !PROXY_HEADERS.test(name));
    return { status, reason, headers: Object.fromEntries(headers), body: short(body) };
  } catch {
    return "broken";
  }
}

const short = (body) => (body.length < 2000 ? body.toString() : createHash("md5").update(body).digest("hex"));
const both = (look) => Promise.all([look(site.port), look(reference)]);
const manyHeaders = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`t-${index}`, "1"]));

describe("a client sees the same as from gunicorn", () => {
  test.for([
    ...["hello", "no_length", "empty", "too_long", "odd_status", "hop", "cookies", "odd_headers", "write"].map(
      (view) => [view, `/${view}`, 2],
    ),
    ["a length that is not reached", "/too_short", "broken"],
    ["a length that is no number", "/bad_length", 5],
    ["204 with a body", "/no_content", 2],
    ["304 with a body", "/not_modified", 3],
    ["HEAD", "/hello", 2, { method: "HEAD" }],
    ["HEAD without a length", "/no_length", 2, { method: "HEAD" }],
    ...["raises", "raises_after_start", "raises_in_generator", "starts_twice", "number_header", "exc_info"].map(
      (view) => [view, `/${view}`, 5],
    ),
    ...["fails_midway", "dies_midway", "exc_info_late"].map((view) => [view, `/${view}`, "broken"]),
    ...["whole", "memory"].map((kind) => [`a file: ${kind}`, `/file?${kind}`, 2]),
    ["a small body, in pieces", "/read", 2, { body: "one\ntwo\nthree\nfour" }],
    ["a large body, in pieces", "/read", 2, { body: DATA }],
    ["no body", "/read", 2],
    ["a body, by lines", "/lines", 2, { body: DATA }],
    ["a chunked body", "/read", 2, { body: DATA, headers: { "transfer-encoding": "chunked" } }],
    ["a body after 100 Continue", "/read", 2, { body: DATA, headers: { expect: "100-continue" } }],
    ["a body that the generator reads", "/read_late", 2, { body: LARGE }],
    ["an encoded path", "/request/a%2Fb/%C3%A9%FF%25/x+y%20z;p=1//.a/..b?q=%20+%26&r=?", 2],
    ["an empty query", "/request?", 2],
    ["a long URL", `/request/${"p".repeat(20_000)}?${"q".repeat(9000)}`, 2],
    ["a query of 40 kB", `/request?${"q".repeat(40_000)}`, 2],
    ["an unusual method", "/request", 2, { method: "PROPFIND", body: "x", headers: { "content-type": "a/b; c=d" } }],
    ["odd headers", "/request", 2, { headers: { "t-empty": "", "t-latin": "caf\xe9", t_under: "1" } }],
    ["many headers", "/request", 2, { headers: manyHeaders }],
    ["large headers", "/request", 2, { headers: { cookie: "c".repeat(30_000), "t-a": "a".repeat(30_000) } }],
    ...["children", "alarm", "process"].map((view) => [view, `/${view}`, 2]),
  ])("%s", async ([, path, kind, options]) => {
    const [ours, theirs] = await both((port) => see(port, path, options));
    expect(ours).toEqual(theirs);
    expect(ours === "broken" ? ours : Math.floor(ours.status / 100)).toBe(kind);
  });

  test("a child that outlives the request does not hold the answer", async () => {
    const [ours, theirs] = await both((port) => see(port, "/child_outlives?child"));
    fs.writeFileSync(join(marks, "child"), "");
    expect(ours).toEqual(theirs);
  });

  test.for(["plain", "event-stream"])("each piece of a text/%s stream arrives before the next is made", (type) =>
    both(async (port) => {
      const response = await open(port, `/stream/${type}?${type}${port}`);
      expect(String(await once(response, "data"))).toBe("first");
      fs.writeFileSync(join(marks, `${type}${port}`), "");
      await once(response, "end");
    }),
  );

  test.for(["close/whole", "close/failing", "close/endless", "endless_write"])("%s is closed, once", (view) =>
    both(async (port) => {
      const name = view.replace("/", "") + port;
      const response = await open(port, `/${view}?${name}`).catch(() => {});
      response?.destroy();
      const look = () => fs.existsSync(join(marks, name)) && (fs.readFileSync(join(marks, name), "utf8") || false);
      expect(await until(look, "the app's iterable is closed")).toBe("closed");
    }),
  );

  test("a client may pause in an unbuffered stream", async () => {
    const sizes = await both(async (port) => {
      const response = await open(port, "/flood");
      // Longer than uWSGI's own patience of 4 s.
      await delay(5500);
      return Buffer.concat(await response.toArray()).length;
    });
    expect(sizes).toEqual([40 << 20, 40 << 20]);
  });
});

describe("the differences that the manual lists", () => {
  test("an upload that the app does not read still gets the app's answer", async () => {
    for (const [path, status] of Object.entries({ "/unread": 401, "/redirect": 302, "/unread_large": 413 })) {
      for (let round = 0; round < 4; round++) expect((await see(site.port, path, { body: LARGE })).status).toBe(status);
    }
  });

  test.for([
    ["gzip", DATA],
    ["pipe", DATA],
    ["seek", DATA.slice(5)],
    ["range", DATA.slice(5, 15)],
    ["begun", DATA.slice(5)],
  ])("wsgi.file_wrapper gives what read() gives: %s", async ([kind, text]) => {
    expect(await see(site.port, `/file?${kind}`)).toMatchObject({ body: short(Buffer.from(text)) });
  });

  test("a line break in a header, or text as the body, is a 500", async () => {
    expect(await both(async (port) => (await see(port, "/split_header")).status)).toEqual([500, 400]);
    expect(await both((port) => see(port, "/text_body"))).toEqual([{ status: 500 }, "broken"]);
  });

  test("a repeated header is joined with a space after the comma", async () => {
    const joined = async (port) => JSON.parse((await see(port, "/request", { headers: { "t-a": ["1", "2"] } })).body);
    expect(await both(joined)).toMatchObject([{ HTTP_T_A: "1, 2" }, { HTTP_T_A: "1,2" }]);
  });

  test("dot segments are resolved in PATH_INFO", async () => {
    const path = async (port) => JSON.parse((await see(port, "/request/a/../b/./c")).body).PATH_INFO;
    expect(await both(path)).toEqual(["/request/b/c", "/request/a/../b/./c"]);
  });

  test("a path must fit twice into 64 kB", async () => {
    expect(await both(async (port) => (await see(port, `/${"p".repeat(40_000)}`)).status)).toEqual([502, 200]);
  });

  test("a forked child can be terminated", async () => {
    expect((await site.get("/terminate")).json()).toEqual({ code: -15, pool: [1, 2] });
  });

  test("the log has the traceback", async () => {
    await site.get("/raises");
    await until(() => site.read("logs/a.log").includes("RuntimeError: at once"), "it is logged");
  });
});

describe("with limits, a factory, a prefix and no routing", () => {
  const worker = async () => (await site.get("/worker")).json();

  beforeAll(async () => {
    // A uWSGI without PCRE ignores every route.
    const ini = fs.readFileSync(join(REPO, "conf/zerg.ini.j2"), "utf8");
    site.write("conf/zerg.ini.j2", ini.replace(/^.*route.*=.*$/gm, ""));
    const app = { wsgi: "app:create_app('100 = hi')", workers: 2, timeout: "2s", max_memory: "90m" };
    site.configure({ conf: "conf", app: { ...app, env: { SCRIPT_NAME: "/shop" }, uwsgi: { strict: true } } });
    await site.ok("deploy");
  });

  test("the factory gets its arguments, and SCRIPT_NAME is taken from the path", async () => {
    expect(await worker()).toMatchObject({ greeting: "100 = hi" });
    expect((await site.get("/shop/request/x")).json()).toMatchObject({ SCRIPT_NAME: "/shop", PATH_INFO: "/request/x" });
  });

  test("REMOTE_ADDR is the client's", async () => {
    const options = { localAddress: "127.0.0.9", headers: { "x-real-ip": "192.0.2.1" } };
    expect((await site.get("/address", options)).json()).toEqual({ address: "127.0.0.9" });
  });

  test("a stream that keeps sending and a quiet websocket outlast app.timeout", async () => {
    const socket = await openWebsocket(site.port);
    expect((await site.get("/ticks?90")).text).toHaveLength(90 * 10_000);
    expect(await socket.next()).toBe(site.link("_live"));
    socket.close();
  });

  test("a worker above app.max_memory answers, and is replaced without a fault", async () => {
    const { pid } = (await site.get("/grow")).json();
    await until(() => !fs.existsSync(`/proc/${pid}`), "the worker has gone");
    expect((await worker()).pid).not.toBe(pid);
    expect(site.read(`logs/${site.link("_live")}.log`)).not.toContain("DAMN");
  });

  test("workers that hang are replaced", async () => {
    const hanging = ["one", "two"].map((name) => site.get(`/hang?${name}`));
    await until(() => ["one", "two"].every((name) => fs.existsSync(join(marks, name))), "both workers hang");
    expect((await site.get("/hello")).text).toBe("hello");
    expect(await Promise.all(hanging)).toMatchObject([{ status: 502 }, { status: 502 }]);
  });
});

test("with uWSGI's threads, whichever of them passes app.max_memory ends the worker", async () => {
  site.configure({ drain: "2m", app: { workers: 1, uwsgi: { threads: 3, "forkbomb-delay": 0 } } });
  await site.ok("create-build:x", "activate:x");
  const { port } = JSON.parse(site.read("builds/x/build.json"));
  for (let round = 0; round < 6; round++) {
    // Threads take turns, so each round another one gets the large request.
    for (let count = 0; count < round; count++) await fetchFrom(port, "/hello");
    const { pid } = (await fetchFrom(port, "/grow")).json();
    await until(() => !fs.existsSync(`/proc/${pid}`), "the worker has gone");
  }
});
