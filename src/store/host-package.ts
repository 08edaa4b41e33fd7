import { readdirSync } from "node:fs";
import { posix } from "node:path";
import { sh } from "../host/quote.ts";
import { failureOf, type Result } from "../host/result.ts";
import type { RootShell } from "../host/root-shell.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram, packagePath } from "../util/package.ts";
import { HOST_PACKAGES, STATE } from "./paths.ts";
import { HostRoot } from "./root.ts";
import { parseJson } from "./root-state.ts";

const NAME = "slots_host";
/** Exit codes by which a call says that it has not begun. */
const [NO_PYTHON, NOT_INSTALLED] = [96, 97];
const SYSTEM_PYTHON = `python=python3; command -v python3 >/dev/null || exit ${NO_PYTHON}`;
const FLAGS = ["-I", "-X", "utf8"];

/** Python code that runs what `callInApp` sends. */
export const RUN_STDIN = "import sys; exec(sys.stdin.read(), {'__name__': 'slots'})";

export interface PackageOptions {
  /** It ends within seconds, so the host's shell runs it, which saves two round trips. */
  quick?: boolean | undefined;
  /** A script that sets `$python` to the interpreter. Default: the host's python3. */
  python?: string | undefined;
  signal?: AbortSignal | undefined;
  /** Gets what it writes to stderr. Not for a quick call. */
  onLine?: ((line: string) => void) | undefined;
}

interface Sources {
  files: [path: string, text: string][];
  /** Where in a root this version is installed. */
  folder: string;
}

interface Answer<T> {
  result: T;
  failure?: { message: string; detail: string | null; remedy: string };
}

let sources: Sources | undefined;

function readSources(): Sources {
  const names = readdirSync(packagePath("conf/host", NAME), { recursive: true, encoding: "utf8" });
  const paths = names.filter((name) => name.endsWith(".py")).map((name) => `${NAME}/${name}`);
  const files = paths.sort().map((path): [string, string] => [path, hostProgram(path)]);
  return { files, folder: `${HOST_PACKAGES}/${digest(files)}` };
}

const packageSources = (): Sources => (sources ??= readSources());

/** A shell command, for the root, that runs a function of the installed package. Its arguments come on stdin. */
export function commandFor(name: string): string {
  return sh`python3 ${FLAGS} ${packageSources().folder}/${NAME} ${name}`;
}

export async function installPackage(root: HostRoot): Promise<void> {
  if (!(await root.holds(sh`[ -d ${root.path}/${packageSources().folder} ]`))) await install(root);
}

/** A version gets its name only when it is whole and on disk. Older ones go after a week, unless a timer runs them. */
async function install(root: HostRoot): Promise<void> {
  const { files, folder } = packageSources();
  const paths = files.map(([path]) => path);
  await root.call(
    sh`mkdir -p ${HOST_PACKAGES}; new=$(mktemp -d "$PWD"/${folder}.XXXXXX); trap 'rm -rf "$new"' EXIT; chmod 755 "$new"
      (cd "$new" && mkdir -p ${paths.map(posix.dirname)})\n` +
      files.map(([path, text]) => sh`printf %s ${text} >"$new"/${path}\n`).join("") +
      sh`(cd "$new" && slots_flush ${paths}); mv -T "$new" ${folder} || [ -d ${folder} ]
      for old in $(find ${HOST_PACKAGES} -mindepth 1 -maxdepth 1 -mtime +7); do
        grep -qsF "$old" ${STATE}/timers/*/definition || rm -rf "$old"
      done`,
  );
}

/**
 * Calls a function of conf/host/slots_host, named as `module.function`, with these keyword arguments. The package is
 * installed first if this host lacks this version. In a dry run, or with no root yet, the call carries it instead.
 */
export async function callPackage<T>(
  root: RootShell,
  name: string,
  request: object,
  { quick, python = SYSTEM_PYTHON, signal, onLine }: PackageOptions = {},
): Promise<T> {
  const { files, folder } = packageSources();
  const isLaidOut = root instanceof HostRoot && root.state.format !== undefined;
  const shell = root instanceof HostRoot && !isLaidOut ? root.host : root;
  const hear = (line: string, stream: string): void => void (stream === "stderr" && onLine?.(line));
  const attempt = (guard: string, words: string[], input: string): Promise<Result> => {
    const [head, command] = [`${python}\n${guard}\n`, sh`"$python" ${FLAGS} ${words}`];
    if (quick) return shell.call(`${head}${sh`printf %s ${input}`} | ${command}`, { check: false });
    return shell.run(head + command, { input, signal, onLine: hear, check: false });
  };
  const guard = sh`[ -d ${folder} ] || exit ${NOT_INSTALLED}`;
  const installed = (): Promise<Result> =>
    attempt(guard, [`${folder}/${NAME}`, name, "--marked"], JSON.stringify(request));
  const carried = (): Promise<Result> => attempt("", ["-"], carrying(files, "main", name, request));

  let result = await (isLaidOut ? installed() : carried());
  if (isLaidOut && result.code === NOT_INSTALLED)
    result = await (root.readOnly ? carried() : install(root).then(installed));
  const answer = result.code === 0 ? answerIn<T>(result) : undefined;
  if (!answer) throw failureIn(root.host.name, result);
  if (!answer.failure) return answer.result;
  const { message, detail, remedy } = answer.failure;
  throw new FailedError(message, { host: root.host.name, detail: detail ?? undefined, remedy: remedy || undefined });
}

/**
 * Calls a function inside a process of the app, which may be in a container and cannot see the root. `run` starts that
 * process with `RUN_STDIN`. Only the function's own folder and the modules at the package's top travel with the call.
 */
export async function callInApp<T>(
  run: (input: string) => Promise<Result>,
  name: string,
  request: object,
): Promise<Result & { answer: T | undefined }> {
  const folders = [NAME, `${NAME}/${name.split(".")[0]}`];
  const files = packageSources().files.filter(([path]) => folders.includes(posix.dirname(path)));
  const result = await run(carrying(files, "reply", name, request));
  return { ...result, answer: answerIn<T>(result)?.result };
}

/** A program that holds the modules and the call. It is ASCII, since the app's Python may have any locale. */
function carrying(files: Sources["files"], way: "main" | "reply", name: string, request: object): string {
  const escaped = (letter: string): string => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const given = JSON.stringify([Object.fromEntries(files), way, name, request]).replace(/[^ -~]/g, escaped);
  // On a line of its own, so that no traceback quotes the request's secrets.
  return `${hostProgram(`${NAME}/carried.py`)}\ngiven = ${JSON.stringify(given)}\nstart(given)\n`;
}

function answerIn<T>({ stdout }: Result): Answer<T> | undefined {
  return parseJson<Answer<T>>(/^slots-answer (.*)$/m.exec(stdout)?.[1] ?? "");
}

function failureIn(host: string, result: Result): FailedError {
  if (result.code === NO_PYTHON) {
    const remedy = "Set backups in slots.yaml and run slots provision, or: apt-get install python3";
    return new FailedError("cannot find python3 on the host", { host, remedy });
  }
  const [line = "", remedy] = /^remedy: (.*)\n/m.exec(result.stderr) ?? [];
  const error = failureOf({ ...result, stderr: result.stderr.replace(line, "") }, host);
  error.message = error.message.replace(/ \(exit 1\)$/, "");
  error.remedy ??= remedy;
  return error;
}
