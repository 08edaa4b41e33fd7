import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { BIN } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import type { Plan } from "./plan.ts";

const FOLDER = `${BIN}/backup`;
const FILES = ["", "_common", "_pack", "_postgres", "_sqlite", "_unpack"].map((part) => `backup${part}.py`);

export const PROGRAM = sh`python3 -BEs ${FOLDER}/backup.py`;

/** What a backup says of itself. */
export interface Manifest {
  id: string;
  at: string;
  project: string;
  target: string | null;
  /** Of the build that was live. */
  revision: string | null;
  /** The major version of each database's server. */
  postgres: Record<string, number>;
  sqlite: string[];
  /** What it does not hold, or holds in a doubtful state. */
  notes: string[];
}

export async function installProgram(root: HostRoot): Promise<void> {
  const version = digest(FILES.map(hostProgram));
  const { stdout } = await root.call(
    sh`command -v python3 >/dev/null || echo absent; cat ${FOLDER}/version 2>/dev/null || :`,
  );
  if (stdout.startsWith("absent")) {
    const remedy = "Set backups in slots.yaml and run slots provision, or: apt-get install python3";
    throw new FailedError("backups need python3 on the host", { host: root.name, remedy });
  }
  if (stdout === version) return;
  const files = FILES.map((name) => put(`${FOLDER}/${name}`, hostProgram(name)));
  await root.write(sh`mkdir -p ${FOLDER}\n` + files.join("") + put(`${FOLDER}/version`, version));
}

/** Runs one verb of conf/host/backup.py. */
export async function runProgram<T>(ctx: Context, root: HostRoot, plan: Plan, ...words: string[]): Promise<T> {
  const onLine = (text: string, stream: string): void => {
    if (stream === "stderr" && words[0] === "copy") ctx.report.emit({ type: "output", text, host: root.name });
  };
  await installProgram(root);
  const options = { input: JSON.stringify(plan), signal: ctx.signal, onLine };
  const { stdout } = await root.run(`${PROGRAM} ${sh`${words}`}`, options).catch((error) => {
    if (!(error instanceof FailedError)) throw error;
    error.message = error.message.replace(/ \(exit 1\)$/, "");
    if (/extension "/.test(error.message))
      error.remedy = "List it under the database's extensions in slots.yaml, and run: slots provision";
    throw error;
  });
  return JSON.parse(stdout);
}
