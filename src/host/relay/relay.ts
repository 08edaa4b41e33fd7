import type { Duplex } from "node:stream";
import { FailedError } from "../../util/errors.ts";
import { socatAddress } from "../exchange.ts";
import { lastLines } from "../output.ts";
import { sh } from "../quote.ts";
import { deferred } from "../timing.ts";
import type { Endpoint, Transport } from "../transport.ts";
import { connectError, resetError, Tunnel } from "../tunnel.ts";
import { SharedRelay } from "./shared.ts";

const BASH = 'exec 3<>"/dev/tcp/$1/$2" || exit; echo succeeded >&2; cat <&0 >&3 & exec cat <&3';
const CONNECTED = /succeeded|starting data transfer loop|Connected to| open$/m;
const NO_TOOL = 127;

/** Connections from a host that cannot forward, through a program that it has. */
export class Relay {
  readonly #transport: Pick<Transport, "spawn">;
  #shared: Promise<SharedRelay | undefined> | undefined;

  constructor(transport: Pick<Transport, "spawn">) {
    this.#transport = transport;
  }

  async connect(endpoint: Endpoint): Promise<Duplex> {
    this.#shared ??= SharedRelay.start(this.#transport);
    const starting = this.#shared;
    const shared = await starting;
    if (!shared) return this.#connectAlone(endpoint);
    if (!shared.ended) return shared.connect(endpoint);
    if (this.#shared === starting) this.#shared = undefined;
    return this.connect(endpoint);
  }

  async #connectAlone(endpoint: Endpoint): Promise<Duplex> {
    const relay = await this.#transport.spawn(relayScript(endpoint), { endsWithStdin: true });
    const connected = deferred<void>();
    let said = "";
    relay.stderr.on("data", (chunk) => {
      said = (said + chunk).slice(-4096);
      if (CONNECTED.test(said)) connected.resolve();
    });
    const tunnel = new Tunnel(relay.stdout, relay.stdin, relay.kill);
    relay.exit.then(
      (code) => {
        const failure = code === NO_TOOL ? noTool(endpoint) : connectError(endpoint, lastLines(said, 4));
        connected.reject(failure);
      },
      (error) => {
        connected.reject(error);
        tunnel.destroy(resetError());
      },
    );
    await connected.promise;
    return tunnel;
  }
}

/** The tools differ on a connection that is closed one way. So none sees that: the peer gets five seconds more. */
function relayScript(endpoint: Endpoint): string {
  const socat = (address: string): string => sh`socat -d -d -t 0 - ${address}`;
  const tools =
    "path" in endpoint
      ? {
          socat: socat(`UNIX-CONNECT:${endpoint.path.replace(/[^\w/.-]/g, "\\$&")}`),
          nc: sh`nc -zU ${endpoint.path} && echo succeeded >&2 && nc -U ${endpoint.path}`,
        }
      : {
          bash: sh`bash --norc -c ${BASH} bash ${endpoint.host} ${endpoint.port}`,
          socat: socat(socatAddress(endpoint)),
          nc: sh`nc -v ${endpoint.host} ${endpoint.port}`,
        };
  const tries = Object.entries(tools).map(
    ([name, command]) => `command -v ${name} >/dev/null && { cat; sleep 5; kill 0; } | { ${command}; kill 0; }`,
  );
  return ["export LC_ALL=C BASH_ENV=", ...tries, `exit ${NO_TOOL}`].join("\n");
}

function noTool(endpoint: Endpoint): FailedError {
  const tools = "path" in endpoint ? "python3, socat or nc" : "python3, bash, socat or nc";
  return new FailedError("nothing on the host can relay a connection", { remedy: `Install one of ${tools} there.` });
}
