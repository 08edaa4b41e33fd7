import { sh } from "../host/quote.ts";
import { RUN_STDIN } from "../store/host-package.ts";

/** A command of `hooks.migrate` whose migrations can be read. */
export interface MigrationTool {
  framework: "django" | "alembic";
  /** A shell line that runs the Python on its stdin where, and with the settings with which, the command would run. */
  line: string;
  database: string;
}

const WORD = String.raw`(?:[^\s"'\\;&|()<>\x60]|\\.|"(?:[^"\\\x60(]|\\.)*"|'[^']*')+`;
const BEFORE = String.raw`(?:(?:\w+=(?:${WORD})?|env|exec|timeout \d+\w?|(?:uv|poetry|pipenv) run(?: --[\w-]+)*)\s+)*`;
const PYTHON = String.raw`(?:\S*/)?python[\d.]*(?: -[uBI])*`;
const DJANGO = new RegExp(
  String.raw`^(${BEFORE}(?:(?:${PYTHON}\s+)?(?:[\w./-]*/)?manage\.py|django-admin|${PYTHON} -m django))\s+migrate((?:\s+${WORD})*)$`,
);
const ALEMBIC = new RegExp(String.raw`^(${BEFORE})(?:(${PYTHON}) -m )?(alembic|flask)((?:\s+${WORD})*)$`);
const SETUP = new RegExp(String.raw`^(cd|export|set|source|\.)(\s+${WORD})+$`);
const HARMLESS = /^--(no-?input|no-color|force-color|skip-checks|traceback|run-syncdb)$/;

/** Splits a line at the shell's operators, outside quotes. */
function commandsIn(line: string): string[] {
  const joined = line.replaceAll("\\\n", " ");
  const commands = joined.match(/(?:[^"'\\;&|\n]|\\.|"(?:[^"\\]|\\.)*"|'[^']*'|["'\\])+/gs) ?? [];
  return commands.map((command) => command.trim()).filter((command) => command !== "" && !command.startsWith("#"));
}

function django(command: string): MigrationTool | undefined {
  const [, manage, rest = ""] = DJANGO.exec(command) ?? [];
  if (!manage) return undefined;
  const words = rest.replace(/(--\w+)=/g, "$1 ").match(new RegExp(WORD, "g")) ?? [];
  const passed: string[] = [];
  let database = "default";
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === "--settings" || word === "--pythonpath") passed.push(word, words.shift() ?? "");
    else if (word === "--database") database = words.shift()?.replace(/["']/g, "") ?? "";
    else if (word === "-v" || word === "--verbosity") words.shift();
    // With a named target or --fake, what runs is not what is pending.
    else if (!HARMLESS.test(word) && !/^-v\d$/.test(word)) return undefined;
  }
  return { framework: "django", line: [manage, "shell", ...passed, sh`-c ${RUN_STDIN}`].join(" "), database };
}

function alembic(command: string): MigrationTool | undefined {
  const [, before, python = '"$(command -v python || echo python3)"', program, rest = ""] = ALEMBIC.exec(command) ?? [];
  if (!(program === "flask" ? /\sdb\s(.*\s)?upgrade(\s|$)/ : /\supgrade\s/).test(rest)) return undefined;
  return { framework: "alembic", line: `${before}${python} ${sh`-c ${RUN_STDIN}`} ${program}${rest}`, database: "" };
}

/** Sorts the commands of `hooks.migrate` into those that can be checked, and the others. */
export function toolsIn(lines: string[]): { tools: MigrationTool[]; others: string[] } {
  const found: ReturnType<typeof toolsIn> = { tools: [], others: [] };
  for (const line of lines) {
    let setup = "";
    for (const command of commandsIn(line)) {
      const tool = django(command) ?? alembic(command);
      if (tool) found.tools.push({ ...tool, line: setup + tool.line });
      else if (SETUP.test(command)) setup += `${command}\n`;
      else found.others.push(command);
    }
  }
  return found;
}
