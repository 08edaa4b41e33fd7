import { CommanderError, Option, Command as Program } from "commander";
import { duration } from "../config/schema/values.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import { BUILT_INS, type Flags } from "./command.ts";

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Options for every command. */
export const GLOBAL: Option[] = [
  new Option("--config <file>", "use this file, not the slots.yaml here or above"),
  new Option("--json", "print results as JSON, one line a command"),
  new Option("-q, --quiet", "print only errors, warnings and what was asked for"),
  new Option("-v, --verbose", "also print every step as it starts, and the cause of an error"),
  new Option("--dry-run", "read the hosts and say what would change"),
  new Option("--wait [duration]", "wait for the lock, by default for up to 30m"),
  new Option("--skip-bad-hosts", "go on without hosts that cannot be reached"),
  new Option("-z, --pool-size <count>", "work on this many hosts at once (32)"),
  new Option("-P, --parallel", "run tasks on their hosts side by side, as built-in commands do"),
  new Option("-u, --user <name>", "SSH login for hosts that name none"),
  new Option("-i, --identity <file>", "SSH key; may be repeated").argParser(collect),
  new Option("-g, --gateway <host>", "reach the hosts through this one"),
  new Option("-A, --forward-agent", "forward the SSH agent"),
  new Option("-t, --timeout <duration>", "give up connecting after this long (10s)"),
  new Option("--accept-new-host-keys", "trust and record hosts that known_hosts does not list"),
  new Option("--ssh-config-path <file>", "read this file, not ~/.ssh/config"),
  new Option("--set <key=value,…>", "set vars, for tasks and templates").argParser(collect),
  new Option("-f, --slotsfile <file>", "take tasks from this file, not the slotsfile.ts beside slots.yaml"),
  new Option("-l, --list", "list the tasks"),
  new Option("-d, --display <name>", "describe a task or a command"),
  new Option("-h, --help", "show help; after a command, help for that command"),
  new Option("-V, --version", "show the version"),
];

/** The options of single commands. They may stand anywhere in the line, so commander is told of all. */
export const SPECIFIC: Option[] = [
  ...new Map(
    [...BUILT_INS.values()].flatMap(({ options }) => options.map(({ name, option }) => [name, option] as const)),
  ).values(),
];

/** Options for tasks, and for a command after `--`. No built-in command sees them, so none can narrow a swap. */
export const FOR_TASKS: Option[] = [
  new Option("-H, --hosts <host,…>", "run on these hosts").argParser(collect),
  new Option("-R, --roles <role,…>", "run on the hosts that have these roles").argParser(collect),
  new Option("-x, --exclude-hosts <host,…>", "leave these hosts out").argParser(collect),
  new Option("-w, --warn-only", "go on when a command fails"),
  new Option("-T, --command-timeout <duration>", "kill a command on a host after this long"),
];

export interface Line {
  flags: Flags;
  /** The target and the commands. */
  words: string[];
  /** What follows `--`, if that is there. */
  rest: string[] | undefined;
}

export function parseArgv(argv: string[]): Line {
  const split = argv.indexOf("--");
  const program = new Program("slots")
    .helpOption(false)
    .allowExcessArguments()
    .exitOverride()
    .configureOutput({ outputError: (): void => {} });
  for (const option of [...GLOBAL, ...SPECIFIC, ...FOR_TASKS]) program.addOption(option);
  try {
    program.parse(bindWait(split < 0 ? argv : argv.slice(0, split)), { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    const [message = "", hint] = error.message.replace(/^error: /, "").split("\n");
    throw new UsageError(message, { remedy: hint?.replace(/^\(|\)$/g, "") ?? "See: slots --help" });
  }
  const given = Object.entries(program.opts<Flags>()).filter(([name]) => program.getOptionValueSource(name) === "cli");
  return { flags: Object.fromEntries(given), words: program.args, rest: split < 0 ? undefined : argv.slice(split + 1) };
}

/** `--wait deploy` must not take the command for its value. */
function bindWait(argv: string[]): string[] {
  return argv.map((word, index) => (word === "--wait" && !/^\d/.test(argv[index + 1] ?? "") ? "--wait=30m" : word));
}

/** Reads a value with one of the configuration's parsers. */
export function parseValue<T>(what: string, text: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    throw error instanceof UsageError ? error : new UsageError(`${what}: ${messageOf(error)}`);
  }
}

export function durationFlag(flags: Flags, name: string): number | undefined {
  const text = flags[name];
  return typeof text === "string" ? parseValue(`--${name}`, text, duration) : undefined;
}
