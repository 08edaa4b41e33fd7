import { type Duplex, PassThrough, Writable } from "node:stream";
import type { Container, Exec } from "dockerode";
import { ConnectionError } from "../../util/errors.ts";
import { waitFor } from "../../util/wait.ts";
import { frameReader } from "../frames.ts";
import type { OpenOptions } from "../open.ts";
import { deferred, ignore, seconds } from "../timing.ts";
import type { SpawnOptions } from "../transport.ts";
import type { Channel, Wire } from "../wire.ts";
import { nameOf, notRunning, pickContainer } from "./container.ts";
import { type Engine, engineFailure, openEngine } from "./engine.ts";

const STDERR = 2;
const KILLED = 137;

export async function connectDocker(
  { container: name, user }: { container: string; user?: string | undefined },
  options: OpenOptions,
  signal: AbortSignal,
): Promise<Wire> {
  const engine = openEngine(options);
  // Over SSH, the first request also waits for the login, which has its own deadline and may ask questions.
  const timeout = options.ssh.connect_timeout + (engine.address.startsWith("ssh:") ? 120_000 : 0);
  try {
    const all = await request(
      engine,
      timeout,
      (abortSignal) => engine.docker.listContainers({ all: true, abortSignal }),
      signal,
    );
    const found = pickContainer(all, name, options.folder, process.env.COMPOSE_PROJECT_NAME);
    return new DockerWire(engine, engine.docker.getContainer(found.Id), nameOf(found), user);
  } catch (error) {
    await engine.close();
    throw error;
  }
}

/** A request to the engine, with a deadline. */
async function request<T>(
  engine: Engine,
  timeout: number,
  send: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  signal?.throwIfAborted();
  const abandon = new AbortController();
  const stopped = deferred<never>();
  const stop = (error: unknown): void => {
    stopped.reject(error);
    abandon.abort();
  };
  const timer = setTimeout(() => {
    const message = `the Docker Engine at ${engine.address} did not answer within ${seconds(timeout)}`;
    stop(new ConnectionError(message, { remedy: "Check it with: docker info" }));
  }, timeout);
  signal?.addEventListener("abort", () => stop(signal.reason), { signal: abandon.signal });
  try {
    return await Promise.race([stopped.promise, send(abandon.signal)]);
  } catch (error) {
    throw engineFailure(engine, error);
  } finally {
    clearTimeout(timer);
  }
}

/** `docker exec`. The engine cannot forward, so connections go through a relay. */
class DockerWire implements Wire {
  readonly #engine: Engine;
  readonly #container: Container;
  readonly #name: string;
  readonly #user: string | undefined;

  constructor(engine: Engine, container: Container, name: string, user: string | undefined) {
    this.#engine = engine;
    this.#container = container;
    this.#name = name;
    this.#user = user;
  }

  async open(script: string, { pty }: SpawnOptions): Promise<Channel> {
    const streams = { AttachStdin: true, AttachStdout: true, AttachStderr: true, Tty: pty !== undefined };
    try {
      const command = { ...streams, Cmd: ["sh", "-c", script], User: this.#user };
      const exec = await this.#request((abortSignal) => this.#container.exec({ ...command, abortSignal }));
      const start = { hijack: true, stdin: true, Tty: streams.Tty };
      const socket = await this.#request((abortSignal) => exec.start({ ...start, abortSignal }));
      return this.#channelOf(exec, socket, streams.Tty);
    } catch (error) {
      throw (await this.#stopped()) ?? error;
    }
  }

  close(): Promise<void> {
    return this.#engine.close();
  }

  #channelOf(exec: Exec, socket: Duplex, tty: boolean): Channel {
    const [stdout, stderr] = [new PassThrough(), new PassThrough()];
    const deliver = (stream: PassThrough, data: Buffer): void => void (stream.write(data) || socket.pause());
    const split = frameReader(8, (header, body) => deliver(header[0] === STDERR ? stderr : stdout, body));
    socket.on("data", tty ? (data) => deliver(stdout, data) : split).on("error", ignore);
    for (const stream of [stdout, stderr]) stream.on("drain", () => socket.resume());
    const exit = deferred<number>();
    let released = false;
    socket.once("close", () => {
      for (const stream of [stdout, stderr]) stream.end();
      if (released) exit.reject(new ConnectionError("the connection has been closed"));
      else this.#exitCode(exec).then(exit.resolve, exit.reject);
    });
    // Input that is still queued would keep the socket from closing.
    socket.once("end", () => socket.destroy());
    const release = (): void => {
      released = true;
      socket.destroy();
    };
    return { stdin: tty ? keyboard(socket) : socket, stdout, stderr, exit: exit.promise, release };
  }

  async #exitCode(exec: Exec): Promise<number> {
    const look = async (): Promise<number | undefined> => {
      const { Running, ExitCode } = await this.#request((abortSignal) => exec.inspect({ abortSignal }));
      return Running ? undefined : (ExitCode ?? undefined);
    };
    const code = await waitFor(look, { timeout: 5000 }).catch(ignore);
    if (code !== undefined && code !== KILLED) return code;
    // A container that stops kills its processes a moment before the engine reports it.
    const stopped = await waitFor(() => this.#stopped(), { timeout: 1000 });
    if (stopped) throw stopped;
    if (code === undefined) throw new ConnectionError("the connection to the Docker Engine was lost");
    return code;
  }

  async #stopped(): Promise<ConnectionError | undefined> {
    const state = await this.#request((abortSignal) => this.#container.inspect({ abortSignal })).then(
      ({ State }) => State.Status,
      (error: Error) => (/no such container/i.test(error.message) ? "removed" : "running"),
    );
    return state === "running" ? undefined : notRunning(this.#name, state);
  }

  #request<T>(send: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return request(this.#engine, 60_000, send);
  }
}

/** With a terminal, the engine cuts the output off when the input closes. So the input ends with Ctrl-D instead. */
function keyboard(socket: Duplex): Writable {
  return new Writable({
    write: (chunk, _encoding, done) => socket.write(chunk, () => done()),
    final: (done) => socket.write("\x04", () => done()),
  });
}
