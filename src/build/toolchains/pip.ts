import { configuredKind } from "../../apps/index.ts";
import type { BuildInput } from "../../apps/kind.ts";
import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import type { RootShell } from "../../host/root-shell.ts";
import type { Need } from "../../store/needs.ts";
import { BUILDS, WHEELHOUSE } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { SlotsError } from "../../util/errors.ts";
import { reveal } from "../../util/secret.ts";
import type { Source } from "../source/index.ts";
import type { Toolchain } from "./toolchain.ts";
import { fillWheelhouse, makeVirtualenv, type PythonOptions } from "./virtualenv.ts";

/** A virtualenv, with the requirements if there are any. A WSGI app always gets one. */
export function pip(config: Config, source: Source | undefined): Toolchain | undefined {
  const { python } = configuredKind(config);
  const requirements = config.app.requirements ?? (source?.has("requirements.txt") ? "requirements.txt" : undefined);
  const embedded = python === "embedded";
  if (python === "none" || (!embedded && !requirements)) return undefined;
  const settings = { embedded, requirements, systemPackages: config.app.system_packages ?? requirements === undefined };
  const options = ({ env, onLine }: BuildInput, signal: AbortSignal | undefined): PythonOptions => ({
    ...settings,
    env: Object.fromEntries(Object.entries(env).map(([name, value]) => [name, reveal(value)])),
    onLine,
    signal,
  });
  const make = ({ root, build, signal }: Instance, input: BuildInput): Promise<void> =>
    makeVirtualenv(root, build.name, options(input, signal));
  const needs = (root: HostRoot): Need => ({
    packages: ["python3-venv", ...(root.has("builder") ? ["build-essential", "python3-dev"] : [])],
    examine: embedded
      ? "command -v uwsgi >/dev/null && examine_python embedded_python"
      : "examine_python system_python",
    prove: () => prove(root, embedded, requirements && "requirements.txt"),
  });
  // An empty virtualenv needs nothing of the source.
  if (!requirements) return { needs, prepare: make };
  return {
    needs,
    install: make,
    fetch: async (root, folder, input) => (await fillWheelhouse(root, folder, options(input, input.signal))).wheels,
  };
}

/** Makes a virtualenv as a build does, in a root that is thrown away. For a WSGI app that runs uWSGI's plugin too. */
async function prove({ host }: HostRoot, embedded: boolean, requirements: string | undefined): Promise<void> {
  const { stdout: path } = await host.call(
    `cd "$(mktemp -d)" && mkdir -p ${BUILDS}/a/app ${WHEELHOUSE} && : >${BUILDS}/a/app/requirements.txt && printf %s "$PWD"`,
  );
  const inside = (script: string): string => sh`set -e; cd ${path}\n` + script;
  const trial: RootShell = {
    host,
    path,
    call: (script, options) => host.call(inside(script), options),
    run: (script, options) => host.run(inside(script), options),
  };
  try {
    await makeVirtualenv(trial, "a", { embedded, requirements, systemPackages: false, env: {} });
    await trial.run(`${BUILDS}/a/venv/bin/python -c ''`);
  } catch (error) {
    if (error instanceof SlotsError && !host.lost)
      error.message = `not ready: no virtualenv can be made: ${error.message}`;
    throw error;
  } finally {
    await host.call(sh`rm -rf ${path}`).catch(() => {});
  }
}
