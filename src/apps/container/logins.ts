import { randomUUID } from "node:crypto";
import { type Agent, request } from "node:http";
import { createServer } from "node:http2";
import { buffer } from "node:stream/consumers";
import { sh } from "../../host/quote.ts";
import { ignore } from "../../host/timing.ts";
import type { HostRoot } from "../../store/root.ts";
import { parseJson } from "../../store/root-state.ts";

type Login = { username: string; password: string };

/** What `docker login` has stored on the host. The engine itself keeps no logins. */
export interface Logins {
  /** Those of config.json itself, which the classic builder takes all at once. */
  stored: Record<string, Login>;
  of(registry: string): Promise<Login | undefined>;
}

interface DockerConfig {
  auths?: Record<string, { auth?: string; identitytoken?: string }>;
  credsStore?: string;
  credHelpers?: Record<string, string>;
}

const HUB = "https://index.docker.io/v1/";
const CREDENTIALS = "/moby.filesync.v1.Auth/Credentials";
const HEALTH = "/grpc.health.v1.Health/Check";

export async function loginsOf(root: HostRoot): Promise<Logins> {
  const { stdout } = await root.call(`cat "\${DOCKER_CONFIG:-$HOME/.docker}/config.json" 2>/dev/null || :`);
  const { auths = {}, credsStore, credHelpers } = parseJson<DockerConfig>(stdout) ?? {};
  const stored = Object.entries(auths).flatMap(([registry, { auth = "", identitytoken }]): [string, Login][] => {
    const [, username, password = ""] = /^([^:]+):(.*)$/s.exec(Buffer.from(auth, "base64").toString()) ?? [];
    if (identitytoken) return [[registry, { username: "", password: identitytoken }]];
    return username && password ? [[registry, { username, password }]] : [];
  });
  const hostOf = (registry: string): string => registry.replace(/^https?:\/\/|\/.*/g, "");
  const of = async (host: string): Promise<Login | undefined> => {
    const registry = host === "registry-1.docker.io" ? HUB : host;
    const helper = credHelpers?.[registry] ?? credsStore;
    const said = helper && (await root.run(sh`docker-credential-${helper} get || :`, { input: registry })).stdout;
    const { Username = "", Secret } = parseJson<{ Username?: string; Secret?: string }>(said ?? "") ?? {};
    if (Secret) return { username: Username === "<token>" ? "" : Username, password: Secret };
    return stored.find(([name]) => hostOf(name) === hostOf(registry))?.[1];
  };
  return { stored: Object.fromEntries(stored), of };
}

/**
 * Opens the connection over which BuildKit asks for logins by gRPC, and gives its id, or `undefined` when the engine
 * has no BuildKit. It ends with `agent`. dockerode's own session would give one login to every registry.
 */
export function openSession(agent: Agent, logins: Logins, signal?: AbortSignal): Promise<string | undefined> {
  const server = createServer().on("stream", (stream, { ":path": method }) => {
    const answer = async (): Promise<void> => {
      // The request is one short text, after five bytes of frame, a tag and a length.
      const host = (await buffer(stream)).subarray(7).toString();
      const login = method === CREDENTIALS ? await logins.of(host) : undefined;
      const status = method === CREDENTIALS || method === HEALTH ? "0" : "12";
      stream.respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
      stream.once("wantTrailers", () => stream.sendTrailers({ "grpc-status": status }));
      stream.end(status === "0" ? grpcMessage(login ? [login.username, login.password] : []) : undefined);
    };
    stream.on("error", ignore);
    answer().catch(() => stream.destroy());
  });
  const id = randomUUID();
  const headers = {
    Connection: "Upgrade",
    Upgrade: "h2c",
    "X-Docker-Expose-Session-Uuid": id,
    "X-Docker-Expose-Session-Grpc-Method": [CREDENTIALS, HEALTH],
  };
  return new Promise((resolve, reject) => {
    request({ agent, host: "docker", method: "POST", path: "/session", headers, signal })
      .on("error", reject)
      .on("response", (response) => resolve(void response.resume()))
      .on("upgrade", (_response, socket, head) => {
        socket.on("error", ignore).unshift(head);
        server.emit("connection", socket);
        resolve(id);
      })
      .end();
  });
}

/** A framed protobuf message whose fields are these texts, numbered from 1. */
function grpcMessage(texts: string[]): Buffer {
  const varint = (n: number): number[] => (n < 128 ? [n] : [(n & 127) | 128, ...varint(n >> 7)]);
  const fields = texts.flatMap((text, index) => {
    const bytes = Buffer.from(text);
    return [((index + 1) << 3) | 2, ...varint(bytes.length), ...bytes];
  });
  const message = Buffer.from([0, 0, 0, 0, 0, ...fields]);
  message.writeUInt32BE(fields.length, 1);
  return message;
}
