import { type Duplex, PassThrough, Writable } from "node:stream";
import { hostProgram } from "../../util/package.ts";
import { frameReader } from "../frames.ts";
import { sh } from "../quote.ts";
import { type Deferred, deferred, ignore } from "../timing.ts";
import type { Endpoint, HostProcess, Transport } from "../transport.ts";
import { connectError, resetError, Tunnel } from "../tunnel.ts";

const HEADER = 9;

interface Peer {
  opened: Deferred<void>;
  endpoint: Endpoint;
  incoming: PassThrough;
  onAcknowledged: () => void;
}

/** One python3 on the host that relays every connection. Warm-up opens hundreds, and a process for each is slow. */
export class SharedRelay {
  readonly #program: HostProcess;
  readonly #peers: Map<number, Peer> = new Map();
  readonly #ready: Deferred<boolean> = deferred();
  #last: number = 0;
  #ended: boolean = false;

  /** `undefined` when the host has no python3 that can run it. */
  static async start(transport: Pick<Transport, "spawn">): Promise<SharedRelay | undefined> {
    const relay = new SharedRelay(
      await transport.spawn(sh`exec python3 -ISc ${hostProgram("shell/relay.py")}`, { endsWithStdin: true }),
    );
    return (await relay.#ready.promise) ? relay : undefined;
  }

  private constructor(program: HostProcess) {
    this.#program = program;
    const read = frameReader(HEADER, (header, body) => {
      this.#ready.resolve(true);
      this.#receive(header.toString("latin1", 0, 1), header.readUInt32BE(1), body);
    });
    program.stdout.on("data", read);
    program.stderr.resume();
    program.exit
      .then(() => this.#ready.resolve(false), this.#ready.reject)
      .then(() => {
        this.#ended = true;
        for (const number of this.#peers.keys()) this.#receive("X", number, Buffer.from("the relay ended"));
      });
  }

  get ended(): boolean {
    return this.#ended;
  }

  async connect(endpoint: Endpoint): Promise<Duplex> {
    const number = ++this.#last;
    const incoming = new PassThrough().on("error", ignore);
    const peer: Peer = { opened: deferred(), endpoint, incoming, onAcknowledged: ignore };
    const outgoing = new Writable({
      write: (chunk, _encoding, done) => {
        peer.onAcknowledged = done;
        this.#send("D", number, chunk);
      },
      final: (done) => done(void this.#send("E", number)),
    });
    const tunnel = new Tunnel(incoming, outgoing, () => {
      this.#send("X", number);
      this.#peers.delete(number);
    });
    this.#peers.set(number, peer);
    this.#send(
      "O",
      number,
      Buffer.from("path" in endpoint ? ` ${endpoint.path}` : `${endpoint.port} ${endpoint.host}`),
    );
    await peer.opened.promise;
    return tunnel;
  }

  #receive(kind: string, number: number, body: Buffer): void {
    const peer = this.#peers.get(number);
    if (!peer) return;
    if (kind === "O") peer.opened.resolve();
    if (kind === "A") peer.onAcknowledged();
    if (kind === "D") peer.incoming.write(body, () => this.#send("A", number));
    if (kind === "E") peer.incoming.end();
    if (kind !== "X") return;
    peer.opened.reject(connectError(peer.endpoint, body.toString()));
    // What came before the reset goes to its reader first.
    setImmediate(() => peer.incoming.destroy(resetError()));
  }

  #send(kind: string, number: number, body: Buffer = Buffer.alloc(0)): void {
    if (!this.#peers.has(number)) return;
    const header = Buffer.alloc(HEADER, kind);
    header.writeUInt32BE(number, 1);
    header.writeUInt32BE(body.length, 5);
    this.#program.stdin.write(Buffer.concat([header, body]));
  }
}
