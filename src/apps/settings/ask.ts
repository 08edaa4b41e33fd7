import { KIND_KEYS } from "../../config/schema/app.ts";
import { type PythonEntry, pythonEntry } from "../../config/server-command.ts";
import { lastLines } from "../../host/output.ts";
import { sh } from "../../host/quote.ts";
import type { Build } from "../../model/build.ts";
import { callInApp, RUN_STDIN } from "../../store/host-package.ts";
import type { IsolatedRun } from "../../store/isolation.ts";
import { appDir, slotDir } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { TimeoutError } from "../../util/errors.ts";
import { exportsOf, inBuild } from "../environment.ts";
import { type Answer, MODULES } from "./answer.ts";

export interface Question {
  /** On top of the build's own. They travel on stdin. */
  env?: Record<string, string>;
  /** Runs it in a trial's isolation. Nothing that is written there lasts, so folders and files may be made. */
  trial?: IsolatedRun;
  /** Also requests a few pages, under this name. */
  host?: string | undefined;
}

const PATIENCE = 300_000;
const PYTHON = ["python3", "-c", RUN_STDIN];

/** On a local host a command inherits the operator's variables, which the server never has. */
function asServer(slot: string, command: string[]): string {
  return `env -i PATH="$PATH" HOME="$HOME" LANG=C.UTF-8 ${inBuild(slot, command)}`;
}

/** As the build's own server loads it. */
export function pythonEntryOf({ app: { kind, entry, uwsgi } }: Build): PythonEntry | undefined {
  return pythonEntry({ uwsgi, [KIND_KEYS[kind]]: entry });
}

/** Loads the app in a process of its own, as its user and with its environment, and reads its settings. */
export async function ask(at: Instance, server: PythonEntry, { env, trial, host }: Question = {}): Promise<Answer> {
  const { root, build, signal } = at;
  const question = {
    ...server,
    env: { ...env, ...server.env },
    trial: trial !== undefined,
    host,
    modules: MODULES,
    salt: build.id,
  };
  const failed = (error: string): Answer => ({ app: "", error, missing: [], read: [], unset: [], installed: [] });
  const run: IsolatedRun = trial ?? ((script, options) => root.run(script, options));
  try {
    const { answer, stderr } = await callInApp<Answer>(
      (input) => run(asServer(build.name, PYTHON), { input, check: false, timeout: PATIENCE, signal }),
      "ask.load.ask",
      question,
    );
    return answer ?? failed(lastLines(stderr, 10));
  } catch (error) {
    if (error instanceof TimeoutError) return failed(`it did not load within ${PATIENCE / 1000}s`);
    throw error;
  }
}

/** Loading an app has its effects, so one that has no framework to ask is left alone. */
export async function usesFramework({ root, build }: Instance, others: string[] = []): Promise<boolean> {
  const imports = `^[[:space:]]*(from|import) +(${["django", "flask", ...others].join("|")})\\b`;
  const search = sh`grep -rqsE --include='*.py' --exclude-dir=node_modules --exclude-dir='.?*' \\
    ${imports} ${appDir(build.name)}/`;
  return (await root.call(search, { check: false })).code === 0;
}

/**
 * manage.py and the server's entry each choose a settings module, often not the same. This stores the server's with
 * the build, so that hooks, `exec` and background processes work on the database that it serves. Gives what it stored.
 */
export async function adoptServerSettings(at: Instance, env: Record<string, unknown>): Promise<string[]> {
  const { root, build, signal } = at;
  const server = pythonEntryOf(build);
  if (!server || ("DJANGO_SETTINGS_MODULE" in env && !server.env.DJANGO_SETTINGS_MODULE)) return [];
  const app = appDir(build.name);
  const search = sh`grep -qs DJANGO_ ${app}/manage.py ${app}/*/manage.py`;
  if ((await root.call(search, { check: false })).code !== 0) return [];
  const own = Object.entries(server.env).flatMap(([name, value]) => (isChoice(name) ? `${name}=${value}` : []));
  const module = server.entry.replace(/:.*/s, "");
  const script = asServer(build.name, ["env", ...own, ...PYTHON]);
  // An entry that does not load fails the gate, which shows why.
  const { answer = [] } = await callInApp<string[]>(
    (input) => root.run(script, { input, check: false, timeout: PATIENCE, signal }),
    "ask.module.choices",
    { module, folder: server.folder ?? ".", paths: server.paths },
  );
  const chosen = [...answer.join("\n").matchAll(/^(\w+)=([\w.]+)$/gm)].filter(([, name = ""]) => isChoice(name));
  const exports = exportsOf(Object.fromEntries(chosen.map(([, name, value]) => [name, value])));
  if (exports) await root.write(sh`printf %s ${exports} >>${slotDir(build.name)}/env`);
  return chosen.map(([line]) => line);
}

function isChoice(name: string): boolean {
  return name === "DJANGO_SETTINGS_MODULE" || name === "DJANGO_CONFIGURATION";
}
