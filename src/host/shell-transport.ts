import { type Duplex, PassThrough } from "node:stream";
import { ConnectionError, FailedError } from "../util/errors.ts";
import type { Relay } from "./relay/relay.ts";
import { Script } from "./script.ts";
import { ignore, Semaphore, seconds, within } from "./timing.ts";
import type { Endpoint, HostProcess, Listener, SpawnOptions, Transport } from "./transport.ts";
import { Watchdog } from "./watchdog.ts";
import type { Channel, Wire } from "./wire.ts";

const START_TIMEOUT = 60_000;

/** The transport for any wire. Scripts behave alike everywhere because this is the only code that runs them. */
export class ShellTransport implements Transport {
  readonly local: boolean | undefined;
  readonly #wire: Wire;
  readonly #watchdog: Watchdog;
  readonly #semaphore: Semaphore;
  readonly #running: Map<Script, Channel> = new Map();
  #relay: Promise<Relay> | undefined;
  #closed: boolean = false;

  constructor(wire: Wire) {
    this.#wire = wire;
    this.#watchdog = new Watchdog(wire);
    this.#semaphore = new Semaphore(wire.limit ?? Number.POSITIVE_INFINITY);
    this.local = wire.local;
  }

  async spawn(text: string, options: SpawnOptions = {}): Promise<HostProcess> {
    const script = new Script(options);
    const channel = await this.#open(script, text, options);
    const stdin = new PassThrough();
    const tell = (verb: "forget" | "end" | "resize", ...numbers: number[]): void => {
      script.pid.then((pid) => (this.#closed ? undefined : this.#watchdog.tell(verb, pid, ...numbers))).catch(ignore);
    };
    this.#running.set(script, channel);
    channel.stdin.on("error", ignore);
    const followed = script.follow(channel).then(() => {
      this.#running.delete(script);
      stdin.unpipe().resume();
      channel.release();
      if (!options.endsWithStdin) this.#semaphore.give();
    });
    if (!options.endsWithStdin) {
      await this.#watch(script, channel);
      followed.then(() => tell("forget"));
    }
    if (this.#running.has(script)) stdin.pipe(channel.stdin);
    return {
      stdin,
      stdout: script.stdout,
      stderr: script.stderr,
      exit: script.exit,
      kill: () => {
        if (!this.#running.has(script)) return;
        script.discardBacklog();
        tell("end");
      },
      resize: (columns, rows) => tell("resize", columns, rows),
    };
  }

  async connect(endpoint: Endpoint): Promise<Duplex> {
    this.#refuseIfClosed();
    const forwarded = await this.#wire.forward?.(endpoint);
    if (forwarded) return forwarded;
    this.#relay ??= import("./relay/relay.ts").then(({ Relay }) => new Relay(this));
    return (await this.#relay).connect(endpoint);
  }

  async listen(port: number, accept: (socket: Duplex) => void): Promise<Listener> {
    this.#refuseIfClosed();
    if (!this.#wire.listen) throw noReverseForward();
    return this.#wire.listen(port, accept);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#watchdog.close();
    for (const [script, channel] of this.#running) {
      script.fail(closedError());
      channel.release();
    }
    await this.#wire.close();
  }

  async #open(script: Script, text: string, options: SpawnOptions): Promise<Channel> {
    const wrapped = script.wrap(text);
    if (!options.endsWithStdin) await this.#semaphore.take();
    try {
      this.#refuseIfClosed();
      if (!options.endsWithStdin) this.#watchdog.start().catch(ignore);
      const channel = await this.#wire.open(wrapped, options);
      if (this.#closed) channel.release();
      this.#refuseIfClosed();
      return channel;
    } catch (error) {
      if (!options.endsWithStdin) this.#semaphore.give();
      throw error;
    }
  }

  async #watch(script: Script, channel: Channel): Promise<void> {
    try {
      const pid = await within(START_TIMEOUT, script.pid);
      if (pid === undefined) {
        throw new ConnectionError(`the login shell did not start a command within ${seconds(START_TIMEOUT)}`, {
          remedy: "Look for a shell start-up file that waits for input.",
        });
      }
      this.#refuseIfClosed();
      await this.#watchdog.tell("watch", pid);
      if (script.gated) channel.stdin.write("\n");
    } catch (error) {
      channel.release();
      throw error;
    }
  }

  #refuseIfClosed(): void {
    if (this.#closed) throw closedError();
  }
}

export function noReverseForward(): FailedError {
  return new FailedError("a reverse forward needs a local host or one reached by SSH");
}

export function closedError(): ConnectionError {
  return new ConnectionError("the connection has been closed");
}
