import { optionIn, type ServerCommand, serverIn } from "../../config/server-command.ts";
import { commandsIn, lineOf, type Word } from "../../config/shell-words.ts";
import { developmentServerIn, warnOfDevelopment } from "./development.ts";
import { manifestOf } from "./node.ts";
import type { AppFolder, Starter } from "./project.ts";

const BIND = ["-b", "--bind"];
const HOST_AND_PORT: Address = [["--host", "--port"], "--host $HOST --port $PORT"];
type Address = [replaced: string[], words: string];

/** How each server is told to listen on its slot, and on that address alone. */
const ADDRESSES: [server: RegExp, ...Address][] = [
  [/\b(gunicorn|hypercorn)\b/, BIND, "--bind $HOST:$PORT"],
  [/\b(uvicorn|granian|fastapi run)\b/, ...HOST_AND_PORT],
  [/\bdaphne\b/, [...BIND, "-p", "--port"], "-b $HOST -p $PORT"],
  [/\bnext start\b/, ["-H", "--hostname", "-p", "--port"], "-H $HOST -p $PORT"],
  [/\bpuma\b/, [...BIND, "-p", "--port"], "-b tcp://$HOST:$PORT"],
  [/\brails s(erver)?\b/, ["-b", "--binding", "-p", "--port"], "-b $HOST -p $PORT"],
  [/\brackup\b/, ["-o", "--host", "-p", "--port"], "-o $HOST -p $PORT"],
];

/** Takes a Procfile's `web` command for what is served. */
export function withWeb(project: AppFolder, starter: Starter, line: string): Starter {
  const { wsgi, command, static: files, fallback, dockerfile, uwsgi, ...rest } = starter.app;
  const commands = commandsIn(line);
  const words = commands?.length === 1 ? commands[0] : undefined;
  const server = words && serverIn(words);
  const noted = (note: string): Starter => ({ ...starter, notes: [...starter.notes, note] });
  if (server && isPlainWsgi(project, server)) return asWsgi(project, { ...starter, app: rest }, server);
  const development = developmentServerIn(line, manifestOf(project).scripts) ?? ownServerIn(project, line);
  const isSound = !dockerfile && (wsgi ?? files ?? command) !== undefined && !starter.warnings?.length;
  if (development && isSound) {
    const warning = `The Procfile's web starts a development server (${development}), so it is not used.`;
    return { ...starter, warnings: [warning] };
  }
  if (wsgi && words?.some(({ text }) => text === "uwsgi"))
    return noted(
      "The Procfile's web is uWSGI, which slots runs itself. Put the options that you need under app.uwsgi.",
    );
  const isStock =
    /^(npm|pnpm|yarn) (run )?start$/.test(line) || (files !== undefined && /\b(serve|http-server|boot)\b/.test(line));
  if (isStock && (command ?? files)) return starter;
  return {
    ...starter,
    kind: dockerfile ? "Procfile" : starter.kind,
    app: { command: words ? onItsSlot(words) : line, ...rest },
    build: starter.build.filter((step) => step !== "pip install uvicorn"),
    warnings: development ? [warnOfDevelopment("app.command", development)] : [],
  };
}

/** uWSGI serves these as they would, and shows its workers. Another class of worker is the app's own choice. */
function isPlainWsgi(project: AppFolder, server: ServerCommand): boolean {
  if (server.program.startsWith("waitress")) return true;
  const inFile = /^worker_class *= *["']([^"']+)/m.exec(project.text(gunicornFile(server)))?.[1];
  const worker = optionIn(server.args, "-k", "--worker-class").at(-1) ?? inFile ?? "sync";
  return server.program === "gunicorn" && /^(sync|gthread)$/.test(worker);
}

function gunicornFile({ args }: ServerCommand): string {
  return optionIn(args, "-c", "--config").at(-1) ?? "gunicorn.conf.py";
}

function asWsgi(project: AppFolder, starter: Starter, server: ServerCommand): Starter {
  const { entry, folder, paths, env, args, program } = server;
  const count = (...names: string[]): number | undefined => Number(optionIn(args, ...names).at(-1)) || undefined;
  const [workers, threads] = [count("-w", "--workers"), count("--threads")];
  const pythonpath = [folder ?? [], paths.map((path) => (folder ? `${folder}/${path}` : path))].flat();
  const uwsgi = { ...(pythonpath.length > 0 && { pythonpath }), ...(threads && { threads }) };
  const unread = project.has(gunicornFile(server)) ? ` ${gunicornFile(server)} is not read.` : "";
  return {
    ...starter,
    app: {
      wsgi: entry,
      ...starter.app,
      ...(workers && { workers }),
      ...(Object.keys(uwsgi).length > 0 && { uwsgi }),
      ...(Object.keys(env).length > 0 && { env }),
    },
    build: starter.build.filter((step) => step !== "pip install uvicorn"),
    notes: [...starter.notes, `uWSGI serves ${entry} in place of the Procfile's ${program}.${unread}`],
  };
}

/** `python app.py` is Flask's development server when that file ends in `app.run()`. */
function ownServerIn(project: AppFolder, line: string): string | undefined {
  const file = /^python[\d.]* (?:-u )?([\w./-]+\.py)$/.exec(line)?.[1];
  const code = file ? project.text(file) : "";
  return /\b(app|application)\.run\(/.test(code) && /flask|create_app/i.test(code) ? `app.run in ${file}` : undefined;
}

function onItsSlot(words: Word[]): string {
  const [, replaced, address] = ADDRESSES.find(([server]) => server.test(lineOf(words))) ?? [];
  if (!replaced) return lineOf(words);
  const isAddress = (word: Word, index: number): boolean =>
    replaced.includes(words[index - 1]?.text ?? "") ||
    replaced.includes(word.text) ||
    optionIn([word], ...replaced).length > 0;
  return `${lineOf(words.filter((word, index) => !isAddress(word, index)))} ${address}`;
}
