import { configuredKind } from "../../apps/index.ts";
import { detectPython, wishOfKey } from "../../config/toolchains/python-version.ts";
import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import type { RootShell } from "../../host/root-shell.ts";
import { installPackage } from "../../store/host-package.ts";
import type { Need } from "../../store/needs.ts";
import { appDir, BUILDS, TOOLS, venvDir, WHEELHOUSE } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { SlotsError } from "../../util/errors.ts";
import { reveal } from "../../util/secret.ts";
import { allDone } from "../../util/wait.ts";
import { findPython, type Interpreter, lackOfPython, ownFinder, type Search } from "./interpreter.ts";
import { pythonDownloads, type Tool, toolDownloads } from "./python-downloads.ts";
import { builds, type HostInput, type Project, type Toolchain, type ToolchainInput } from "./toolchain.ts";
import { fillWheelhouse, makeVirtualenv, type PythonOptions } from "./virtualenv.ts";

/** What goes into a virtualenv. */
export interface Packages {
  tool?: Tool;
  /** Releases before there was a choice of Python built it too, on the host's own. */
  isOld?: boolean;
  /** `root` is absolute. */
  describe(
    root: string,
    slot: string,
    input: ToolchainInput,
  ): Pick<PythonOptions, "requirements" | "listed" | "locked">;
}

/** A virtualenv on the Python that the project asks for. It is empty without `packages`. */
export function python(config: Config, source: Project["source"] | undefined, packages?: Packages): Toolchain {
  const { app } = config;
  const embedded = configuredKind(config).python === "embedded";
  const wish = app.python ? wishOfKey(app.python) : source && detectPython(source.files, source.app);
  const search: Search | undefined = wish && { wish, embedded, user: app.user };
  const onlyWarns = !app.python && !app.toolchain && (packages?.isOld ?? !packages);

  const interpreterOn = async (root: HostRoot, { warn, onLine }: ToolchainInput): Promise<Interpreter | undefined> => {
    if (!search) return undefined;
    if (wish?.kind) warn(`${wish.from} asks for ${wish.kind}, which is used only if app.python gives its path.`);
    const pythons = await findPython(root.host, root.path, search);
    if (pythons.found) onLine(`Python ${pythons.found.version}, since ${wish?.from} asks for ${wish?.text}`);
    if (pythons.found) return pythons.found;
    const error = lackOfPython(root.name, search, pythons);
    if (!onlyWarns) throw error;
    warn(`${error.message}. This build gets the host's own; with app.python set, it would stop. ${error.remedy}`);
    return undefined;
  };
  const options = async (root: HostRoot, slot: string, input: HostInput): Promise<PythonOptions> => ({
    ...(packages?.describe(root.path, slot, input) ?? { requirements: undefined }),
    embedded,
    interpreter: await interpreterOn(root, input),
    systemPackages: app.system_packages ?? !packages,
    env: Object.fromEntries(Object.entries(input.env).map(([name, value]) => [name, reveal(value)])),
    onLine: input.onLine,
    signal: input.signal,
  });
  const make = async ({ root, build, signal }: Instance, input: ToolchainInput): Promise<void> =>
    makeVirtualenv(root, build.name, await options(root, build.name, { ...input, signal }));

  const examine = (root: HostRoot): string => {
    const finder = ownFinder(embedded);
    const own = `${embedded ? "command -v uwsgi >/dev/null && " : ""}examine_python ${finder}`;
    const asked = [finder, `${root.path}/${TOOLS}`, app.user ?? "", app.python ?? ""];
    return app.python ? `${own}\n${sh`examine_wish ${asked}`}` : own;
  };

  const common: Toolchain = {
    needs: (root: HostRoot): Need => ({
      packages: ["python3-venv", ...(root.has("builder") ? ["build-essential", "python3-dev"] : [])],
      examine: examine(root),
      prove: () => prove(root, embedded, packages && "requirements.txt"),
    }),
    downloads: async (root, folder) => [
      ...(packages?.tool && builds(config, root) ? await toolDownloads(root, folder, packages.tool) : []),
      ...(search ? await pythonDownloads(root, folder, search, onlyWarns) : []),
    ],
  };
  // The package is installed while the source travels, to save round trips. An empty virtualenv needs no source either.
  const prepare = async (at: Instance, input: ToolchainInput): Promise<void> =>
    void (await allDone([installPackage(at.root), ...(packages ? [] : [make(at, input)])]));
  if (!packages) return { ...common, prepare };
  return {
    ...common,
    prepare,
    install: make,
    async abandon(at, input): Promise<void> {
      await at.root.run(sh`rm -rf ${venvDir(at.build.name)}`);
      if (embedded) await python(config, undefined).prepare?.(at, input);
    },
    fetch: async (root, slot, input) =>
      (await fillWheelhouse(root, appDir(slot), await options(root, slot, input))).wheels,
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
