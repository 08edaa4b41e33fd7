import { sh } from "../host/quote.ts";
import { PIDS } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { pidsOf } from "../store/root-state.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";

export interface Process {
  pid: number;
  parent: number;
  session: number;
  /** Its start time, which tells it from a later process with the same pid. */
  born: string;
  /** Resident memory, in pages. */
  pages: number;
  catchesTerm: boolean;
}

const SIGTERM_BIT = 1 << 14;

/** Lines of /proc/PID/stat. Zombies are left out: they have ended. */
export function parseProcesses(output: string): Process[] {
  return output.split("\n").flatMap((line) => {
    const [state, ...fields] = line.slice(line.lastIndexOf(") ") + 2).split(" ");
    const pid = Number.parseInt(line, 10);
    if (!pid || state === "Z" || state === "X" || fields.length < 21) return [];
    const number = (index: number): number => Number(fields[index]);
    const catchesTerm = (number(30) & SIGTERM_BIT) !== 0;
    return [{ pid, parent: number(0), session: number(2), born: fields[18] ?? "", pages: number(20), catchesTerm }];
  });
}

export const TABLE = "cat /proc/[0-9]*/stat 2>/dev/null || :";

/** The seeds, their descendants, and the members of any session that one of those leads. */
export function family(table: Process[], seeds: Process[]): Process[] {
  const found = new Map(seeds.map((seed) => [seed.pid, seed]));
  for (const { pid } of found.values()) {
    for (const other of table) if (other.parent === pid || other.session === pid) found.set(other.pid, other);
  }
  return [...found.values()];
}

/** Every process that stems from the stamped ones of these names. A stranger is never among them. */
export async function processesOf(root: HostRoot, names: string[]): Promise<Process[]> {
  const { stdout } = await root.call(`${sh`for name in ${names}; do slots_process "$name"; done`}; ${TABLE}`);
  return attachedIn(root, stdout);
}

async function attachedIn(root: HostRoot, stdout: string): Promise<Process[]> {
  const table = parseProcesses(stdout);
  const records = [...pidsOf(stdout).values()].filter(({ pid }) => pid > 1);
  const seeds = table.filter(({ pid }) => records.some((record) => record.alive && record.pid === pid));
  // What a killed leader left behind is still in its session. It is ours only if it also works in the root.
  const gone = records.filter((record) => !table.some(({ pid }) => pid === record.pid));
  for (const orphan of table.filter(({ session }) => gone.some(({ pid }) => pid === session))) {
    const folder = (await root.call(sh`readlink /proc/${orphan.pid}/cwd || :`)).stdout.trimEnd();
    if (`${folder}/`.startsWith(`${root.path}/`)) seeds.push(orphan);
  }
  return family(table, seeds);
}

/** As `processesOf`, and also those that have detached themselves. They still bear the mark that `launch` set. */
export async function allProcessesOf(root: HostRoot, name: string): Promise<Process[]> {
  const marks = sh`echo "shell $$"
    if read -r pid born boot _ 2>/dev/null <${PIDS}/${name} && [ "$boot" = "$slots_boot" ]; then
      grep -ls "^Max file locks  *$((born * 4194304 + pid)) " /proc/[0-9]*/limits || :
    fi\n`;
  const { stdout } = await root.call(sh`slots_process ${name}\n` + marks + TABLE);
  const attached = await attachedIn(root, stdout);
  const table = parseProcesses(stdout);
  const marked = new Set([...stdout.matchAll(/^\/proc\/(\d+)\/limits$/gm)].map(([, pid]) => Number(pid)));
  // An app may have started this very command, from a webhook.
  const shell = Number(/^shell (\d+)/m.exec(stdout)?.[1]);
  const seeds = marked.has(shell) ? [] : table.filter(({ pid }) => marked.has(pid));
  return family(table, [...attached, ...seeds]);
}

/** Those of the processes that still run, with any that they have started since. */
async function survivors(root: HostRoot, processes: Process[]): Promise<Process[]> {
  if (processes.length === 0) return [];
  const table = parseProcesses((await root.call(TABLE)).stdout);
  const known = new Set(processes.map(({ pid, born }) => `${pid} ${born}`));
  return family(
    table,
    table.filter(({ pid, born }) => known.has(`${pid} ${born}`)),
  );
}

export async function signalAll(root: HostRoot, signal: string, processes: Process[]): Promise<void> {
  if (processes.length === 0) return;
  await root.write(processes.map(({ pid, born }) => sh`slots_signal_pid ${signal} ${pid} ${born}\n`).join(""));
}

export interface Ending {
  /** Milliseconds before what is left is killed. */
  grace: number;
  signal?: AbortSignal | undefined;
  /** Called with what is left, each time before it is looked at again. */
  urge?(left: Process[]): Promise<void>;
}

/** Returns when none of the processes is left. Gives false if some had to be killed. */
export async function awaitEnd(
  root: HostRoot,
  processes: Process[],
  { grace, signal, urge }: Ending,
): Promise<boolean> {
  let left = processes;
  const ended = (press: Ending["urge"]) => async (): Promise<boolean> => {
    // The session answers in order, so both take one round trip.
    [, left] = await Promise.all([left.length > 0 && press?.(left), survivors(root, left)]);
    return left.length === 0;
  };
  if (await waitFor(ended(urge), { timeout: grace, signal })) return true;
  if (
    await waitFor(
      ended((some) => signalAll(root, "KILL", some)),
      { timeout: 10_000 },
    )
  )
    return false;
  throw new FailedError(`process ${left[0]?.pid} does not end, even when killed`, { host: root.name });
}
