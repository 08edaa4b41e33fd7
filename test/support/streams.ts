import { once } from "node:events";
import { request } from "node:http";
import { until } from "./project.ts";

const ask = (port, path, headers = {}, method = "GET") =>
  request({ host: "127.0.0.1", port, path, method, agent: false, headers: { host: "live.localhost", ...headers } });

/** `next()` gives something that arrives after the call, and fails when the connection has ended. */
function follow(source, prompt = () => {}) {
  const stream = {
    closedAt: undefined,
    last: undefined,
    close: () => source.destroy(),
    next() {
      stream.last = undefined;
      prompt();
      const look = () => {
        if (stream.closedAt) throw new Error("the connection has ended");
        return stream.last;
      };
      return until(look, "more arrives");
    },
  };
  source.on("error", () => {}).on("close", () => (stream.closedAt = Date.now()));
  return stream;
}

/** An event stream, asked for as `fetch` would: with no Accept header that gives it away. Events name their slot. */
export async function openEvents(port) {
  const [response] = await once(ask(port, "/events").end(), "response", { signal: AbortSignal.timeout(60_000) });
  const stream = follow(response);
  response.on("data", (chunk) => (stream.last = /data: (\w+)/.exec(chunk)?.[1]));
  return stream;
}

/** A websocket to an app that answers "ping" with its slot and "ping". */
export async function openWebsocket(port) {
  const headers = {
    connection: "Upgrade",
    upgrade: "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-key": Buffer.alloc(16).toString("base64"),
  };
  const [, socket] = await once(ask(port, "/ws", headers).end(), "upgrade", { signal: AbortSignal.timeout(60_000) });
  // A final text frame of four bytes, under a mask of zeros.
  const stream = follow(socket, () => socket.write(Buffer.from("\x81\x84\0\0\0\0ping", "latin1")));
  socket.on("data", (frame) => (stream.last = /(\w+) ping$/.exec(frame.toString("latin1", 2))?.[1]));
  return stream;
}

/** A download that is left unread until `finish`, which gives its size. */
export async function beginDownload(port, megabytes) {
  const [response] = await once(ask(port, `/big?${megabytes}`).end(), "response");
  return async function finish() {
    let size = 0;
    for await (const chunk of response) size += chunk.length;
    return size;
  };
}

/** An upload of which half is sent. `finish` sends the rest, and gives the app's answer. */
export async function beginUpload(port, megabytes) {
  const half = Buffer.alloc(megabytes << 19);
  const upload = ask(port, "/echo", { "content-length": 2 * half.length }, "POST");
  const answered = once(upload, "response");
  await new Promise((sent) => upload.write(half, sent));
  return async function finish() {
    upload.end(half);
    const [response] = await answered;
    return JSON.parse(Buffer.concat(await response.toArray()).toString());
  };
}
