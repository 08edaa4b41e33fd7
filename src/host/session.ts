import { ConnectionError, FailedError, TimeoutError } from "../util/errors.ts";
import { OutputMarks } from "./marks.ts";
import { lastLines } from "./output.ts";
import { quote } from "./quote.ts";
import { type Result, resultOf } from "./result.ts";
import { closedError } from "./shell-transport.ts";
import { type Deferred, deferred, ignore, seconds, within } from "./timing.ts";
import type { HostProcess, Transport } from "./transport.ts";

const MOST_OUTPUT = 64 * 1024 * 1024;

interface Call extends Deferred<Result> {
  timeout: number;
  stdout: Buffer[];
  stderr: Buffer[];
  size: number;
  code: number;
  /** The streams whose closing mark has not come yet. */
  open: Set<"stdout" | "stderr">;
}

/** One long-lived `sh` that reads scripts on stdin and answers them in order. Once lost, it stays lost. */
export class Session {
  readonly #transport: Transport;
  readonly #marks: OutputMarks = new OutputMarks();
  readonly #calls: Call[] = [];
  #unsent: string = "";
  #opening: Promise<void> | undefined;
  #shell: HostProcess | undefined;
  #timer: NodeJS.Timeout | undefined;
  #lost: Error | undefined;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** Why the session cannot be used any more. */
  get lost(): Error | undefined {
    return this.#lost;
  }

  define(script: string): void {
    this.#unsent += `{ command eval ${quote(script)}; } </dev/null >/dev/null\n`;
  }

  call(script: string, where: "subshell" | "shell", timeout: number): Promise<Result> {
    if (this.#lost) return Promise.reject(this.#lost);
    // `command` keeps a syntax error from ending the shell. The brackets keep a script that was cut short from running.
    const body = where === "shell" ? `{ command eval ${quote(script)}; }` : `(eval ${quote(script)})`;
    this.#unsent += `${body} </dev/null; ${this.#marks.print("$?")}; ${this.#marks.print()} >&2\n`;
    const open = new Set(["stdout", "stderr"] as const);
    const call: Call = { ...deferred<Result>(), timeout, stdout: [], stderr: [], size: 0, code: 0, open };
    this.#calls.push(call);
    this.#opening ??= this.#open().catch((error: Error) => this.#lose(error));
    this.#send();
    return call.promise;
  }

  /** Returns when the shell has gone, and with it any lock that it held. */
  async close(): Promise<void> {
    if (this.#calls.length > 0) this.#shell?.kill();
    const wasLost = this.#lost !== undefined;
    this.#lose(closedError());
    if (this.#shell) await within(wasLost ? 500 : 3000, this.#shell.exit.catch(ignore));
  }

  async #open(): Promise<void> {
    const shell = await this.#transport.spawn("exec sh", { endsWithStdin: true });
    if (this.#lost) return void shell.stdin.end();
    this.#shell = shell;
    this.#read(shell, "stdout");
    this.#read(shell, "stderr");
    shell.exit.then(
      (code) => {
        const detail = lastLines(Buffer.concat(this.#calls[0]?.stderr ?? []).toString(), 10) || undefined;
        this.#lose(new ConnectionError(`the shell on the host ended with exit code ${code}`, { detail }));
      },
      (error: Error) => this.#lose(error),
    );
    this.#send();
  }

  #send(): void {
    if (!this.#shell) return;
    this.#shell.stdin.write(this.#unsent);
    this.#unsent = "";
    this.#timeFirstCall();
  }

  #read(shell: HostProcess, stream: "stdout" | "stderr"): void {
    const current = (): Call | undefined => this.#calls.find((call) => call.open.has(stream));
    const onData = (data: Buffer): void => {
      const call = current();
      if (!call) return;
      call[stream].push(data);
      call.size += data.length;
      if (call.size > MOST_OUTPUT) this.#giveUp(call, new FailedError("a command printed more than 64 MB"));
    };
    const onMark = (value: string): void => {
      const call = current();
      if (!call) return;
      if (stream === "stdout") call.code = Number(value);
      call.open.delete(stream);
      if (call.open.size === 0) this.#answer(call);
    };
    shell[stream].on("data", this.#marks.reader(onData, onMark));
  }

  #answer(call: Call): void {
    this.#calls.shift();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#timeFirstCall();
    call.resolve(resultOf(call.code, Buffer.concat(call.stdout), Buffer.concat(call.stderr)));
  }

  /** A call's time runs from its turn, not from when it joined the queue. */
  #timeFirstCall(): void {
    const call = this.#calls[0];
    if (!call || this.#timer || !Number.isFinite(call.timeout)) return;
    const late = (): void => this.#giveUp(call, new TimeoutError(`no answer within ${seconds(call.timeout)}`));
    this.#timer = setTimeout(late, call.timeout);
  }

  #giveUp(call: Call, error: Error): void {
    call.reject(error);
    this.#shell?.kill();
    this.#lose(new ConnectionError(`the connection was given up: ${error.message}`));
  }

  #lose(error: Error): void {
    this.#lost ??= error;
    clearTimeout(this.#timer);
    this.#shell?.stdin.end();
    for (const call of this.#calls.splice(0)) call.reject(this.#lost);
  }
}
