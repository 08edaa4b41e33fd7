import { wishOfKey } from "../../config/toolchains/python-version.ts";
import { sh } from "../../host/quote.ts";
import type { RootShell } from "../../host/root-shell.ts";
import { callPackage } from "../../store/host-package.ts";
import { appDir, venvDir } from "../../store/paths.ts";
import { hostProgram } from "../../util/package.ts";
import { findPython, type Interpreter, lackOfPython, ownFinder } from "./interpreter.ts";

export interface PythonOptions {
  /** Use the Python that uWSGI embeds, not the system's python3. */
  embedded: boolean;
  /** Relative to the app's folder. */
  requirements: string | undefined;
  /** The requirements themselves, where that file is of another kind. */
  listed?: string | undefined;
  /** In place of requirements: what slots_host/virtualenv/lock.py needs to know of a lock and its tool. */
  locked?: object | undefined;
  /** Default: the host's own. */
  interpreter?: Interpreter | undefined;
  systemPackages: boolean;
  /** May hold secrets, so it travels on stdin. */
  env: Record<string, string>;
  signal?: AbortSignal | undefined;
  onLine?: ((line: string) => void) | undefined;
}

/** Makes `builds/SLOT/venv`, with the requirements installed. */
export async function makeVirtualenv(root: RootShell, slot: string, options: PythonOptions): Promise<void> {
  const request = { venv: venvDir(slot), app: appDir(slot), ...settingsOf(options) };
  await runPython(root, "make", request, options);
}

/** Puts a wheel of every requirement in `deps/wheelhouse`, and gives their names. `appFolder` is relative to the root. */
export async function fillWheelhouse(
  root: RootShell,
  appFolder: string,
  options: PythonOptions,
): Promise<{ wheels: string[] }> {
  const request = {
    app: appFolder,
    venv: `${appFolder.replace(/[^/]*$/, "")}venv`,
    ...settingsOf(options),
  };
  return runPython(root, "fill", request, options);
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
  const request = { venv, from: fromVenvPath, chosen: interpreter?.chosen };
  await runPython(root, "relocate", request, { embedded, interpreter });
}

function settingsOf(options: PythonOptions): object {
  const { embedded, requirements = null, listed, locked, interpreter, systemPackages, env } = options;
  return { embedded, requirements, listed, locked, chosen: interpreter?.chosen, systemPackages, env };
}

function runPython<T>(
  root: RootShell,
  action: string,
  request: object,
  { embedded, interpreter, signal, onLine }: Pick<PythonOptions, "embedded" | "interpreter" | "signal" | "onLine">,
): Promise<T> {
  const python = interpreter
    ? sh`python=${interpreter.path}`
    : `${hostProgram("shell/python.sh")}\npython=$(${ownFinder(embedded)})`;
  return callPackage(root, `virtualenv.build.${action}`, { ...request, root: root.path }, { python, signal, onLine });
}
