import type { Duplex } from "node:stream";
import { SlotsError } from "../util/errors.ts";
import { exchangeOver, exchangeScript } from "./exchange.ts";
import { failureOf, type Result } from "./result.ts";
import { type RunOptions, runToEnd } from "./run.ts";
import { Session } from "./session.ts";
import { noReverseForward } from "./shell-transport.ts";
import { ignore } from "./timing.ts";
import type { Endpoint, HostProcess, Listener, SpawnOptions, Transport } from "./transport.ts";

export type { Result, RunOptions };

export interface CallOptions {
  /** Throw on an exit code other than 0. The default. */
  check?: boolean | undefined;
  /** Milliseconds. When they have passed, the session is killed and the host is lost. */
  timeout?: number | undefined;
}

const CALL_TIMEOUT = 60_000;

/** What each kind of request costs over SSH. A process needs a channel, a command and the word to start. */
const TRIPS = { call: 1, connection: 2, process: 3 };

/** A machine that runs shell scripts, however it is reached. */
export class Host {
  readonly name: string;
  /** Its scripts may run as root although the SSH user is not, so it is not for the user's own commands. */
  readonly mayElevate: boolean;
  readonly #transport: Transport;
  readonly #session: Session;
  readonly #sockets: Set<Duplex> = new Set();
  #roundTrips: number = 0;
  #closing: Promise<void> | undefined;

  constructor(name: string, transport: Transport, mayElevate: boolean = false) {
    this.name = name;
    this.mayElevate = mayElevate;
    this.#transport = transport;
    this.#session = new Session(transport);
  }

  /** The round trips that were waited for one after another. Requests that overlap count once. */
  get roundTrips(): number {
    return this.#roundTrips;
  }

  /** The session has gone, and any lock with it. Nothing more runs on this Host; open a new one to go on. */
  get lost(): boolean {
    return this.#session.lost !== undefined;
  }

  /** Runs a short script in a subshell of the session. It travels on stdin, so it may hold secrets. */
  async call(script: string, { check, timeout = CALL_TIMEOUT }: CallOptions = {}): Promise<Result> {
    return this.#checked(await this.#ask(TRIPS.call, () => this.#session.call(script, "subshell", timeout)), check);
  }

  /** Queues a script for the session's own shell. It runs ahead of the next call. */
  define(script: string): void {
    this.#session.define(script);
  }

  /** Runs a script in the session's own shell, where `exit` would end the session. Any exit code is a result. */
  callInShell(script: string, { timeout = CALL_TIMEOUT }: Pick<CallOptions, "timeout"> = {}): Promise<Result> {
    return this.#ask(TRIPS.call, () => this.#session.call(script, "shell", timeout));
  }

  /** Runs a script as a process of its own, and keeps the end of its output. The script shows in the process list. */
  async run(script: string, options: RunOptions = {}): Promise<Result> {
    const result = await this.#ask(TRIPS.process, () => runToEnd(() => this.#transport.spawn(script), options));
    return this.#checked(result, options.check);
  }

  async spawn(script: string, options?: SpawnOptions): Promise<HostProcess> {
    const child = await this.#ask(TRIPS.process, () => this.#transport.spawn(script, options));
    child.exit.catch((error) => this.#sign(error));
    return child;
  }

  /** A connection from the host, fit for node:http and node:tls. A refusal has the `code` ECONNREFUSED. */
  async connect(endpoint: Endpoint): Promise<Duplex> {
    const socket = await this.#ask(TRIPS.connection, () => this.#transport.connect(endpoint));
    if (this.#closing) socket.destroy();
    this.#sockets.add(socket);
    return socket.once("close", () => this.#sockets.delete(socket));
  }

  /** Sends `request` and reads until the peer closes, in one round trip. `undefined` when that could not be done. */
  async exchange(
    endpoint: { host: string; port: number },
    request: string,
    timeout: number,
  ): Promise<Buffer | undefined> {
    if (this.#transport.local) {
      // Elsewhere it passes through the session, and so runs after the calls that were made before it.
      return this.#ask(TRIPS.call, async () => {
        await this.#session.call(":", "shell", CALL_TIMEOUT);
        return exchangeOver(this.#transport.connect(endpoint), request, timeout);
      });
    }
    const script = exchangeScript(endpoint, request, timeout);
    const { code, bytes } = await this.call(script, { check: false, timeout: timeout + CALL_TIMEOUT });
    return code === 0 ? bytes : undefined;
  }

  /** A reverse forward: listens on a loopback port of the host (0 for any) and hands each connection to `accept`. */
  listen(port: number, accept: (socket: Duplex) => void): Promise<Listener> {
    return this.#ask(TRIPS.call, () => {
      if (!this.#transport.listen) throw noReverseForward();
      return this.#transport.listen(port, accept);
    });
  }

  /** Ends the session, every running script and every connection. */
  close(): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
    this.#closing ??= this.#session.close().then(() => this.#transport.close().catch(ignore));
    return this.#closing;
  }

  async #ask<T>(trips: number, request: () => Promise<T>): Promise<T> {
    if (this.#session.lost) throw this.#sign(this.#session.lost);
    const reached = this.#roundTrips + trips;
    try {
      return await request();
    } catch (error) {
      throw this.#sign(error);
    } finally {
      this.#roundTrips = Math.max(this.#roundTrips, reached);
    }
  }

  #sign(error: unknown): unknown {
    if (error instanceof SlotsError) error.host ??= this.name;
    return error;
  }

  #checked(result: Result, check: boolean = true): Result {
    if (check && result.code !== 0) throw failureOf(result, this.name);
    return result;
  }
}
