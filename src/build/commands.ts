import { inBuild } from "../apps/environment.ts";
import type { Result, RunOptions } from "../host/host.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { appDir } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";

/** Where the user's shell commands run: in a build, or in the project's folder on the operator's machine. */
export interface Shell {
  /** Runs a short script of our own in the folder that the commands run in. */
  peek(script: string): Promise<Result>;
  run(line: string, options: RunOptions): Promise<Result>;
}

export function shellIn({ root, build }: Instance): Shell {
  return {
    peek: (script) => root.call(sh`cd ${appDir(build.name)}\n` + script),
    run: (line, options) => root.run(inBuild(build.name, ["sh", "-ec", line]), options),
  };
}

export interface BuildCommandOptions extends Pick<RunOptions, "backlog"> {
  /** Names it in errors: "build step 2", "hooks.migrate". */
  what: string;
  signal: AbortSignal | undefined;
  onLine(line: string): void;
}

/** Runs one of the user's commands. A failure carries the end of its output. */
export async function runCommand(
  shell: Shell,
  line: string,
  { what, onLine, ...passed }: BuildCommandOptions,
): Promise<void> {
  await refuseWindowsScripts(shell, line, what);
  const tail: string[] = [];
  const keep = (text: string): void => {
    if (tail.push(text) > 20) tail.shift();
    onLine(text);
  };
  const { code } = await shell.run(line, { ...passed, check: false, onLine: keep });
  if (code === 0) return;
  const detail = lastLines(tail.join("\n"), 20);
  const full = /No space left on device|Disk quota exceeded/.test(detail) ? ", because the disk is full" : "";
  throw new FailedError(`${what} failed with exit code ${code}${full}: ${line.trim()}`, { detail });
}

/** The files that a command line runs as scripts: by their path, or through a shell. */
function scriptsIn(line: string): string[] {
  const commands = line.split(/[\n;&|()]+/).map((command) => command.trim().split(/\s+/));
  return commands.flatMap((all) => {
    const words = all.map((word) => word.replace(/^(["'])(.*)\1$/, "$2"));
    const [first = "", ...rest] = words.slice(
      Math.max(
        0,
        words.findIndex((word) => !/^(\w+=|exec$|env$)/.test(word)),
      ),
    );
    if (/^(\.|source|(.*\/)?(ba|da)?sh)$/.test(first)) return rest.filter((word) => !word.startsWith("-")).slice(0, 1);
    return first.includes("/") ? [first] : [];
  });
}

/** A shell takes the CR of a CRLF for part of the line, so such a script fails obscurely or does something else. */
async function refuseWindowsScripts(shell: Shell, line: string, what: string): Promise<void> {
  for (const script of scriptsIn(line)) {
    const { bytes } = await shell.peek(sh`[ ! -f ${script} ] || head -c 512 -- ${script} 2>/dev/null || :`);
    const start = bytes.toString("latin1");
    const marked = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(start);
    if (!marked && !/^[^\n\0]*\r\n/.test(start)) continue;
    const fault = marked ? "begins with a byte-order mark" : "has Windows line ends (CRLF)";
    throw new FailedError(`${what} cannot run: ${script} ${fault}`, {
      remedy: "Save it as UTF-8 with LF line ends and no byte-order mark.",
    });
  }
}
