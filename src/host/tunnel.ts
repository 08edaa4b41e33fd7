import { Duplex, type Readable, type Writable } from "node:stream";
import { ignore } from "./timing.ts";

/** A pair of streams, with as much of `net.Socket` as node:http and node:tls ask for. */
export class Tunnel extends Duplex {
  readonly #source: Readable;
  readonly #sink: Writable;
  readonly #release: () => void;
  #idle: NodeJS.Timeout | undefined;

  constructor(source: Readable, sink: Writable, release: () => void) {
    super({ allowHalfOpen: false });
    this.#source = source;
    this.#sink = sink;
    this.#release = release;
    this.on("error", ignore);
    sink.on("error", ignore);
    source.on("error", (error) => this.destroy(error));
    source.on("end", () => this.push(null));
    source.on("data", (chunk) => {
      this.#idle?.refresh();
      if (!this.push(chunk)) source.pause();
    });
  }

  override _read(): void {
    this.#source.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    this.#idle?.refresh();
    this.#sink.write(chunk, () => done());
  }

  override _final(done: () => void): void {
    this.#sink.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearTimeout(this.#idle);
    this.#source.removeAllListeners("data").resume();
    this.#release();
    done(error);
  }

  setTimeout(timeout: number, listener?: () => void): this {
    clearTimeout(this.#idle);
    this.#idle = timeout > 0 ? setTimeout(() => this.emit("timeout"), timeout).unref() : undefined;
    if (listener) this.once("timeout", listener);
    return this;
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  // The connection that carries the tunnel decides these.
  readonly setNoDelay = (): this => this;
  readonly setKeepAlive = (): this => this;
  readonly ref = (): this => this;
  readonly unref = (): this => this;
}

const CODES: [RegExp, string][] = [
  [/refused/i, "ECONNREFUSED"],
  [/No such file/i, "ENOENT"],
  [/Permission denied/i, "EACCES"],
  [/timed out/i, "ETIMEDOUT"],
  [/not known|name resolution|No address/i, "ENOTFOUND"],
];

/** An error like `net.connect`'s, from the words in which a host gave the reason. */
export function connectError(endpoint: { host: string; port: number } | { path: string }, reason: string): Error {
  const code = CODES.find(([pattern]) => pattern.test(reason))?.[1];
  const where = "path" in endpoint ? endpoint.path : `${endpoint.host}:${endpoint.port}`;
  return Object.assign(new Error(`connect ${code ?? `failed (${reason.trim()})`} ${where}`), { code });
}

export function resetError(): Error {
  return Object.assign(new Error("the connection was reset"), { code: "ECONNRESET" });
}
