import { PassThrough, type Readable, type Writable } from "node:stream";
import { inBuild } from "../apps/environment.ts";
import type { Context } from "../engine/context.ts";
import { readHosts } from "../engine/read.ts";
import { sh } from "../host/quote.ts";
import type { HostProcess, SpawnOptions } from "../host/transport.ts";
import { namedOr } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { RefusedError, UsageError } from "../util/errors.ts";

export interface ExecOptions {
  slot?: string | undefined;
  /** The app host to run on; by default the first that holds the build. */
  host?: string | undefined;
  /** Words. A single one is a line for the shell. */
  command: string[];
  stdin?: Readable | undefined;
  stdout: Writable;
  stderr: Writable;
  pty?: SpawnOptions["pty"];
  onStart?(child: HostProcess): void;
}

/** Runs a command in a build's folder and environment. Its input and output pass as they are, unmasked. */
export async function exec(ctx: Context, options: ExecOptions): Promise<{ code: number }> {
  const { command, host, stdin, pty } = options;
  const slot = options.slot === undefined ? undefined : parseSlot(options.slot);
  if (host !== undefined && !ctx.config.hosts.some(({ name }) => name === host))
    throw new UsageError(`there is no host named ${host}`);
  const build = namedOr(await readHosts(ctx), "live", slot);
  const root = ctx.fleet.apps.find((app) => app.slotOf(build) && (host === undefined || app.name === host));
  if (!root) throw new RefusedError(`${host ?? "no app host"} ${host ? "does not hold" : "holds"} build ${build.name}`);
  if (ctx.options.dryRun) {
    ctx.report.emit({ type: "plan", title: `Run in build ${build.name}: ${command.join(" ")}`, host: root.name });
    return { code: 0 };
  }
  const words = command.length === 1 ? ["sh", "-c", ...command] : command;
  const child = await root.host.spawn(`${sh`cd ${root.path}`} && exec ${inBuild(build.name, words)}`, { pty });
  options.onStart?.(child);
  const stop = (): void => child.kill();
  ctx.signal?.addEventListener("abort", stop);
  child.stdin.on("error", () => {});
  if (stdin) stdin.pipe(child.stdin);
  else child.stdin.end();
  const passed = [pass(child.stdout, options.stdout), pass(child.stderr, options.stderr)];
  try {
    const code = await child.exit;
    await Promise.all(passed);
    return { code };
  } finally {
    ctx.signal?.removeEventListener("abort", stop);
    stdin?.unpipe(child.stdin).pause();
  }
}

export interface Captured {
  code: number;
  stdout: string;
  stderr: string;
}

/** Like `exec`, and gives the output. */
export async function capture(
  ctx: Context,
  { command, ...where }: Pick<ExecOptions, "slot" | "host"> & { command: string | string[] },
): Promise<Captured> {
  const output = { stdout: "", stderr: "" };
  const into = (name: keyof typeof output): Writable =>
    new PassThrough({ encoding: "utf8" }).on("data", (text: string) => {
      output[name] += text;
    });
  const { code } = await exec(ctx, {
    ...where,
    command: [command].flat(),
    stdout: into("stdout"),
    stderr: into("stderr"),
  });
  return { code, ...output };
}

function pass(from: Readable, to: Writable): Promise<unknown> {
  from.pipe(to, { end: false });
  return new Promise((done) => from.once("close", done).once("end", done).once("error", done));
}
