import { wholeNumber } from "../config/schema/values.ts";
import type { Outcome } from "../engine/command/index.ts";
import { describeError } from "../report/plain.ts";
import { jsonLine } from "../report/text.ts";
import { messageOf, SlotsError, UsageError } from "../util/errors.ts";
import { packageText } from "../util/package.ts";
import { throwIfCancelled } from "../util/wait.ts";
import { canonical, parseWord, spelling } from "../util/word.ts";
import { commandFor, type Others, parseChain } from "./chain.ts";
import { BUILT_INS, type Call, type Flags, isReserved } from "./command.ts";
import { commandHelp, generalHelp } from "./help.ts";
import { Run } from "./invocation.ts";
import { durationFlag, type Line, parseArgv, parseValue } from "./options.ts";
import { openProgress, outputBacklog, type Progress } from "./progress.ts";
import type { Tasks } from "./tasks.ts";
import { withTaskOutput } from "./user-code.ts";

/** Runs a command line, and gives its exit code. */
export async function main(argv: string[]): Promise<number> {
  let flags: Flags = { json: argv.slice(0, argv.includes("--") ? argv.indexOf("--") : undefined).includes("--json") };
  let run: Run | undefined;
  let progress: Progress | undefined;
  try {
    const line = parseArgv(argv);
    flags = line.flags;
    // Help must not wait for the live display to load.
    progress = await openProgress(flags.help || flags.version ? { quiet: true } : flags);
    run = start(flags, progress);
    const help = await helpFor(line, run);
    return help ? show(help, flags) : await runChain(await plan(line, run), run);
  } catch (thrown) {
    const error = (await run?.stray()) ?? thrown;
    return fail((await run?.mask(error)) ?? error, flags);
  } finally {
    progress?.close();
    await run?.end();
  }
}

async function helpFor({ flags, words, rest }: Line, run: Run): Promise<Outcome | undefined> {
  const printed = (text: string): Outcome => ({ text, essential: true });
  if (flags.version) return printed((JSON.parse(packageText("package.json")) as { version: string }).version);
  if (flags.list) return (await import("./tasks.ts")).listTasks(run);
  const display = typeof flags.display === "string" ? flags.display : undefined;
  if (display === undefined && !flags.help && words[0] !== "help" && (words.length > 0 || rest)) return undefined;
  const asked = display === undefined ? words.filter((word) => word !== "help") : [display];
  const found = await Promise.all(asked.map((word) => commandFor(word, BUILT_INS, () => run.taskNames(true))));
  const named = found.flatMap((command) => command ?? []);
  if (named.length > 0) return printed(named.map(commandHelp).join("\n\n"));
  const task = spelling(parseWord(asked.at(-1)?.replace(/^task:/, "") ?? "").name);
  if (display !== undefined || (task && (await run.taskNames(true)).includes(task)))
    return (await import("./tasks.ts")).displayTask(run, task);
  return printed(generalHelp());
}

function start(flags: Flags, { prompt, onEvent }: Progress): Run {
  const options = {
    dryRun: flags.dryRun === true,
    skipBadHosts: flags.skipBadHosts === true,
    force: flags.force === true,
    wait: durationFlag(flags, "wait"),
    poolSize:
      flags.poolSize === undefined
        ? undefined
        : parseValue("--pool-size", `${flags.poolSize}`, wholeNumber(1, 100_000)),
    signal: interruption(),
    prompt,
    onEvent: withTaskOutput(onEvent, flags),
    backlog: outputBacklog(),
  };
  return new Run(flags, options);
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
  if (others.includes("init")) await (await import("./new-target.ts")).startWithTarget(line, run);
  // For doctor, a file that cannot be read is a finding.
  const unread = (error: unknown): { targets: string[] } => {
    if (others[0] === "doctor") return { targets: [first] };
    throw error;
  };
  const targets = first === "" || isReserved(first) ? [] : ((await run.findFile().catch(unread))?.targets ?? []);
  run.target =
    targets.find((target) => target === first) ?? targets.find((target) => canonical(target) === canonical(first));
  const words = run.target === undefined ? line.words : others;
  if (words.length === 0 && !line.rest) {
    const remedy = BUILT_INS.has(canonical(first))
      ? `${first} is a target. The command is slots.${first}`
      : "See: slots --help";
    throw new UsageError("no command was given", { remedy });
  }
  const calls = await parseChain({ ...line, words }, BUILT_INS, othersOf(run, run.target === undefined ? targets : []));
  run.chain = calls.map(({ command }) => command.name);
  for (const { command } of calls) await command.verify?.(run);
  // `init` may have to write the file first.
  if (calls.some(({ command }) => command.needsSecrets) && (await run.findFile()))
    await (await run.context()).secrets();
  return calls;
}

function othersOf(run: Run, targets: string[]): Others {
  let loading: Promise<Tasks> | undefined;
  const tasks = (): Promise<Tasks> => (loading ??= import("./tasks.ts").then(({ Tasks }) => new Tasks(run)));
  return {
    targets,
    taskNames: (lenient) => run.taskNames(lenient),
    task: async (word) => (await tasks()).callOf(word),
    adHoc: async (words) => (await tasks()).adHoc(words),
  };
}

async function runChain(calls: Call[], run: Run): Promise<number> {
  for (const call of calls) {
    throwIfCancelled(run.options.signal);
    run.options.force = call.flags.force === true;
    const outcome = await call.run(run);
    const stray = await run.stray();
    if (stray) throw stray;
    const code = show(outcome, run.flags);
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
