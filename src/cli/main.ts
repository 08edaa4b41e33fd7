import { messageOf, SlotsError, UsageError } from "../model/errors.ts";
import { packageText } from "../model/package.ts";
import { throwIfCancelled } from "../model/wait.ts";
import { describeError } from "../report/plain.ts";
import { jsonLine } from "../report/text.ts";
import { canonical, parseChain, parseWord } from "./chain.ts";
import type { Call, Flags, Outcome } from "./command.ts";
import { COMMANDS } from "./commands/index.ts";
import { commandHelp, generalHelp } from "./help.ts";
import { Run } from "./invocation.ts";
import { countFlag, durationFlag, type Line, parseLine } from "./options.ts";
import { openProgress, type Progress } from "./progress.ts";

/** Runs a command line, and gives its exit code. */
export async function main(argv: string[]): Promise<number> {
  let flags: Flags = { json: argv.slice(0, argv.includes("--") ? argv.indexOf("--") : undefined).includes("--json") };
  let run: Run | undefined;
  let progress: Progress | undefined;
  try {
    const line = parseLine(argv);
    flags = line.flags;
    const help = helpFor(line);
    if (help !== undefined) return show({ text: help, essential: true }, {});
    progress = await openProgress(flags);
    run = start(flags, progress);
    return await runChain(await plan(line, run), run);
  } catch (error) {
    return fail((await run?.mask(error)) ?? error, flags);
  } finally {
    progress?.close();
    await run?.close();
  }
}

function helpFor({ flags, words, rest }: Line): string | undefined {
  if (flags.version) return (JSON.parse(packageText("package.json")) as { version: string }).version;
  if (!flags.help && words[0] !== "help" && (words.length > 0 || rest)) return undefined;
  const named = words.flatMap((word) => COMMANDS.get(parseWord(word).name) ?? []);
  return named.length > 0 ? named.map(commandHelp).join("\n\n") : generalHelp(COMMANDS.values());
}

function start(flags: Flags, { prompt, onEvent }: Progress): Run {
  const options = {
    dryRun: flags.dryRun === true,
    skipBadHosts: flags.skipBadHosts === true,
    wait: durationFlag(flags, "wait"),
    poolSize: countFlag(flags, "poolSize"),
    signal: interruption(),
    prompt,
    onEvent,
  };
  return new Run(flags, options, [...COMMANDS.keys(), "help", "task"]);
}

/** The first Ctrl-C stops the work and cleans up. A second ends at once, and the next command cleans up. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  const interrupt = (): void => {
    if (controller.signal.aborted) process.exit(1);
    controller.abort();
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, interrupt);
  return controller.signal;
}

/** Finds the target, and checks the whole chain before any of it runs. */
async function plan(line: Line, run: Run): Promise<Call[]> {
  const [first = "", ...others] = line.words;
  // For doctor, a file that cannot be read is a finding.
  const unread = (error: unknown): { targets: string[] } => {
    if (others[0] === "doctor") return { targets: [first] };
    throw error;
  };
  const targets = COMMANDS.has(parseWord(first).name) ? [] : ((await run.findFile().catch(unread))?.targets ?? []);
  run.target =
    targets.find((target) => target === first) ?? targets.find((target) => canonical(target) === canonical(first));
  const words = run.target === undefined ? line.words : others;
  if (words.length === 0) throw new UsageError("no command was given", { remedy: "See: slots --help" });
  const calls = parseChain({ ...line, words }, COMMANDS, run.target === undefined ? targets : []);
  // `init` may have to write the file first.
  if (calls.some(({ command }) => command.needsSecrets) && (await run.findFile())) await (await run.context()).values();
  return calls;
}

async function runChain(calls: Call[], run: Run): Promise<number> {
  for (const call of calls) {
    throwIfCancelled(run.options.signal);
    const code = show(await call.command.run(call, run), run.flags);
    if (code !== 0) return code;
  }
  return 0;
}

function show({ json, text, essential, code = 0 }: Outcome, flags: Flags): number {
  if (flags.json && json !== undefined) {
    process.stdout.write(jsonLine(flags.dryRun && !essential ? { ...json, dry_run: true } : json));
  } else if (text !== undefined && (essential || !flags.quiet)) {
    process.stdout.write(`${flags.dryRun && !essential ? `Dry run, so nothing changed. Otherwise: ${text}` : text}\n`);
  }
  return code;
}

function fail(error: unknown, flags: Flags): number {
  const known = error instanceof SlotsError ? error : undefined;
  const code = known?.exitCode ?? 1;
  process.stderr.write(`${describeError(error, flags.verbose === true)}\n`);
  if (flags.json) {
    const json = {
      error: { code, message: messageOf(error), host: known?.host, detail: known?.detail, remedy: known?.remedy },
    };
    process.stdout.write(jsonLine(json));
  }
  return code;
}
