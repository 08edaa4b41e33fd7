import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { FailedError } from "../util/errors.ts";

export interface Address {
  host: string;
  port: number;
}

/** Whether a socket, as /proc/net/tcp writes it, is at that address. A name is taken to mean any address. */
export function isAt(socket: string, { host, port }: Address): boolean {
  const [ip = "", hexPort = ""] = socket.split(":");
  if (Number.parseInt(hexPort, 16) !== port) return false;
  if (!/^\d+(\.\d+){3}$/.test(host) || host === "0.0.0.0" || /^0+$/.test(ip)) return true;
  const bytes = host.split(".").map((byte) => Number(byte).toString(16).padStart(2, "0").toUpperCase());
  const word = bytes.toReversed().join("");
  return ip === word || ip === `0000000000000000FFFF0000${word}`;
}

/** The inodes of the sockets that listen at an address, from the output of `slots_listeners`. */
function listenersAt(output: string, address: Address): string[] {
  return factsOf(output).flatMap(([key, value]) => {
    const [socket = "", inode = ""] = value.split(" ");
    return key === "listener" && isAt(socket, address) ? [inode] : [];
  });
}

/** Who listens at an address, from the output of `slots_listeners` and of `slots_sockets` for our process. */
export function holderOf(output: string, address: Address): "nobody" | "us" | "stranger" {
  const listeners = listenersAt(output, address);
  if (listeners.length === 0) return "nobody";
  return /^hidden$/m.test(output) || listeners.every((inode) => output.includes(`socket:[${inode}]`))
    ? "us"
    : "stranger";
}

/** Asks the kernel, so that whoever listens there is not disturbed. */
export async function isTaken(root: HostRoot, address: Address): Promise<boolean> {
  return listenersAt((await root.host.call("slots_listeners")).stdout, address).length > 0;
}

export async function requireFree(root: HostRoot, address: Address, purpose: string, key: string): Promise<void> {
  if (!(await isTaken(root, address))) return;
  throw new FailedError(`port ${address.port}, ${purpose}, is taken: another program is listening on it`, {
    host: root.name,
    remedy: `Stop that program, or change ${key} in slots.yaml.`,
  });
}

export function slotAddress(root: HostRoot, { port }: { port: number }): Address {
  return { host: root.config.address, port };
}

export function requireSlotPort(root: HostRoot, slot: { name: string; port: number }): Promise<void> {
  return requireFree(root, slotAddress(root, slot), `which slot ${slot.name} needs`, "ports.base");
}

export async function hasConnections(root: HostRoot, address: Address): Promise<boolean> {
  const { stdout } = await root.host.call("slots_connections");
  return stdout.split("\n").some((socket) => isAt(socket, address));
}

export function hostAndPort({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
