import { randomUUID } from "node:crypto";
import { PassThrough, Readable, Transform, type Writable } from "node:stream";
import { printfFormat, sh } from "../../host/quote.ts";
import type { Result } from "../../host/result.ts";
import { type RunOptions, runToEnd } from "../../host/run.ts";
import type { HostProcess } from "../../host/transport.ts";
import type { Spot } from "./scope.ts";

/** Larger scripts would pass the limit on a command's arguments, once they are quoted a few times. */
const LONGEST_ARGUMENT = 8192;
const BASH_OR_SH = 'command -v bash >/dev/null && exec bash --norc -c "$1"; exec sh -c "$1"';

export interface ProcessOptions extends Pick<RunOptions, "timeout" | "onLine"> {
  /** Run as this user. */
  user?: string | undefined;
  /** It is the user's command, not a script of ours: it gets bash if there is one, and the build's environment. */
  theirs?: boolean | undefined;
  pty?: boolean | undefined;
  input?: Uint8Array | string | Readable | undefined;
  stdout?: Writable | undefined;
  /** Sees the output as it comes, and may write to stdin, which then stays open. */
  watch?: ((chunk: Buffer, stream: "stdout" | "stderr", say: (text: string) => void) => void) | undefined;
  keepOpen?: boolean | undefined;
}

/** Runs a script to its end. Passwords and secrets reach it on stdin, so they are in no process list. */
export async function runScript(spot: Spot, script: string, options: ProcessOptions): Promise<Result> {
  const { stage, signal } = spot.visit;
  const { user, theirs, pty, input, watch, keepOpen, ...passed } = options;
  const host = stage.connection(spot.member(), Boolean(theirs && spot.inBuild) && user === undefined);
  const mark = randomUUID();
  // A terminal shows what is typed, so nothing is sent before the script says that it has turned that off.
  const ready = pty ? `stty -echo -icanon; printf %s ${mark}; ` : "";
  const lines: string[] = [];
  let text = script;
  const hidden = stage.report.masker.mask(script) !== script || Object.keys(spot.env ?? {}).length > 0;
  // On a terminal sudo answers a password with a newline, which the second mark drops.
  if (hidden || script.length > LONGEST_ARGUMENT || (pty && user !== undefined)) {
    text = `${ready}IFS= read -r slots_script || exit; ${pty ? "stty echo icanon; " : ""}eval "$(printf "$slots_script")"`;
    lines.push(printfFormat(script));
  }
  if (theirs) {
    const words = ["sh", "-c", BASH_OR_SH, "sh", text];
    text = spot.inBuild && user === undefined ? spot.inBuild(words) : sh`exec ${words}`;
  }
  if (user !== undefined) {
    const way = await stage.sudo(host).wrap(text, user);
    text = way.password === undefined ? way.script : ready + way.script;
    if (way.password !== undefined) lines.unshift(way.password);
  }

  const stdin = new PassThrough();
  const say = (said: string | Uint8Array): void => void (stdin.writableEnded || stdin.write(said));
  const feed = (): void => {
    if (input instanceof Readable) return void input.on("error", (error) => stdin.destroy(error)).pipe(stdin);
    if (input !== undefined) say(input);
    if (!keepOpen) stdin.end();
  };
  const next = (): boolean => {
    say(`${lines.shift()}\n`);
    if (lines.length === 0) feed();
    return lines.length > 0;
  };
  const gated = pty && lines.length > 0;
  if (lines.length === 0) feed();
  else if (!pty) while (next());

  const start = async (): Promise<HostProcess> => {
    const size = { columns: 200, rows: 50, term: "xterm" };
    const child = await host.spawn(text, { pty: pty ? size : undefined });
    const stdout = gated ? child.stdout.pipe(afterMarks(mark, next)) : child.stdout;
    const watched = (source: Readable, stream: "stdout" | "stderr"): Readable =>
      watch ? source.pipe(seeing((chunk) => watch(chunk, stream, say))) : source;
    return { ...child, stdout: watched(stdout, "stdout"), stderr: watched(child.stderr, "stderr") };
  };
  return runToEnd(start, { ...passed, input: stdin, signal, backlog: stage.report.backlog });
}

function seeing(see: (chunk: Buffer) => void): Transform {
  return new Transform({
    transform(chunk: Buffer, _encoding, done): void {
      see(chunk);
      done(null, chunk);
    },
  });
}

/** Calls `next` at each mark until that says no more will come. What precedes them is passed on only if they fail to. */
function afterMarks(mark: string, next: () => boolean): Transform {
  let held: Buffer | undefined = Buffer.alloc(0);
  return new Transform({
    transform(chunk: Buffer, _encoding, done): void {
      let rest: Buffer = held ? Buffer.concat([held, chunk]) : chunk;
      while (held && rest.includes(mark)) {
        rest = rest.subarray(rest.indexOf(mark) + mark.length);
        if (!next()) held = undefined;
      }
      if (held) held = rest;
      done(null, held ? undefined : rest);
    },
    flush: (done): void => done(null, held),
  });
}
