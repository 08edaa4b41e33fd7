import crypto, { createHash } from "node:crypto";
import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { FailedError, messageOf, SlotsError } from "../../util/errors.ts";
import { throwIfCancelled } from "../../util/wait.ts";
import { type FileEntry, onDisk, type RawName, readable } from "./entry.ts";
import { standInOf } from "./gaps.ts";

type Hashed = Pick<FileEntry, "size" | "hash">;

/** 132 bits, in base64. The manifest crosses the connection twice with every build. */
const HASH_LENGTH = 22;
const CHUNK = 256 * 1024;
const TURN_MS = 10;
/** What was listed as a file may be a link or a FIFO by now. Neither may be followed or waited for. */
const READ = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

/**
 * Reads the source's files. Blocking calls are several times faster than the thread pool on small files, so it makes
 * those, and gives the event loop a turn every few milliseconds.
 */
export class Reader {
  /** The files that had become longer by the time that their content was asked for. */
  readonly grown: RawName[] = [];
  readonly #folder: RawName;
  readonly #signal: AbortSignal | undefined;
  readonly #buffer: Buffer = Buffer.allocUnsafe(CHUNK);
  #turnEnds: number = performance.now() + TURN_MS;

  constructor(folder: RawName, signal: AbortSignal | undefined) {
    this.#folder = folder;
    this.#signal = signal;
  }

  get overdue(): boolean {
    return performance.now() > this.#turnEnds;
  }

  async pause(): Promise<void> {
    await nextTurn();
    throwIfCancelled(this.#signal);
    this.#turnEnds = performance.now() + TURN_MS;
  }

  async describe(path: RawName): Promise<FileEntry> {
    const file = openSync(onDisk(this.#folder, path), READ);
    try {
      const stat = fstatSync(file);
      const { size, hash } = this.#hashAtOnce(file, stat.size) ?? (await this.#hashInTurns(file, stat.size));
      const standIn = standInOf(this.#start(file, size));
      // Set-id bits are dropped: on the host they would grant the SSH user's rights, not those of the file's author.
      return { kind: "file", path, mode: stat.mode & 0o777, size, hash: hash.slice(0, HASH_LENGTH), standIn };
    } finally {
      closeSync(file);
    }
  }

  /** The first bytes of the file that was just hashed. Those of a small one are still in the buffer. */
  #start(file: number, size: number): Buffer {
    return this.#buffer.subarray(0, size > CHUNK ? readSync(file, this.#buffer, 0, 64, 0) : Math.min(size, 64));
  }

  /** A Hash object costs more than hashing a small file does. Node.js before 20.12 has no way around one. */
  #hashAtOnce(file: number, size: number): Hashed | undefined {
    if (size > CHUNK || !crypto.hash || readSync(file, this.#buffer, 0, size, 0) !== size) return undefined;
    return { size, hash: crypto.hash("sha256", this.#buffer.subarray(0, size), "base64") };
  }

  async #hashInTurns(file: number, most: number): Promise<Hashed> {
    const hash = createHash("sha256");
    let size = 0;
    while (size < most) {
      const count = readSync(file, this.#buffer, 0, Math.min(CHUNK, most - size), size);
      if (count === 0) break;
      hash.update(this.#buffer.subarray(0, count));
      size += count;
      if (this.overdue) await this.pause();
    }
    return { size, hash: hash.digest("base64") };
  }

  /** Exactly the bytes that `entry` describes, or an error: every host must get the same build. */
  *content(entry: FileEntry): Generator<Buffer> {
    const hash = createHash("sha256");
    let file: number | undefined;
    try {
      file = openSync(onDisk(this.#folder, entry.path), READ);
      for (let done = 0; done < entry.size; ) {
        const chunk = Buffer.allocUnsafe(Math.min(CHUNK, entry.size - done));
        const count = readSync(file, chunk, 0, chunk.length, done);
        if (count === 0) break;
        hash.update(chunk.subarray(0, count));
        done += count;
        yield chunk.subarray(0, count);
      }
      if (fstatSync(file).size > entry.size) this.grown.push(entry.path);
    } catch (error) {
      throw isGone(error) ? changed(entry.path) : unreadable(entry.path, error);
    } finally {
      if (file !== undefined) closeSync(file);
    }
    if (hash.digest("base64").slice(0, HASH_LENGTH) !== entry.hash) throw changed(entry.path);
  }
}

/** Whether the error says that a path was removed, or became another kind of thing. */
export function isGone(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR", "EISDIR", "ELOOP"].includes((error as NodeJS.ErrnoException).code ?? "");
}

export function unreadable(path: RawName, error: unknown): SlotsError {
  if (error instanceof SlotsError) return error;
  return new FailedError(`cannot read ${readable(path) || "."} in the source: ${messageOf(error)}`, {
    remedy: "Make it readable, or list it under exclude.",
    cause: error,
  });
}

function changed(path: RawName): FailedError {
  return new FailedError(`${readable(path)} changed while the source was being sent`, {
    remedy: "Run the command again. If a program keeps writing to the file, list it under exclude.",
  });
}
