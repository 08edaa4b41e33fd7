import { wishOfKey } from "../../config/toolchains/python-version.ts";
import { sh } from "../../host/quote.ts";
import type { RootShell } from "../../host/root-shell.ts";
import { appDir, venvDir } from "../../store/paths.ts";
import { FailedError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";
import { findPython, type Interpreter, lackOfPython, ownFinder } from "./interpreter.ts";

export interface PythonOptions {
  /** Use the Python that uWSGI embeds, not the system's python3. */
  embedded: boolean;
  /** Relative to the app's folder. */
  requirements: string | undefined;
  /** The requirements themselves, where that file is of another kind. */
  listed?: string | undefined;
  /** In place of requirements: what conf/host/python_lock.py needs to know of a lock and its tool. */
  locked?: object | undefined;
  /** Default: the host's own. */
  interpreter?: Interpreter | undefined;
  systemPackages: boolean;
  /** May hold secrets, so it travels on stdin. */
  env: Record<string, string>;
  signal?: AbortSignal | undefined;
  onLine?: ((line: string) => void) | undefined;
}

interface Answer {
  wheels?: string[];
  error?: string;
  detail?: string | null;
  remedy?: string | null;
}

const MODULES = ["python", "python_venv", "python_requirements", "python_pip", "python_cache", "python_lock"];

/** Makes `builds/SLOT/venv`, with the requirements installed. */
export async function makeVirtualenv(root: RootShell, slot: string, options: PythonOptions): Promise<void> {
  const request = { action: "make", venv: venvDir(slot), app: appDir(slot), ...settingsOf(options) };
  await runPython(root, finderFor(options), request, options);
}

/** Puts a wheel of every requirement in `deps/wheelhouse`, and gives their names. `appFolder` is relative to the root. */
export async function fillWheelhouse(
  root: RootShell,
  appFolder: string,
  options: PythonOptions,
): Promise<{ wheels: string[] }> {
  const request = {
    action: "fill",
    app: appFolder,
    venv: `${appFolder.replace(/[^/]*$/, "")}venv`,
    ...settingsOf(options),
  };
  const { wheels = [] } = await runPython(root, finderFor(options), request, options);
  return { wheels };
}

/** Mends a slot's virtualenv that was made on another host, at the absolute path `fromVenvPath`. */
export async function relocateVirtualenv(
  root: RootShell,
  slot: string,
  fromVenvPath: string,
  user?: string,
): Promise<void> {
  const venv = venvDir(slot);
  const { stdout } = await root.call(
    sh`[ ! -e ${venv}/.slots-embedded ] || printf embedded; echo; cat ${venv}/.slots-chosen 2>/dev/null || :`,
  );
  const [mark, wanted] = stdout.split("\n");
  const embedded = mark === "embedded";
  let interpreter: Interpreter | undefined;
  if (wanted) {
    const search = { wish: { ...wishOfKey(wanted), from: `build ${slot}` }, embedded, user };
    const pythons = await findPython(root.host, root.path, search);
    if (!pythons.found) throw lackOfPython(root.host.name, search, pythons);
    interpreter = pythons.found;
  }
  const request = { action: "relocate", venv, from: fromVenvPath, chosen: interpreter?.chosen };
  await runPython(root, finderFor({ embedded, interpreter }), request, {});
}

function finderFor({ embedded, interpreter }: Pick<PythonOptions, "embedded" | "interpreter">): string {
  return interpreter ? sh`printf %s ${interpreter.path}` : ownFinder(embedded);
}

function settingsOf(options: PythonOptions): object {
  const { embedded, requirements = null, listed, locked, interpreter, systemPackages, env } = options;
  return { embedded, requirements, listed, locked, chosen: interpreter?.chosen, systemPackages, env };
}

async function runPython(
  root: RootShell,
  finder: string,
  request: object,
  { signal, onLine }: Pick<PythonOptions, "signal" | "onLine">,
): Promise<Answer> {
  const text = (file: string): string => hostProgram(file);
  const modules = Object.fromEntries(MODULES.map((name): [string, string] => [name, text(`${name}.py`)]));
  const script = `${text("python.sh")}\npython=$(${finder})\n${sh`"$python" -I -X utf8 -c ${text("python_start.py")}`}`;
  const input = JSON.stringify({ modules, request: { ...request, root: root.path } });
  const progress = (line: string, stream: string): void => {
    if (stream === "stderr") onLine?.(line);
  };
  const { stdout } = await root.run(script, { input, signal, onLine: progress });
  const host = root.host.name;
  // A site's own start-up file may have printed something first.
  const answer = JSON.parse(stdout.slice(stdout.lastIndexOf("\n") + 1)) as Answer;
  if (answer.error === undefined) return answer;
  throw new FailedError(answer.error, { host, detail: answer.detail ?? undefined, remedy: answer.remedy ?? undefined });
}
