import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { status } from "../diagnose/status.ts";
import type { Outcome, Terminal } from "../engine/command/index.ts";
import type { Context } from "../engine/context.ts";
import { followLogs, type LogLine, type LogRequest } from "../operations/logs.ts";
import { describeError } from "../report/plain.ts";
import { Region } from "../report/region.ts";
import { styleOf } from "../report/style.ts";
import { jsonLine } from "../report/text.ts";
import { SlotsError } from "../util/errors.ts";
import { anySignal } from "../util/wait.ts";
import { statusLines } from "./views/status.ts";

const REFRESH = 1000;

/** The chain's context without its lock. It also ends when the reader of stdout has left, as `head` does. */
async function whileRead(terminal: Terminal): Promise<Context & { signal: AbortSignal }> {
  const ctx = await terminal.context();
  for (const root of ctx.fleet.roots) root.release();
  const left = new AbortController();
  process.stdout.once("error", () => left.abort());
  return { ...ctx, signal: anySignal(left.signal, ctx.signal) };
}

/** Waits for a slow reader, so that output does not pile up in memory. */
async function print(text: string, signal: AbortSignal): Promise<void> {
  if (text && !process.stdout.write(text)) await once(process.stdout, "drain", { signal }).catch(() => {});
}

/** Shows the status until Ctrl-C: in place on a terminal, and elsewhere one after another. */
export async function followStatus(terminal: Terminal): Promise<Outcome> {
  const ctx = await whileRead(terminal);
  const { signal } = ctx;
  const region = new Region(process.stdout, (text) => process.stdout.write(text));
  while (!signal.aborted) {
    // Hosts that are away may come back.
    const seen = await status(ctx).catch((error) => (error instanceof SlotsError ? error : Promise.reject(error)));
    if (signal.aborted) break;
    const style = styleOf(process.stdout);
    const failed = seen instanceof SlotsError;
    const lines = failed ? describeError(seen, false).split("\n") : statusLines(seen, style);
    const time = `${new Date().toISOString().slice(0, 19).replace("T", " ")} UTC`;
    if (terminal.flags.json)
      await print(
        jsonLine(failed ? { error: { code: seen.exitCode, message: seen.message, host: seen.host } } : seen),
        signal,
      );
    else if (style.interactive) region.draw([...lines, "", style.paint("dim", `As of ${time}. Ctrl-C ends.`)]);
    else await print(`${[time, ...lines].join("\n")}\n\n`, signal);
    await delay(REFRESH, undefined, { signal }).catch(() => {});
  }
  return {};
}

export async function printLogs(
  terminal: Terminal,
  request: LogRequest,
  view: (lines: LogLine[]) => string[],
): Promise<Outcome> {
  const ctx = await whileRead(terminal);
  for await (const lines of followLogs(ctx, request)) {
    const shown = terminal.flags.json ? lines.map(jsonLine) : view(lines).map((line) => `${line}\n`);
    await print(shown.join(""), ctx.signal);
  }
  return {};
}
