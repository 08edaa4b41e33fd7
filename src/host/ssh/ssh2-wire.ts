import { constants } from "node:os";
import type { Duplex } from "node:stream";
import type { ClientChannel, ExecOptions } from "ssh2";
import { ConnectionError, FailedError, messageOf } from "../../util/errors.ts";
import { waitFor } from "../../util/wait.ts";
import { forLoginShell } from "../quote.ts";
import { deferred } from "../timing.ts";
import type { Endpoint, Listener, SpawnOptions } from "../transport.ts";
import { connectError, resetError, Tunnel } from "../tunnel.ts";
import { type Channel, SSH_SCRIPTS_AT_ONCE, type Wire } from "../wire.ts";
import { type Connection, connectClient, forwardOut } from "./client.ts";
import { lost } from "./errors.ts";
import type { SshContext, SshTarget } from "./target.ts";

const PROHIBITED = 1;

/** One ssh2 connection. It is never opened again: what was running may or may not have finished. */
export class Ssh2Wire implements Wire {
  readonly limit: number = SSH_SCRIPTS_AT_ONCE;
  readonly #connection: Connection;
  readonly #context: SshContext;
  readonly #tunnels: Set<Duplex> = new Set();
  readonly #listeners: Map<number, (socket: Duplex) => void> = new Map();
  #forwardsAgent: boolean;
  #forwardsTcp: boolean = true;
  #lost: ConnectionError | undefined;

  static async connect(target: SshTarget, context: SshContext): Promise<Wire> {
    return new Ssh2Wire(await connectClient(target, context), target.forwardAgent !== undefined, context);
  }

  private constructor(connection: Connection, forwardsAgent: boolean, context: SshContext) {
    this.#connection = connection;
    this.#forwardsAgent = forwardsAgent;
    this.#context = context;
    connection.client
      .on("error", (error) => this.#lose(error.level === "client-timeout" ? "it stopped answering" : error.message))
      .on("end", () => this.#lose())
      .on("close", () => this.#lose())
      .on("tcp connection", ({ destPort }, accept, reject) => {
        const listener = this.#listeners.get(destPort);
        if (!listener) return reject();
        const channel = accept();
        listener(this.#track(new Tunnel(channel, channel, () => channel.close())));
      });
  }

  async open(script: string, { pty }: SpawnOptions): Promise<Channel> {
    const options = { pty: pty && { cols: pty.columns, rows: pty.rows, term: pty.term } };
    const channel = await waitFor(() => this.#exec(forLoginShell(script), options), { timeout: 30_000 });
    if (channel) return channel;
    throw new ConnectionError("sshd allows no further session", { remedy: "Raise MaxSessions there to 4 or more." });
  }

  async forward(endpoint: Endpoint): Promise<Duplex | undefined> {
    if (!this.#forwardsTcp) return undefined;
    try {
      return this.#track(await forwardOut(this.#connection.client, endpoint));
    } catch (error) {
      if (this.#lost) throw this.#lost;
      // For a Unix socket, sshd does not say whether the socket or its own rules were in the way.
      if ("path" in endpoint) return undefined;
      if ((error as { reason?: number }).reason !== PROHIBITED) throw connectError(endpoint, messageOf(error));
      this.#forwardsTcp = false;
      return undefined;
    }
  }

  listen(wanted: number, accept: (socket: Duplex) => void): Promise<Listener> {
    const { client } = this.#connection;
    return new Promise((resolve, reject) => {
      if (this.#lost) throw this.#lost;
      client.forwardIn("127.0.0.1", wanted, (error, port) => {
        if (error) return reject(new FailedError(`sshd did not open port ${wanted} for a reverse forward`));
        this.#listeners.set(port, accept);
        const close = async (): Promise<void> => {
          this.#listeners.delete(port);
          if (!this.#lost) await new Promise((done) => client.unforwardIn("127.0.0.1", port, done));
        };
        resolve({ port, close });
      });
    });
  }

  async close(): Promise<void> {
    this.#lose();
  }

  /** `undefined` when sshd turned the request down before it ran anything, so that it can be made again. */
  #exec(command: string, options: ExecOptions): Promise<Channel | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#lost) throw this.#lost;
      const request = { ...options, agentForward: this.#forwardsAgent };
      this.#connection.client.exec(command, request, (error, channel) => {
        if (!error) return resolve(this.#channelOf(channel));
        if (this.#lost) return reject(this.#lost);
        if (/Channel open failure/.test(error.message)) return resolve(undefined);
        if (!/agent forwarding/.test(error.message)) return reject(new ConnectionError(`sshd: ${error.message}`));
        if (this.#forwardsAgent) this.#context.warn?.("sshd does not allow agent forwarding");
        this.#forwardsAgent = false;
        resolve(undefined);
      });
    });
  }

  #channelOf(channel: ClientChannel): Channel {
    const { client } = this.#connection;
    const exit = deferred<number>();
    const onLost = (): void => exit.reject(this.#lost ?? lost());
    channel.once("exit", (code: number | null, signal?: NodeJS.Signals) => {
      exit.resolve(code ?? 128 + (constants.signals[signal ?? "SIGKILL"] ?? 0));
    });
    channel.once("close", onLost);
    client.setMaxListeners(0).once("close", onLost);
    const release = (): void => {
      client.off("close", onLost);
      channel.close();
    };
    return { stdin: channel, stdout: channel, stderr: channel.stderr, exit: exit.promise, release };
  }

  #track(tunnel: Duplex): Duplex {
    this.#tunnels.add(tunnel);
    return tunnel.once("close", () => this.#tunnels.delete(tunnel));
  }

  #lose(reason?: string): void {
    if (this.#lost) return;
    this.#lost = lost(reason);
    // An answer that was cut short must not look complete.
    for (const tunnel of this.#tunnels) tunnel.destroy(resetError());
    this.#connection.end();
  }
}
