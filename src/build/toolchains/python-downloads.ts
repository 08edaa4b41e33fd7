import { exportsOf } from "../../apps/environment.ts";
import { lastLines } from "../../host/output.ts";
import { sh } from "../../host/quote.ts";
import { TOOLS } from "../../store/paths.ts";
import type { HostRoot } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";
import { findPython, isTooOld, lackOfPython, type Pythons, type Search } from "./interpreter.ts";
import type { Download, HostInput } from "./toolchain.ts";

/** A tool that installs locks. */
export interface Tool {
  program: string;
  /** Debian's package of it, which is older and so comes last. */
  debian?: string;
  /** The oldest major version that can read this lock. */
  least?: number;
}

/** The interpreter and its uWSGI. With `optional`, a build goes on without them, so that a failure only warns. */
export async function pythonDownloads(
  root: HostRoot,
  folder: string,
  search: Search,
  optional: boolean,
): Promise<Download[]> {
  const look = (): Promise<Pythons> => findPython(root.host, folder, search);
  let pythons = await look();
  if (pythons.found) return [];
  const { best } = pythons;
  const get = async (input: HostInput): Promise<void> => {
    const said: string[] = [];
    const attempt = async (call: string): Promise<void> => {
      if (pythons.found || isTooOld(search.wish, best)) return;
      said.push(await getInto(root, folder, call, input));
      pythons = await look();
    };
    if (search.wish.range && pythons.bare.length === 0) await attempt(sh`get_python ${best}`);
    if (pythons.bare[0] && !(await root.holds("command -v gcc"))) await installPackage(root, "build-essential", input);
    if (pythons.bare[0]) await attempt(sh`get_uwsgi ${pythons.bare[0]}`);
    if (search.wish.range) await attempt(sh`get_both ${best} ${search.embedded ? "uwsgi" : ""}`);
    if (pythons.found) return;
    const error = lackOfPython(root.name, search, pythons);
    error.remedy = error.remedy?.replace(
      "Run slots provision, or",
      "provision could not download it. Let the host reach PyPI and GitHub, or",
    );
    error.detail = said.filter(Boolean).join("\n") || undefined;
    if (!optional) throw error;
    input.warn(`${error.message}. ${error.remedy}`);
  };
  return [{ title: `Get Python ${best}${search.embedded ? " and its uWSGI" : ""}`, get }];
}

export async function toolDownloads(root: HostRoot, folder: string, tool: Tool): Promise<Download[]> {
  const { program, debian, least = 0 } = tool;
  const isThere = async (): Promise<boolean> => {
    const ask = sh`PATH=${`${folder}/${TOOLS}/bin`}:$PATH; ${program} --version`;
    const { code, stdout } = await root.host.run(ask, { check: false });
    return code === 0 && Number(/\d+/.exec(stdout)?.[0]) >= least;
  };
  const get = async (input: HostInput): Promise<void> => {
    const detail = await getInto(root, folder, sh`get_tool ${program}`, input);
    if (await isThere()) return;
    if (debian) await installPackage(root, debian, input);
    if (await isThere()) return;
    throw new FailedError(`cannot get ${program}${least ? ` ${least} or later` : ""}`, {
      host: root.name,
      detail,
      remedy: `Let the host reach PyPI, or put ${program} on its PATH.`,
    });
  };
  return (await isThere()) ? [] : [{ title: `Get ${program}`, get }];
}

/** Whether it has helped shows in what follows. */
async function installPackage(root: HostRoot, name: string, { signal, onLine }: HostInput): Promise<void> {
  await root.sudo.run(hostProgram("shell/provision.sh") + sh`install_packages "" ${name}`, {
    signal,
    onLine,
    check: false,
  });
}

/** Calls a function of conf/host/shell/python_get.sh. Gives the end of its output if it fails. */
async function getInto(root: HostRoot, folder: string, call: string, input: HostInput): Promise<string> {
  // An index or a mirror that `app.env` names may hold a password, so it travels on stdin.
  const settings = Object.entries(input.env).filter(([name]) => /^(PIP_|UV_|PATH$|https?_proxy$)/i.test(name));
  const head = sh`eval "$(cat)"; tools=${`${folder}/${TOOLS}`}\n`;
  const { code, stdout, stderr } = await root.host.run(
    head + hostProgram("shell/python.sh") + hostProgram("shell/python_get.sh") + call,
    { input: exportsOf(Object.fromEntries(settings)), signal: input.signal, onLine: input.onLine, check: false },
  );
  return code === 0 ? "" : lastLines(stdout + stderr, 5);
}
