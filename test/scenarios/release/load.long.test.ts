import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { startLoad } from "../../../src/checks/load.ts";
import { openHost } from "../../../src/host/open.ts";
import { until } from "../../support/project.ts";

const ASK = { path: "/a/../b?c=%20", headers: { Host: "shop.example" } };
const OK = "HTTP/1.1 200 OK\r\n";
const WHOLE = `${OK}Content-Length: 2\r\n\r\nhi`;

/** Loads a server that gives each request, with its number, to `answer`. */
async function loadOn(answer, { concurrency = 4, requestTimeout = 20_000, signal = undefined } = {}) {
  const requests = [];
  const server = createServer((socket) =>
    socket.on("error", () => {}).on("data", (bytes) => answer(socket, requests.push(`${bytes}`))),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const host = openHost("local", { kind: "local" }, {});
  const endpoint = { host: "127.0.0.1", port: server.address().port };
  const load = await startLoad({ host, endpoint }, ASK, { concurrency, requestTimeout, limit: 30_000, signal });
  onTestFinished(async () => {
    await load.stop();
    await host.close();
    server.close();
  });
  return { load, requests };
}

test.each([
  ["keeps the connection", (socket) => socket.write(WHOLE)],
  ["closes each connection", (socket) => socket.end(WHOLE)],
  ["gives no length", (socket) => socket.end("HTTP/1.0 200 OK\r\n\r\nhi")],
  ["sends chunks", (socket) => socket.write(`${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`)],
  ["sends early hints", (socket) => socket.write(`HTTP/1.1 103 Early Hints\r\n\r\n${WHOLE}`)],
])("a server that %s gets autocannon's own requests, and each is one sample", async (_, answer) => {
  const { load, requests } = await loadOn(answer);
  await until(async () => load.samples.length >= 40 || load.fault, "the load has run");
  await load.stop();
  expect([load.fault, load.samples.length]).toEqual([undefined, requests.length]);
  expect([...new Set(requests)]).toEqual([
    `GET ${ASK.path} HTTP/1.1\r\nConnection: keep-alive\r\nHost: shop.example\r\nConnection: close\r\n\r\n`,
  ]);
});

test.each([
  ["a closed connection", (socket) => socket.end(), "dropped"],
  ["a reset connection", (socket) => socket.resetAndDestroy(), "dropped"],
  ["a short body", (socket) => socket.end(WHOLE.slice(0, -1)), "dropped"],
  ["a lost last chunk", (socket) => socket.end(`${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n`), "dropped"],
  ["a 500", (socket) => socket.end(WHOLE.replace("200", "500")), "answered 500"],
  ["a redirect", (socket) => socket.end(WHOLE.replace("200", "302")), "answered 302"],
  ["what is not HTTP", (socket) => socket.end("hello\r\n\r\n"), "failed"],
  ["silence", () => {}, "no answer within"],
])("%s fails the load, and nothing is sent after it", async (_, spoil, fault) => {
  const answer = (socket, number) => (number === 6 ? spoil(socket) : socket.end(WHOLE));
  const { load, requests } = await loadOn(answer, { concurrency: 1, requestTimeout: 1500 });
  await until(async () => load.fault, "the load has failed");
  await load.stop();
  expect([load.fault, load.samples.length, requests.length]).toEqual([expect.stringContaining(fault), 5, 6]);
});

test("stopping waits for the requests under way, and judges them", async () => {
  const held = [];
  const { load, requests } = await loadOn((socket) => held.push(socket));
  await until(async () => held.length === 4, "all requests have come");
  const stopped = load.stop();
  for (const [index, socket] of held.entries()) socket.end(index === 3 ? OK : WHOLE);
  await stopped;
  expect([load.fault, load.samples.length, requests.length]).toEqual([expect.stringContaining("dropped"), 3, 4]);
});

test("more connections than Node's usual backlog all get through the tunnel", async () => {
  const { load, requests } = await loadOn((socket) => socket.end(WHOLE), { concurrency: 600 });
  await until(async () => load.samples.length >= 700 || load.fault, "the load has run");
  await load.stop();
  expect([load.fault, load.samples.length]).toEqual([undefined, requests.length]);
});
