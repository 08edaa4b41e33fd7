import { StringDecoder } from "node:string_decoder";

/** Keeps the last `limit` bytes of a stream. */
export class Tail {
  readonly #limit: number;
  #chunks: Buffer[] = [];
  #size: number = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size < 2 * this.#limit) return;
    this.#chunks = [this.bytes()];
    this.#size = this.#limit;
  }

  bytes(): Buffer {
    return Buffer.concat(this.#chunks).subarray(-this.#limit);
  }
}

const LONGEST_LINE = 64 * 1024;

/** Cuts a stream into lines. An endless line comes in pieces. */
export class Lines {
  readonly #decoder: StringDecoder = new StringDecoder("utf8");
  readonly #onLine: (line: string) => void;
  #rest: string = "";

  constructor(onLine: (line: string) => void) {
    this.#onLine = onLine;
  }

  add(chunk: Buffer): void {
    const lines = (this.#rest + this.#decoder.write(chunk)).split("\n");
    this.#rest = lines.pop() ?? "";
    for (const line of lines) this.#onLine(line.endsWith("\r") ? line.slice(0, -1) : line);
    if (this.#rest.length < LONGEST_LINE) return;
    this.#onLine(this.#rest);
    this.#rest = "";
  }

  end(): void {
    const rest = this.#rest + this.#decoder.end();
    if (rest) this.#onLine(rest);
  }
}

export function lastLines(text: string, count: number): string {
  return text.slice(-8192).trim().split(/\r?\n/).slice(-count).join("\n");
}
