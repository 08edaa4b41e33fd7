// A client that runs inside a test's network: `edge-client.mjs load|arrivals|websocket SETTINGS`. It trusts only `trust`.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import { setTimeout as delay } from "node:timers/promises";

const [mode, settings] = process.argv.slice(2);
const { name, trust, addresses, pause = 25 } = JSON.parse(settings);
const ca = readFileSync(trust);

function overHttp1(agent) {
  return new Promise((resolve, reject) => {
    const request = https.request(`https://${name}/echo`, { method: "POST", agent, ca }, (response) => {
      response.on("error", reject).on("end", () => resolve(response.statusCode));
      response.resume();
    });
    request.on("error", reject).end("ping");
  });
}

function overHttp2(session) {
  return new Promise((resolve, reject) => {
    const stream = session.request({ ":method": "POST", ":path": "/echo" });
    let status;
    stream.on("response", (headers) => (status = headers[":status"])).on("error", reject);
    stream.on("close", () => resolve(stream.rstCode === 0 ? status : `reset ${stream.rstCode}`));
    stream.resume().end("ping");
  });
}

/** No request is retried, and the one HTTP/2 connection is never replaced. It runs until stdin ends. */
async function load() {
  const agent = new https.Agent({ keepAlive: true });
  const session = http2.connect(`https://${name}`, { ca }).on("error", () => {});
  await once(session, "connect");
  const kinds = {
    http1: { clients: 4, pause, post: () => overHttp1(agent) },
    http2: { clients: 4, pause, post: () => overHttp2(session) },
    handshakes: { clients: 1, pause: 4 * pause, post: () => overHttp1(false) },
  };
  const result = { sent: { http1: 0, http2: 0, handshakes: 0 }, lost: [] };
  const end = Date.now() + 900_000;
  const client = async (kind) => {
    while (!process.stdin.readableEnded && Date.now() < end && result.lost.length < 100) {
      result.sent[kind]++;
      const status = await kinds[kind].post().catch((error) => error.message);
      if (status !== 200) result.lost.push(`${kind}: ${status}`);
      await delay(kinds[kind].pause);
    }
  };
  process.stdin.resume();
  console.log("begun");
  await Promise.all(
    Object.entries(kinds).flatMap(([kind, { clients }]) => Array.from({ length: clients }, () => client(kind))),
  );
  console.log(JSON.stringify(result));
  agent.destroy();
  session.destroy();
}

/** Each request on a new connection, to both ports of each address in turn, until stdin ends. */
async function arrivals() {
  const doors = addresses.flatMap((host) => [http, https].map((scheme) => ({ host, scheme })));
  const result = { sent: 0, lost: [], slowest: 0, gap: 0 };
  const [end, failures] = [Date.now() + 900_000, []];
  const client = async ({ host, scheme }) => {
    while (!process.stdin.readableEnded && Date.now() < end && result.lost.length < 2000) {
      const began = Date.now();
      const status = await new Promise((resolve) => {
        const options = { host, servername: name, headers: { host: name }, agent: false, ca };
        const request = scheme.get(options, (response) => resolve(response.resume().statusCode));
        request.on("error", (error) => resolve(error.code));
      });
      result.sent++;
      result.slowest = Math.max(result.slowest, Date.now() - began);
      if (status !== (scheme === http ? 308 : 200)) {
        result.lost.push(status);
        failures.push(Date.now());
      }
      await delay(pause);
    }
  };
  process.stdin.resume();
  console.log("begun");
  await Promise.all(doors.map(client));
  console.log(JSON.stringify({ ...result, gap: failures.at(-1) - failures[0] || 0 }));
}

/** Sends "ping" for each line of stdin, and prints the answer. */
async function websocket() {
  const headers = {
    connection: "Upgrade",
    upgrade: "websocket",
    "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
    "sec-websocket-version": "13",
  };
  const [, socket] = await once(https.request(`https://${name}/socket`, { headers, ca }).end(), "upgrade");
  socket.on("data", (frame) => frame[0] === 0x81 && console.log(frame.subarray(2).toString()));
  for await (const _ of process.stdin) socket.write(Buffer.from([0x81, 0x84, 0, 0, 0, 0, ...Buffer.from("ping")]));
  socket.destroy();
}

await { load, arrivals, websocket }[mode]();
