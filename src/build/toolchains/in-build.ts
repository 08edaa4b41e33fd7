import { posix } from "node:path";
import { inBuild } from "../../apps/environment.ts";
import { quote, sh } from "../../host/quote.ts";
import { slotDir, sourceDir } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { digest } from "../../util/digest.ts";
import { FailedError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";
import { runCommand, shellIn } from "../commands.ts";
import type { ToolchainInput } from "./toolchain.ts";

/** What conf/host/shell/run.sh reads after `app.env`. Builds from before there were toolchains lack it. */
export const environmentFile = (slot: string): string => `${slotDir(slot)}/toolchains`;

/** Adds lines to the environment of the build's steps, hooks and app. `$slots_build` is its folder, on any host. */
export function addEnvironment({ root, build }: Instance, lines: string): Promise<void> {
  return root.write(sh`(umask 022; printf '%s\\n' ${lines} >>${environmentFile(build.name)})`);
}

/** A path of the source, relative to the build's folder. */
export function inSlot({ build }: Instance, path: string): string {
  return posix.join(posix.relative(slotDir(build.name), sourceDir(build)), path);
}

/** The same, as a word for `addEnvironment`. */
export function wordFor(at: Instance, path: string): string {
  return `"$slots_build"/${quote(inSlot(at, path))}`;
}

/** The tools keep caches in the home folder, which a system account may lack. `npx slots` names the operator's. */
const HOME = `if [ ! -w "\${HOME-}" ]; then HOME=$(mktemp -d); export HOME; trap 'chmod -R u+w "$HOME"; rm -rf "$HOME"' EXIT; fi
  [ -w "\${npm_config_cache-}" ] || unset npm_config_cache`;

function script(at: Instance, folder: string, line: string): string {
  return `${HOME}\n${sh`cd ${`${at.root.path}/${slotDir(at.build.name)}/${inSlot(at, folder)}`}`}\n${line}`;
}

/** What a command prints, when it runs as the app in a folder of the source. Nothing if it fails. */
export async function ask(at: Instance, folder: string, line: string): Promise<string | undefined> {
  const command = inBuild(at.build.name, ["sh", "-ec", script(at, folder, line)]);
  const { code, stdout } = await at.root.run(command, { signal: at.signal, check: false });
  return code === 0 ? stdout.trim() : undefined;
}

/** What the program says of its version. */
export async function requireProgram(at: Instance, folder: string, line: string, who: string): Promise<string> {
  const answer = await ask(at, folder, line);
  if (answer !== undefined) return answer;
  const [program] = line.split(" ");
  throw new FailedError(`${who} needs ${program}, which is not installed or does not run`, {
    host: at.root.name,
    remedy: `Run slots provision, or put ${program} on the host's PATH. To install nothing, set app.toolchain: none`,
  });
}

export interface Run {
  folder: string;
  line: string;
  /** What the tool says of a lock that is out of date, and the error for that. */
  stale?: { sign: RegExp; message: string; remedy: string } | undefined;
}

/** Runs a tool as the app does, since a package's install script is a stranger's code. */
export async function runTool(at: Instance, input: ToolchainInput, { folder, line, stale }: Run): Promise<void> {
  const signs: string[] = [];
  const onLine = (text: string): void => {
    if (stale?.sign.test(text)) signs.push(text);
    input.onLine(text);
  };
  const shell = shellIn(at);
  input.onLine(`$ ${line}`);
  try {
    await runCommand({ ...shell, run: (_, options) => shell.run(script(at, folder, line), options) }, line, {
      what: folder === "." ? "the toolchain" : `the toolchain in ${folder}`,
      signal: at.signal,
      onLine,
    });
  } catch (error) {
    if (!(error instanceof FailedError) || !stale || signs.length === 0) throw error;
    throw new FailedError(stale.message, { detail: signs.slice(0, 10).join("\n"), remedy: stale.remedy });
  }
}

export interface Kept {
  kind: string;
  /** All that the install depends on. Without it, nothing is kept. */
  key: unknown[] | undefined;
  /** What the install makes, relative to the build's folder. */
  paths: string[];
  install(): Promise<void>;
  /** Follows a copy. If it gives false, the install runs after all. */
  copied?(): Promise<boolean>;
}

/** Copies an earlier install with the same key, or else installs and keeps a copy. */
export async function installOnce(at: Instance, { kind, key, paths, install, copied }: Kept): Promise<void> {
  const { root, build, signal } = at;
  if (!key) return install();
  const entry = [kind, digest([key, paths, build.app.user]), slotDir(build.name)];
  const call = (line: string): Promise<{ stdout: string }> =>
    root.run(hostProgram("shell/packages.sh") + line, { signal });
  if ((await call(sh`restore ${entry}`)).stdout && (await (copied?.() ?? true))) return;
  await install();
  await call(sh`keep ${entry} ${paths}`);
}

/** The variables that may change what a tool installs, for a key. */
export function settingsIn({ env }: ToolchainInput, pattern: RegExp): string[] {
  return Object.entries(env).flatMap(([name, value]) => (pattern.test(name) ? `${name}=${value}` : []));
}

/** Removes what a toolchain has put into a build. */
export async function remove({ root, build }: Instance, paths: string[]): Promise<void> {
  await root.run(sh`cd ${slotDir(build.name)}; rm -rf ${paths}`);
}
