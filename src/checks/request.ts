import type { IncomingHttpHeaders } from "node:http";
import { Duplex, type Readable } from "node:stream";
import type { Host } from "../host/host.ts";
import { ConnectionError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";

export interface Ask {
  path: string;
  headers: Record<string, string>;
  /** GET, unless it says HEAD. */
  method?: string;
  /** Keeps this many bytes of the body, and reads no further. */
  most?: number;
}

export interface Target {
  host: Host;
  endpoint: { host: string; port: number };
  /** Answers in its place, for a build that is files alone. */
  statusOf?: ((path: string) => Promise<number>) | undefined;
}

/** A whole answer, or why there was none. The body is kept only as far as a check needs it. */
export type Answer = { status: number; headers: IncomingHttpHeaders; body: string } | { status?: never; fault: string };

const KEPT = 4096;

/**
 * One GET on a new connection through the host's transport. It throws only when the host is lost.
 * With a `sender`, the request is the bytes that it gives.
 */
export async function get(
  { host, endpoint, statusOf }: Target,
  ask: Ask,
  timeout: number,
  signal?: AbortSignal,
  sender?: Readable,
): Promise<Answer> {
  if (statusOf) return { status: await statusOf(ask.path), headers: {}, body: "" };
  let socket: Duplex;
  try {
    socket = await host.connect(endpoint);
  } catch (error) {
    if (error instanceof ConnectionError) throw error;
    return { fault: faultOf(error as NodeJS.ErrnoException) };
  }
  return converse(sender ? sentBy(sender, socket) : socket, ask, timeout, signal);
}

/** A socket on which node:http reads the answer, while the sender's bytes take the place of its own request. */
function sentBy(sender: Readable, socket: Duplex): Duplex {
  const reader = new Duplex({
    read: (): void => {},
    write: (_chunk, _encoding, done): void => {
      if (!sender.readableFlowing) sender.pipe(socket, { end: false });
      done();
    },
  });
  socket.on("data", (chunk) => reader.push(chunk)).on("end", () => reader.push(null));
  socket.on("error", (error) => reader.destroy(error)).on("close", () => socket.readableEnded || reader.destroy());
  return reader.on("close", () => socket.destroy());
}

/** Like `get`, but in one round trip, and after every call that was made before it. It may give up where `get` won't. */
export async function quickGet({ host, endpoint, statusOf }: Target, ask: Ask): Promise<Answer> {
  if (statusOf) return { status: await statusOf(ask.path), headers: {}, body: "" };
  const lines = Object.entries({ ...ask.headers, Connection: "close" }).map(([name, value]) => `${name}: ${value}\r\n`);
  const reply = await host.exchange(endpoint, `GET ${ask.path} HTTP/1.1\r\n${lines.join("")}\r\n`, 2000);
  if (!reply) return { fault: "gave no quick answer" };
  // node:http parses the reply, through a socket that plays it back.
  const replay = new Duplex({ read: (): void => {}, write: (_chunk, _encoding, done): void => done() });
  replay.push(reply);
  replay.push(null);
  return converse(replay, ask, 2000);
}

async function converse(socket: Duplex, ask: Ask, timeout: number, signal?: AbortSignal): Promise<Answer> {
  socket.on("error", () => {});
  const { request } = await import("node:http");
  return new Promise((resolve) => {
    const finish = (answer: Answer): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", cancel);
      resolve(answer);
      socket.destroy();
    };
    const cancel = (): void => finish({ fault: "was cancelled" });
    const timer = setTimeout(() => finish({ fault: `got no answer within ${duration(timeout)}` }), timeout);
    signal?.addEventListener("abort", cancel);
    const fail = (error: NodeJS.ErrnoException): void => finish({ fault: faultOf(error) });
    const headers = { ...ask.headers, Connection: "close" };
    const options = {
      path: ask.path,
      method: ask.method,
      headers,
      maxHeaderSize: 65_536,
      createConnection: (): Duplex => socket,
    };
    request(options as Parameters<typeof request>[1], (response) => {
      let body = "";
      const kept = ask.most ?? KEPT;
      const end = (): void => finish({ status: response.statusCode ?? 0, headers: response.headers, body });
      response.on("data", (chunk: Buffer) => {
        if (body.length < kept) body += chunk.subarray(0, kept).toString();
        else if (ask.most) end();
      });
      response.on("error", fail);
      response.on("end", end);
    })
      .on("error", fail)
      .end();
  });
}

function faultOf(error: NodeJS.ErrnoException): string {
  if (error.code === "ECONNREFUSED") return "found nothing listening";
  if (error.code === "ECONNRESET" || error.code === "EPIPE") return "had its connection dropped before a whole answer";
  return `failed: ${error.message}`;
}

export function describe(ask: Ask, answer: Answer): string {
  return `GET ${ask.path} ${answer.status === undefined ? answer.fault : `answered ${answer.status}`}`;
}

export function isSuccess(answer: Answer): boolean {
  return answer.status !== undefined && answer.status >= 200 && answer.status < 300;
}
