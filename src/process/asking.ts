import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { pidsOf } from "../store/root-state.ts";
import { type Process, signalAll } from "./processes.ts";

const SHELL = /^(\S*\/)?(ba|da|a|z|k)?sh( |$)/;
const LAUNCHER = /^(\S*node )?(\S*\/)?(npm|npx|yarn|pnpm|make|flock|time|sudo|su|runuser)(-cli)?(\.[cm]?js)?( |$)/;
/** In ticks. What began with the command and has run this long is a part of it, as in `worker & exec server`. */
const [WITH_THE_COMMAND, LONG] = [500, 6000];

/**
 * Gives the function that sends SIGTERM, once each, to the processes that make up a command. It goes to the topmost
 * only, since a server stops its own workers best; when a shell that wraps the server dies of it, the server gets its
 * turn. Any other process that is left behind is a job, and SIGTERM would cut it short. `name` is the
 * command's pid record. `isFirst` is false when an earlier stop was interrupted, and has asked already.
 */
export async function askerOf(
  root: HostRoot,
  name: string,
  processes: Process[],
  isFirst: boolean,
): Promise<(left: Process[]) => Promise<void>> {
  const { commandLines, listeners, now, stamped } = await describe(root, name, processes);
  const session = processes.filter((one) => one.session === stamped || one.pid === stamped);
  const leader = session.find(({ pid }) => pid === stamped);
  const isPart = (one: Process): boolean => {
    if (!leader) return isFirst;
    const born = Number(one.born);
    const isOld = born - Number(leader.born) < WITH_THE_COMMAND && now - born > LONG;
    return one === leader || isOld || (listeners.has(one.pid) && !listeners.has(one.parent));
  };
  const wraps = ({ pid, catchesTerm }: Process): boolean => {
    const line = commandLines.get(pid) ?? "";
    return LAUNCHER.test(line) || (SHELL.test(line) && !catchesTerm);
  };
  const parts = new Map(session.filter(isPart).map((one) => [one.pid, one]));
  const asked = new Set<number>();
  return async (left) => {
    for (const part of parts.values()) {
      for (const child of left) if (child.parent === part.pid && wraps(part)) parts.set(child.pid, child);
    }
    const isTopmost = ({ parent }: Process): boolean => !left.some(({ pid }) => pid === parent);
    const due = left.filter((one) => parts.has(one.pid) && !asked.has(one.pid) && isTopmost(one));
    for (const { pid } of due) asked.add(pid);
    await signalAll(root, "TERM", due);
  };
}

interface Description {
  commandLines: Map<number, string>;
  /** The processes that hold a listening socket. */
  listeners: Set<number>;
  /** Ticks since the boot. */
  now: number;
  /** The pid of the command, which is also its session. */
  stamped: number | undefined;
}

async function describe(root: HostRoot, name: string, processes: Process[]): Promise<Description> {
  const { stdout } = await root.call(
    sh`cat /proc/uptime; slots_process ${name}; slots_listeners; slots_members ${processes.map(({ pid }) => pid)}`,
  );
  const [head = "", ...sections] = stdout.split(/^member /m);
  const sockets = [...head.matchAll(/^listener \S+ (\d+)/gm)].map(([, inode]) => `socket:[${inode}]`);
  const pidOf = (section: string): number => Number.parseInt(section, 10);
  return {
    commandLines: new Map(sections.map((section) => [pidOf(section), /^\d+ (.*)/.exec(section)?.[1] ?? ""])),
    listeners: new Set(sections.filter((section) => sockets.some((socket) => section.includes(socket))).map(pidOf)),
    now: Number.parseFloat(head) * 100,
    stamped: pidsOf(head).get(name)?.pid,
  };
}
