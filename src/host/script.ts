import { PassThrough, type Readable } from "node:stream";
import { ConnectionError } from "../util/errors.ts";
import { OutputMarks } from "./marks.ts";
import { lastLines, Tail } from "./output.ts";
import { quote, sh } from "./quote.ts";
import { type Deferred, deferred, ignore } from "./timing.ts";
import type { SpawnOptions } from "./transport.ts";
import type { Channel } from "./wire.ts";

/**
 * One script on a channel, between two marks. The first drops what banners and start-up files print, and tells the
 * process id. The second tells the exit code, and ends the output even while a background child holds it open.
 */
export class Script {
  readonly stdout: PassThrough = new PassThrough();
  readonly stderr: PassThrough = new PassThrough();
  readonly #marks: OutputMarks = new OutputMarks();
  readonly #noise: Tail = new Tail(4096);
  readonly #pid: Deferred<number> = deferred();
  readonly #exit: Deferred<number> = deferred();
  readonly #options: SpawnOptions;
  #sources: Readable[] = [];
  #discarding: boolean = false;

  constructor(options: SpawnOptions) {
    this.#options = options;
  }

  get pid(): Promise<number> {
    return this.#pid.promise;
  }

  get exit(): Promise<number> {
    return this.#exit.promise;
  }

  /** The script starts only after a line on stdin, so that it never runs unwatched. */
  get gated(): boolean {
    return !this.#options.endsWithStdin && !this.#options.pty;
  }

  wrap(script: string): string {
    const { pty, endsWithStdin } = this.#options;
    const mark = (value: string): string => `${pty ? "" : `${this.#marks.print()} >&2; `}${this.#marks.print(value)}`;
    // Under sudo, HOME is root's, and slots_start is the SSH user's.
    const steps = [
      'export PATH="$PATH:/usr/local/sbin:/usr/sbin:/sbin"',
      `cd \${slots_start:+"$slots_start"} 2>/dev/null`,
    ];
    // An ssh that has no terminal of its own asks for one with every mode off.
    if (pty) steps.push(sh`export TERM=${pty.term}; stty sane iutf8 cols ${pty.columns} rows ${pty.rows}`);
    steps.push(mark("$$"));
    if (endsWithStdin) return [...steps, script].join("\n");
    if (this.gated) steps.push("read -r _ || exit");
    return [...steps, "trap : INT QUIT TERM", `sh -c ${quote(script)}`, "code=$?", mark("$code")].join("\n");
  }

  /** Reads the channel to the script's end. */
  async follow(channel: Channel): Promise<void> {
    this.#sources = [channel.stdout, channel.stderr];
    const stderr = this.#copy(channel.stderr, this.stderr, ignore);
    const stdout = this.#copy(channel.stdout, this.stdout, (pid) => this.#pid.resolve(Number(pid)));
    const drained = Promise.all([stdout, this.#options.pty ? undefined : stderr]);
    const unmarked = channel.exit.then(async (code) => {
      // A killed shell prints no last mark, and its children may hold the streams. One that ends with 0 has printed
      // it, and sshd may tell of that end before it sends the mark.
      if (!this.#discarding || (code === 0 && !this.#options.endsWithStdin)) await drained;
      return code;
    });
    try {
      const code = await Promise.race([drained.then(([code]) => (code ? Number(code) : unmarked)), unmarked]);
      this.#pid.reject(this.#neverStarted(code));
      await this.pid;
      this.#exit.resolve(code);
    } catch (error) {
      this.fail(error);
    }
    for (const stream of [this.stdout, this.stderr]) stream.end();
  }

  /** Stops waiting for readers, who would otherwise keep a killed script's end from being seen. */
  discardBacklog(): void {
    this.#discarding = true;
    for (const source of this.#sources) source.resume();
  }

  fail(error: unknown): void {
    this.#pid.reject(error);
    this.#exit.reject(error);
  }

  #neverStarted(code: number): ConnectionError {
    return new ConnectionError(`the login ended with exit code ${code} before it ran sh`, {
      detail: lastLines(this.#noise.bytes().toString(), 10) || undefined,
      remedy: "Use an SSH user that may run commands, on a host that has a POSIX sh.",
    });
  }

  /** Copies what lies between the marks. Gives the second mark's value, or `undefined` when the stream ends first. */
  #copy(source: Readable, sink: PassThrough, onStart: (value: string) => void): Promise<string | undefined> {
    return new Promise((resolve) => {
      let marks = 0;
      const read = this.#marks.reader(
        (data) => {
          if (marks === 0) this.#noise.add(data);
          if (marks !== 1 || !sink.writable || (this.#discarding && sink.writableNeedDrain)) return;
          if (!sink.write(data) && !this.#discarding) source.pause();
        },
        (value) => (++marks === 1 ? onStart(value) : resolve(value)),
      );
      const end = (): void => {
        read();
        resolve(undefined);
      };
      const resume = (): Readable => source.resume();
      sink.on("drain", resume).on("close", resume);
      source.on("data", read).on("end", end).on("close", end).on("error", end);
    });
  }
}
