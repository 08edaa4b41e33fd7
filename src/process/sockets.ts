import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";
import { type Address, isAt } from "./ports.ts";

/** One of a build's processes, with the inodes of its sockets. Those of another user's process may be hidden. */
interface Member {
  pid: number;
  parent: number;
  sockets: string[];
}

export interface Sockets {
  members: Member[];
  /** Every TCP listener of the host. `socket` is its address as /proc/net/tcp writes it. */
  listeners: { socket: string; inode: string }[];
}

export async function askSockets(root: HostRoot, script: string): Promise<string> {
  return (await root.call(hostProgram("shell/sockets.sh") + script)).stdout;
}

/** The sockets of the processes that are stamped under these names, and of their descendants. */
export async function readSockets(root: HostRoot, records: string[]): Promise<Sockets> {
  const output = await askSockets(root, sh`slots_listeners; slots_open_files ${records}`);
  const folders = output.split(/^\/proc\//m);
  const members = [...output.matchAll(/^member (\d+) (\d+)$/gm)].map(([, pid, parent]) => {
    const files = folders.find((text) => text.startsWith(`${pid}/fd:`)) ?? "";
    return { pid: Number(pid), parent: Number(parent), sockets: files.match(/(?<=socket:\[)\d+/g) ?? [] };
  });
  const listeners = [...output.matchAll(/^listener (\S+) (\d+)$/gm)];
  return { members, listeners: listeners.map(([, socket = "", inode = ""]) => ({ socket, inode })) };
}

/**
 * The pids of a server's workers: the children that share its listening socket, or else the server alone.
 * A server whose children do not share it may hand them connections, as Node's cluster does, or may not.
 * Its workers are not known.
 */
export function workersAt({ members, listeners }: Sockets, address: Address): number[] | undefined {
  const inodes = listeners.filter(({ socket }) => isAt(socket, address)).map(({ inode }) => inode);
  const holders = members.filter(({ sockets }) => sockets.some((inode) => inodes.includes(inode)));
  const servers = holders.filter(({ parent }) => !holders.some(({ pid }) => pid === parent));
  const groups = servers.map((server) => {
    const children = members.filter(({ parent }) => parent === server.pid);
    return children.length === 0 ? [server] : children.filter((child) => holders.includes(child));
  });
  const known = groups.length > 0 && groups.every((group) => group.length > 0);
  return known ? groups.flat().map(({ pid }) => pid) : undefined;
}

/** An address of /proc/net/tcp or tcp6, which write each four bytes in reverse. */
export function addressOf(socket: string): Address {
  const [ip = "", port = ""] = socket.split(":");
  const bytes = Buffer.from(ip, "hex").swap32();
  const isV4 = bytes.length === 4 || ip.startsWith("0000000000000000FFFF0000");
  const groups = bytes.toString("hex").match(/.{4}/g) ?? [];
  const host = isV4 ? bytes.subarray(-4).join(".") : new URL(`http://[${groups.join(":")}]`).hostname.slice(1, -1);
  return { host, port: Number.parseInt(port, 16) };
}
