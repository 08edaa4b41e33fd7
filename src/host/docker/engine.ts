import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { Agent } from "node:http";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import Dockerode from "dockerode";
import { ConnectionError, messageOf, SlotsError, UsageError } from "../../util/errors.ts";
import type { Host } from "../host.ts";
import { type OpenOptions, openHost } from "../open.ts";
import { parseAddress } from "../ssh/target.ts";
import { Tunnel } from "../tunnel.ts";

export interface Engine {
  docker: Dockerode;
  /** As DOCKER_HOST would say it. */
  address: string;
  /** Ends the SSH connection of an `ssh://` engine. */
  close(): Promise<void>;
}

export interface EngineAddress {
  address: string;
  /** The folder with ca.pem, cert.pem and key.pem, when the engine speaks TLS. */
  certificates?: string | undefined;
}

/** The engine that the `docker` command would use. Nothing is sent to it yet. */
export function openEngine(options: OpenOptions): Engine {
  const { address, certificates } = findEngine(process.env);
  const make = (settings: object, close: Engine["close"] = async () => {}): Engine => {
    // dockerode fills whatever is left out from the environment, whichever engine that is about.
    const unset = { host: undefined, socketPath: undefined, ca: undefined, cert: undefined, key: undefined };
    try {
      return { docker: new Dockerode({ ...unset, protocol: "http", ...settings }), address, close };
    } catch (error) {
      throw new UsageError(`cannot use the Docker Engine at ${address}: ${messageOf(error)}`);
    }
  };
  const [, scheme = "tcp", rest = ""] = /^(?:(\w+):\/\/)?(.*)$/s.exec(address) ?? [];
  if (scheme === "unix" || scheme === "npipe") return make({ socketPath: rest });
  const [, authority = "", path] = /^([^/]*)(\/.+)?/.exec(rest) ?? [];
  if (scheme === "ssh") {
    const host = openHost(authority, { kind: "ssh", ...parseAddress(authority) }, options);
    return make({ host: "docker", port: 80, agent: agentThrough(host, path) }, () => host.close());
  }
  if (!/^(tcp|https?)$/.test(scheme) || !URL.canParse(`tcp://${authority}`)) {
    throw new UsageError(`"${address}" is not the address of a Docker Engine`, {
      remedy: "Use unix:///PATH, tcp://HOST:PORT or ssh://USER@HOST.",
    });
  }
  const { hostname, port } = new URL(`tcp://${authority}`);
  if (!certificates && scheme !== "https") return make({ host: hostname, port: port || 2375 });
  const pem = (name: string): Buffer | undefined => {
    const file = certificates && join(certificates, `${name}.pem`);
    return file && existsSync(file) ? readFileSync(file) : undefined;
  };
  const tls = { protocol: "https", ca: pem("ca"), cert: pem("cert"), key: pem("key") };
  return make({ host: hostname, port: port || 2376, ...tls });
}

/** DOCKER_HOST, then DOCKER_CONTEXT, then the current context, then the usual socket. */
export function findEngine(env: NodeJS.ProcessEnv): EngineAddress {
  const folder = env.DOCKER_CONFIG || join(homedir(), ".docker");
  if (env.DOCKER_HOST) {
    const tls = env.DOCKER_TLS_VERIFY || env.DOCKER_TLS;
    return { address: env.DOCKER_HOST, certificates: tls ? env.DOCKER_CERT_PATH || folder : undefined };
  }
  const name = env.DOCKER_CONTEXT || readJson<{ currentContext?: string }>(join(folder, "config.json"))?.currentContext;
  if (!name || name === "default") return { address: "unix:///var/run/docker.sock" };
  const id = createHash("sha256").update(name).digest("hex");
  const meta = readJson<{ Endpoints?: { docker?: { Host?: string } } }>(join(folder, "contexts/meta", id, "meta.json"));
  const address = meta?.Endpoints?.docker?.Host;
  if (!address) {
    throw new UsageError(`there is no Docker context "${name}"`, { remedy: "See them with: docker context ls" });
  }
  const certificates = join(folder, "contexts/tls", id, "docker");
  return { address, certificates: existsSync(certificates) ? certificates : undefined };
}

/** Explains why a request got no answer from the engine. */
export function engineFailure({ address }: Engine, error: unknown): SlotsError {
  if (error instanceof SlotsError) return error;
  const { code, statusCode, json } = error as { code?: string; statusCode?: number; json?: { message?: string } };
  if (statusCode) return new ConnectionError(`the Docker Engine answered: ${json?.message ?? messageOf(error)}`);
  if (code === "EACCES") {
    const remedy = "Join the docker group, or use a rootless engine.";
    return new ConnectionError(`no permission to use the Docker Engine at ${address}`, { remedy });
  }
  return new ConnectionError(`cannot reach the Docker Engine at ${address} (${code ?? messageOf(error)})`, {
    remedy: "Start Docker, or check DOCKER_HOST and `docker context ls`.",
  });
}

/** dockerode's own SSH support checks no host key and reads no ssh_config. */
function agentThrough(host: Host, socketPath: string | undefined): Agent {
  const dial = async (): Promise<Duplex> => {
    if (socketPath) return host.connect({ path: socketPath });
    const { stdin, stdout, stderr } = await host.spawn("exec docker system dial-stdio", { endsWithStdin: true });
    stderr.resume();
    return new Tunnel(stdout, stdin, () => stdin.end());
  };
  const createConnection = (_options: unknown, done: (error: unknown, socket?: Duplex) => void): void => {
    dial().then((socket) => done(null, socket), done);
  };
  return Object.assign(new Agent({ keepAlive: true, maxFreeSockets: 1 }), { createConnection });
}

function readJson<T>(file: string): T | undefined {
  if (!existsSync(file)) return undefined;
  try {
    return JSON.parse(readFileSync(file, "utf8"));
  } catch (error) {
    throw new UsageError(`cannot read ${file}: ${messageOf(error)}`);
  }
}
