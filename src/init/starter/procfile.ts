import { join } from "node:path";
import { LANGUAGES } from "../../config/schema/toolchain.ts";
import { commandsIn, hasFalseSpace, lineOf } from "../../config/shell-words.ts";
import { readText, shownPath } from "../../config/text.ts";
import { UsageError } from "../../util/errors.ts";
import { toolchainKey } from "./packages.ts";
import type { AppFolder, Background, Starter } from "./project.ts";
import { withWeb } from "./web.ts";

const MIGRATES = /\b(migrate|db[ :](upgrade|migrate|prepare)|alembic\b.* upgrade)\b/;
const BUILDS = /\b(collectstatic|compilemessages|compress|compile|assets:precompile|run build)\b/;
/** Two of these would each start every job. */
const SCHEDULES = /\b(beat|clock|cron|scheduler|rqscheduler|run_huey)\b|\bcelery\b.* -B\b/;

/** The processes of a Procfile, by name. A line that names none is an error: skipping it could drop a worker. */
export function parseProcfile(text: string, file: string): Map<string, string> {
  const processes = new Map<string, string>();
  for (const [index, line] of text.split("\n").entries()) {
    if (/^\s*(#|\/\/|$)/.test(line)) continue;
    const [, typed, command] = /^\s*(\w[\w-]*)\s*:\s*(\S.*?)\s*$/s.exec(line) ?? [];
    const fail = (fault: string): never => {
      throw new UsageError(`${file}:${index + 1}: ${fault}`, { remedy: "Correct it, and run slots init again." });
    };
    if (!typed || !command) return fail('expected "name: command"');
    if (hasFalseSpace(command)) fail("this line has no-break spaces; use plain ones");
    const name = typed.toLowerCase();
    if ((processes.get(name) ?? command) !== command) fail(`${name} is named twice, with different commands`);
    processes.set(name, command);
  }
  return processes;
}

function procfileOf(project: AppFolder): Map<string, string> {
  const name = ["Procfile", "procfile", "Procfile.txt"].find((one) => project.files.includes(one));
  const path = join(project.folder, name ?? "");
  return name ? parseProcfile(readText(path, "the Procfile"), shownPath(path)) : new Map();
}

/** A Procfile says how the project is really run, so it wins over what was detected. */
export function withProcfile(project: AppFolder, detected: Starter | undefined): Starter | undefined {
  const { web, release, ...others } = Object.fromEntries(procfileOf(project));
  // The image holds what such a Procfile's commands need, and the host does not.
  if (detected?.app.dockerfile && project.toolchains.length === 0) return detected;
  const base = detected ?? (web ? unknownApp(project) : undefined);
  if (!base) return undefined;
  const commands = web ? stepsOf(web) : [];
  const starter = web ? withWeb(project, base, commands.pop() ?? web) : base;
  if (starter.app.static) return starter;
  // Before the server, these ran at each start. What builds files runs once a build, and the rest with the migrations.
  const steps = [...(release ? stepsOf(release) : []), ...commands].map((step) =>
    step.replace(/^\.\/manage\.py /, "python manage.py "),
  );
  const isBuild = (step: string): boolean => BUILDS.test(step) && !MIGRATES.test(step);
  const hooks = [...new Set(steps.filter((step) => !isBuild(step)))];
  const migrate = hooks.some((step) => MIGRATES.test(step) || MIGRATES.test(scriptOf(project, step)))
    ? hooks
    : [...(starter.migrate ?? []), ...hooks];
  const workers = Object.entries(others).filter(([name]) => !/^(console|rake|shell|postdeploy)$/.test(name));
  return {
    ...starter,
    build: [...starter.build, ...steps.filter(isBuild)],
    migrate: migrate.length > 0 ? migrate : undefined,
    background: Object.fromEntries(workers.map(([name, command]) => [name, backgroundOf(name, command)])),
  };
}

function scriptOf(project: AppFolder, step: string): string {
  return project.text(/[\w./-]+\.sh\b|\bbin\/[\w.-]+/.exec(step)?.[0] ?? ".");
}

function unknownApp(project: AppFolder): Starter {
  const [first] = project.toolchains;
  const app = first ? toolchainKey(project, LANGUAGES[first.name]) : {};
  return { kind: "Procfile", app, build: [], shared: [], health: "/", notes: [] };
}

/** A line is left whole if one of its commands changes the shell for the next. */
function stepsOf(line: string): string[] {
  const commands = commandsIn(line);
  const isTied = commands?.some(
    (words) =>
      /^(cd|export|source|\.|set|umask|ulimit)$/.test(words[0]?.text ?? "") ||
      words.every(({ text }) => /^\w+=/.test(text)),
  );
  return commands?.length && !isTied ? commands.map(lineOf) : [line];
}

function backgroundOf(name: string, command: string): Background {
  return SCHEDULES.test(`${name} ${command}`) ? { command, singleton: true } : command;
}
