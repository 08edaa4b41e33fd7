import { StringDecoder } from "node:string_decoder";
import { timeout as parseTimeout } from "../../config/schema/values.ts";
import { lastLines, Tail } from "../../host/output.ts";
import { seconds } from "../../host/timing.ts";
import { FailedError, messageOf, TimeoutError, UsageError } from "../../util/errors.ts";
import { refuseUnknown } from "../../util/keys.ts";
import type { CommandLine, CommandOptions, CommandResult } from "../types.ts";
import { type ProcessOptions, runScript } from "./process.ts";
import { lineOf, type Spot, scriptOf } from "./scope.ts";

const KEPT = 64 * 1024 * 1024;
const COMMAND_OPTIONS: readonly string[] = ["warn", "quiet", "timeout", "pty", "input", "answers"];

type Verb = "run" | "sudo" | "local";
type Options = CommandOptions & { user?: string | undefined };
type Outcome = Omit<CommandResult, "ok">;

export function milliseconds(value: number | string): number {
  try {
    return parseTimeout(typeof value === "number" ? `${value}ms` : value);
  } catch (error) {
    throw new UsageError(`timeout: ${messageOf(error)}`);
  }
}

/** Announces a command, has `run` run it, and judges its exit code. */
export function command(
  spot: Spot,
  verb: Verb,
  words: CommandLine,
  options: Options,
  run: (line: string) => Promise<Outcome> = (line) => capture(spot, verb, line, options),
): Promise<CommandResult> {
  const { visit, name: host } = spot;
  const { report } = visit.stage;
  const line = (): string => {
    refuseUnknown(verb, options, verb === "sudo" ? [...COMMAND_OPTIONS, "user"] : COMMAND_OPTIONS);
    spot.member();
    return lineOf(words);
  };
  const work = async (): Promise<CommandResult> => {
    const text = line();
    if (!options.quiet) visit.runner.say({ type: "command", text: `${verb}: ${text}`, host });
    const { code, stdout, stderr } = await run(text);
    if (code === 0) return { code, ok: true, stdout, stderr };
    const message = `the command failed with exit code ${code}: ${text}`;
    if (!(options.warn ?? visit.runner.settings.warn)) {
      const mask = (output: string): string => lastLines(report.masker.mask(output), 20);
      throw new FailedError(message, { detail: mask(stderr) || (options.quiet ? mask(stdout) : "") || undefined });
    }
    if (!options.quiet) report.warn(message, host);
    return { code, ok: false, stdout, stderr };
  };
  const simulate = (): CommandResult => {
    const unknown = { get: (): never => visit.unknown(`the result of ${line()}`) };
    return Object.defineProperties({} as CommandResult, {
      code: unknown,
      ok: unknown,
      stdout: unknown,
      stderr: unknown,
    });
  };
  return visit.change(
    () => `${verb}: ${line()}${spot.cwd && verb !== "local" ? ` (in ${spot.cwd})` : ""}`,
    host,
    work,
    simulate,
  );
}

async function capture(spot: Spot, verb: Verb, line: string, options: Options): Promise<Outcome> {
  const { visit, name: host } = spot;
  const { quiet, pty, input, answers, user = "root" } = options;
  const usual = verb === "local" ? undefined : visit.runner.settings.timeout;
  const timeout = options.timeout === undefined ? usual : milliseconds(options.timeout);
  const kept = { stdout: new Tail(KEPT), stderr: new Tail(KEPT) };
  const answer = { stdout: answerer(answers), stderr: answerer(answers) };
  const settings: ProcessOptions = {
    theirs: true,
    user: verb === "sudo" ? user : undefined,
    pty,
    input,
    timeout,
    keepOpen: answers !== undefined,
    watch: (chunk, stream, say) => {
      kept[stream].add(chunk);
      if (answers) answer[stream](chunk, say);
    },
    onLine: quiet ? undefined : (text, stream): void => visit.runner.say({ type: "line", stream, text, host }),
  };
  const { code } = await runScript(spot, scriptOf(spot, line), settings).catch((error) => {
    if (!(error instanceof TimeoutError) || timeout === undefined) throw error;
    throw new TimeoutError(`the command did not finish within ${seconds(timeout)}: ${line}`);
  });
  const text = (tail: Tail): string => {
    const all = tail.bytes().toString();
    return (pty ? all.replaceAll("\r\n", "\n") : all).replace(/\n$/, "");
  };
  return { code, stdout: text(kept.stdout), stderr: text(kept.stderr) };
}

/** Answers a prompt each time that it appears, also when it comes in pieces. */
function answerer(answers: CommandOptions["answers"] = []): (chunk: Buffer, say: (text: string) => void) => void {
  const pairs: readonly (readonly [string | RegExp, string])[] = Array.isArray(answers)
    ? answers
    : Object.entries(answers);
  const rules = pairs.map(([prompt, reply]) => ({
    pattern: new RegExp(
      typeof prompt === "string" ? prompt.replace(/[^\w\s]/g, "\\$&") : prompt.source,
      typeof prompt === "string" ? "" : prompt.flags.replace(/[gy]/g, ""),
    ),
    reply,
  }));
  const decoder = new StringDecoder();
  let unread = "";
  return (chunk, say) => {
    unread = unread.slice(-4096) + decoder.write(chunk);
    for (;;) {
      const found = rules.flatMap(({ pattern, reply }) => {
        const match = pattern.exec(unread);
        return match?.[0] ? [{ end: match.index + match[0].length, reply }] : [];
      });
      const [first] = found.sort((a, b) => a.end - b.end);
      if (!first) return;
      unread = unread.slice(first.end);
      say(`${first.reply}\n`);
    }
  };
}
