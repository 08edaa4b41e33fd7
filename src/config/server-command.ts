import { basename } from "node:path";
import { commandsIn, type Word } from "./shell-words.ts";
import type { AppConfig } from "./types.ts";

/** How a Python server finds its app. */
export interface PythonEntry {
  /** `module:expression`. */
  entry: string;
  /** Where the server works, if not in the app's folder. */
  folder?: string | undefined;
  /** More folders to import from. */
  paths: string[];
  /** What the server sets for itself alone. */
  env: Record<string, string>;
}

export interface ServerCommand extends PythonEntry {
  program: string;
  /** The words after the program. */
  args: Word[];
}

const SERVERS = /^(gunicorn|uvicorn|daphne|hypercorn|granian|waitress|waitress-serve)$/;
const TARGET = /^[a-z_]\w*(\.\w+)*(:[a-z_][\w.]*(\(.*\))?)?$/i;
const SWITCHES =
  /^--(reload|preload|factory|call|no-.*|proxy-headers|capture-output|access-log|reuse-port|enable-.*|disable-.*)$/;

/** The values that `args` give an option, in any of its spellings. */
export function optionIn(args: Word[], ...names: string[]): string[] {
  return args.flatMap(({ text }, index) => {
    if (names.includes(text)) return args[index + 1]?.text ?? [];
    const joined = names.map((name) => (name.length > 2 ? `${name}=` : name)).find((name) => text.startsWith(name));
    return joined ? text.slice(joined.length).replace(/^=/, "") : [];
  });
}

/** Reads a command that starts gunicorn, uvicorn or one of their like. */
export function serverIn(words: Word[]): ServerCommand | undefined {
  const start = words.findIndex(({ text }) => SERVERS.test(basename(text)));
  const args = words.slice(start + 1);
  const isValue = (index: number): boolean => {
    const before = args[index - 1]?.text ?? "";
    return /^(-\w|--[\w-]+)$/.test(before) && !SWITCHES.test(before);
  };
  const target = args.find(({ text }, index) => TARGET.test(text) && !isValue(index))?.text;
  if (start < 0 || target === undefined) return undefined;
  const isFactory = args.some(({ text }) => text === "--factory" || text === "--call");
  const pairs = [...words.slice(0, start).map(({ text }) => text), ...optionIn(args, "--env", "-e")];
  return {
    program: basename(words[start]?.text ?? ""),
    args,
    entry: (target.includes(":") ? target : `${target}:application`) + (isFactory ? "()" : ""),
    folder: optionIn(args, "--chdir", "--working-dir").at(-1),
    paths: optionIn(args, "--pythonpath", "--app-dir").flatMap((paths) => paths.split(",")),
    env: variablesIn(pairs),
  };
}

/** Undefined for an app that is not Python, or whose command does not tell. */
export function pythonEntry({
  wsgi,
  command,
  uwsgi,
}: Pick<AppConfig, "wsgi" | "command" | "uwsgi">): PythonEntry | undefined {
  if (wsgi) {
    const paths = ["pythonpath", "python-path", "pp"].flatMap((name) => uwsgi[name] ?? []);
    return { entry: wsgi, paths, env: variablesIn(uwsgi.env ?? []) };
  }
  const commands = commandsIn(command ?? "") ?? [];
  const server = serverIn(commands.at(-1) ?? []);
  const entered = commands.find(([first]) => first?.text === "cd")?.[1]?.text;
  return server && { entry: server.entry, folder: server.folder ?? entered, paths: server.paths, env: server.env };
}

/** One that the shell would expand is left to the shell. */
function variablesIn(pairs: string[]): Record<string, string> {
  const found = pairs.map((pair) => /^([A-Za-z_]\w*)=([^$]*)$/s.exec(pair)?.slice(1));
  return Object.fromEntries(found.filter((pair) => pair !== undefined));
}
