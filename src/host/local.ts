import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { forLoginShell } from "./quote.ts";
import { ShellTransport } from "./shell-transport.ts";
import { ignore } from "./timing.ts";
import type { Endpoint, Listener, SpawnOptions, Transport } from "./transport.ts";
import type { Channel, Wire } from "./wire.ts";

export const localWire: Wire = { local: true, open, forward: dial, listen, close: async () => {} };

export function localTransport(): Transport {
  return new ShellTransport(localWire);
}

async function open(script: string, { pty }: SpawnOptions): Promise<Channel> {
  const file = pty ? "script" : "/bin/sh";
  const args = pty ? ["-qec", forLoginShell(script), "/dev/null"] : ["-c", script];
  return (await import("./child.ts")).startChild(file, args, { detached: true, cwd: "/" });
}

export async function dial(endpoint: Endpoint): Promise<Socket> {
  const socket = connect({ ...endpoint, noDelay: true });
  await once(socket, "connect");
  return socket.on("error", ignore);
}

export async function listen(port: number, accept: (socket: Duplex) => void): Promise<Listener> {
  const server = createServer({ allowHalfOpen: true }, (socket) => accept(socket.on("error", ignore)));
  await once(server.listen(port, "127.0.0.1").unref(), "listening");
  return { port: (server.address() as AddressInfo).port, close: async () => void server.close() };
}
