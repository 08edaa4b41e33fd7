import { posix } from "node:path";
import { dependenciesOf, membersOf, packageIn } from "../../config/toolchains/node.ts";
import { sh } from "../../host/quote.ts";
import type { Need } from "../../store/needs.ts";
import { slotDir } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import {
  addEnvironment,
  ask,
  inSlot,
  installOnce,
  remove,
  requireProgram,
  runTool,
  settingsIn,
  wordFor,
} from "./in-build.ts";
import { buildOrder, keyOfInstall } from "./node-workspace.ts";
import { languagesIn, stepsBuildFrontEnd } from "./own-steps.ts";
import { builds, type Project, staleLock, type Toolchain, type ToolchainInput, warnIfUnlocked } from "./toolchain.ts";

/** What differs between npm, pnpm and Yarn. */
export interface Manager {
  /** With the development dependencies, which the build script needs, whatever NODE_ENV says. */
  install: string;
  /** What it says of a lock that is out of date. */
  stale: RegExp;
  /** Says what the lock lacks, where the tool would not. */
  lacking?(): string[];
  /** Its own package, which is fetched if the host has no version of it that `fits`. */
  own?: { spec: string; fits(version: string): boolean };
  /** Lines for the build's environment. */
  environment?: string;
  /** What it makes beside node_modules, relative to the workspace. */
  state?: string[];
  /** The scripts of the project's own packages that an install runs. */
  hooks: string[];
}

/** The version that `packageManager` names, if it names this tool. */
export function pinnedVersion({ files, top, name }: Project): string | undefined {
  return new RegExp(`^${name}@(\\d+\\.\\d+\\.\\d+(-[\\w.]+)?)`).exec(packageIn(files, top).packageManager ?? "")?.[1];
}

/** Installs a package or its whole workspace, and runs its build script unless the user's steps do. */
export function node(project: Project, manager: Manager): Toolchain {
  const { config, files, name, folder, top, lock } = project;
  const folders = [top, ...membersOf(files, top)];
  const made = [
    ...folders.map((one) => posix.join(one, "node_modules")),
    ...(manager.state ?? []).map((one) => posix.join(top, one)),
  ];
  const stale = { sign: manager.stale, ...staleLock(lock ?? "", "package.json", `${name} install`) };

  async function runScripts(at: Instance, input: ToolchainInput, where: string[], names: string[]): Promise<void> {
    for (const one of where)
      for (const script of names.filter((each) => packageIn(files, one).scripts?.[each]))
        await runTool(at, input, { folder: one, line: `${name} run ${script}` });
  }

  async function build(at: Instance, input: ToolchainInput): Promise<void> {
    if (folders.some((one) => Object.keys(dependenciesOf(packageIn(files, one))).length > 0))
      warnIfUnlocked(project, input);
    const lacking = (lock && manager.lacking?.()) || [];
    if (lacking.length > 0)
      throw new FailedError(stale.message, { detail: `It lacks ${lacking.join(", ")}`, remedy: stale.remedy });
    const runtime = await requireProgram(at, top, "node -p 'process.version + process.arch'", lock ?? "package.json");
    const bins = [...new Set([folder, top])].map((one) => `${wordFor(at, one)}/node_modules/.bin:`).join("");
    await addEnvironment(at, `PATH=${bins}$PATH\n${manager.environment ?? ""}`);
    const version = await getManager(at, input, project, manager, runtime);
    const key = keyOfInstall(project, folders);
    await installOnce(at, {
      kind: name,
      key: key ? [key, runtime, version, settingsIn(input, /^(p?npm_config_|yarn_)/i)] : undefined,
      paths: made.map((path) => inSlot(at, path)),
      install: () => runTool(at, input, { folder: top, line: manager.install, stale: lock ? stale : undefined }),
      async copied(): Promise<boolean> {
        input.onLine(`${lock} is unchanged; copied its installed packages`);
        // These work on the source, which is new.
        await runScripts(at, input, [...buildOrder(project, folders.slice(1)), top], manager.hooks);
        return true;
      },
    });
    // The script of a workspace's root builds its packages itself.
    const order = folder === top ? [top] : buildOrder(project, [folder]);
    // The user's own step needs its siblings built too.
    await runScripts(at, input, stepsBuildFrontEnd(project) ? order.slice(0, -1) : order, ["build"]);
  }

  return {
    needs(root): Need {
      if (builds(config, root)) return { tools: { node: "nodejs", npm: "npm" } };
      const lines = [config.app.command ?? "", ...Object.values(config.app.background).map(({ command }) => command)];
      return languagesIn(lines).includes("node") ? { tools: { node: "nodejs" } } : {};
    },
    build,
    abandon: (at) => remove(at, ["tools", ...made.map((path) => inSlot(at, path))]),
  };
}

/** Gives the tool's version. One that is fetched becomes part of the build, so that its commands work on every host. */
async function getManager(
  at: Instance,
  input: ToolchainInput,
  { name, top, lock }: Project,
  { own }: Manager,
  runtime: string,
): Promise<string> {
  if (!own) return (await ask(at, top, "command -v npm")) ?? requireProgram(at, top, "npm --version", "package.json");
  const version = (): Promise<string | undefined> => ask(at, top, `COREPACK_ENABLE_AUTO_PIN=0 ${name} --version`);
  const present = await version();
  if (present && own.fits(present)) return present;
  const { root, build } = at;
  const tools = `${root.path}/${slotDir(build.name)}/tools`;
  await installOnce(at, {
    kind: `${name}-itself`,
    key: [own.spec, runtime],
    paths: ["tools"],
    async install(): Promise<void> {
      await requireProgram(at, top, "npm --version", `fetching ${own.spec}`);
      const owner = root.login.uid === 0 ? build.app.user : undefined;
      await root.write(sh`mkdir ${tools}\n` + (owner ? sh`chown ${owner} ${tools}` : ""));
      const line = sh`npm install --no-save --no-audit --no-fund --prefix ${tools} ${own.spec}`;
      await runTool(at, input, { folder: top, line });
    },
  });
  await addEnvironment(at, "PATH=$slots_build/tools/node_modules/.bin:$PATH");
  return requireProgram(at, top, `${name} --version`, lock ?? "package.json");
}
