import { readdirSync } from "node:fs";
import { posix } from "node:path";
import { sh } from "../host/quote.ts";
import { failureOf, type Result } from "../host/result.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram, packagePath } from "../util/package.ts";
import { HOST_PACKAGES, STATE } from "./paths.ts";
import type { HostRoot } from "./root.ts";

const NAME = "slots_host";
/** Exit codes by which a call says that it has not begun. */
const [NO_PYTHON, NOT_INSTALLED] = [96, 97];

export interface PackageOptions {
  /** It ends within seconds, so the host's shell runs it, which saves two round trips. */
  quick?: boolean | undefined;
  signal?: AbortSignal | undefined;
  /** Gets what it writes to stderr. Not for a quick call. */
  onLine?: ((line: string) => void) | undefined;
}

interface Sources {
  files: [path: string, text: string][];
  /** Where in a root this version is installed. */
  folder: string;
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
export function commandFor(name: string, folder: string = packageSources().folder): string {
  return sh`python3 -Es ${folder}/${NAME} ${name}`;
}

/** A script that writes the package into the folder `$new`. */
function writing(): string {
  const { files } = packageSources();
  const folders = [...new Set(files.map(([path]) => posix.dirname(path)))];
  const writes = files.map(([path, text]) => sh`printf %s ${text} >"$new"/${path}\n`);
  return sh`(cd "$new" && mkdir -p ${folders})\n` + writes.join("");
}

/** A version gets its name only when it is whole and on disk. Older ones go after a week, unless a timer runs them. */
export async function installPackage(root: HostRoot): Promise<void> {
  const { files, folder } = packageSources();
  if (await root.holds(sh`[ -d ${root.path}/${folder} ]`)) return;
  const written = files.map(([path]) => path);
  await root.call(
    sh`mkdir -p ${HOST_PACKAGES}; new=$(mktemp -d "$PWD"/${folder}.XXXXXX); trap 'rm -rf "$new"' EXIT; chmod 755 "$new"\n` +
      writing() +
      sh`(cd "$new" && slots_flush ${written}); mv -T "$new" ${folder} || [ -d ${folder} ]
      for old in $(find ${HOST_PACKAGES} -mindepth 1 -maxdepth 1 -mtime +7); do
        grep -qsF "$old" ${STATE}/timers/*/definition || rm -rf "$old"
      done`,
  );
}

/**
 * Calls a function of conf/host/slots_host, named as `module.function`, with these keyword arguments. The package is
 * installed first if this host lacks this version. A dry run, and a host with no root yet, use a copy that goes again.
 */
export async function callPackage<T>(
  root: HostRoot,
  name: string,
  request: object,
  { quick, signal, onLine }: PackageOptions = {},
): Promise<T> {
  const input = JSON.stringify(request);
  const hear = (line: string, stream: string): void => void (stream === "stderr" && onLine?.(line));
  const isLaidOut = root.state.format !== undefined;
  const attempt = (folder: string): Promise<Result> => {
    const guard = sh`command -v python3 >/dev/null || exit ${NO_PYTHON}; [ -d ${folder} ] || exit ${NOT_INSTALLED}\n`;
    const command = commandFor(name, folder);
    const shell = isLaidOut ? root : root.host;
    if (quick) return shell.call(`${guard}${sh`printf %s ${input}`} | ${command}`, { check: false });
    return shell.run(guard + command, { input, signal, onLine: hear, check: false });
  };
  const { folder } = packageSources();
  let result = await attempt(folder);
  if (result.code === NOT_INSTALLED) {
    result =
      isLaidOut && !root.readOnly
        ? await installPackage(root).then(() => attempt(folder))
        : await withPassingCopy(root, attempt);
  }
  if (result.code !== 0) throw failureIn(root, result);
  return JSON.parse(result.stdout);
}

async function withPassingCopy<T>({ host }: HostRoot, work: (folder: string) => Promise<T>): Promise<T> {
  const { stdout: folder } = await host.call(`set -e; new=$(mktemp -d)\n${writing()}printf %s "$new"`);
  return work(folder).finally(() => host.call(sh`rm -rf ${folder}`));
}

function failureIn(root: HostRoot, result: Result): FailedError {
  if (result.code === NO_PYTHON) {
    const remedy = "Set backups in slots.yaml and run slots provision, or: apt-get install python3";
    return new FailedError("cannot find python3 on the host", { host: root.name, remedy });
  }
  const [line = "", remedy] = /^remedy: (.*)\n/m.exec(result.stderr) ?? [];
  const error = failureOf({ ...result, stderr: result.stderr.replace(line, "") }, root.name);
  error.message = error.message.replace(/ \(exit 1\)$/, "");
  error.remedy ??= remedy;
  return error;
}
