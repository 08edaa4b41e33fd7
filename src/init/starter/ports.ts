import { createServer } from "node:net";
import { FailedError } from "../../util/errors.ts";

export interface StarterPorts {
  listen: number;
  base: number;
  step: number;
}

const SLOTS = 26;
const TRIES = 50;

/** `wanted`, or the nearest ports above it on which nothing listens. */
export async function freePorts(wanted: StarterPorts): Promise<StarterPorts> {
  const { step } = wanted;
  const slotPorts = (base: number): number[] => Array.from({ length: SLOTS }, (_, index) => base + index * step);
  // Another project holds only its built slots' ports, so the whole of its range is passed over.
  const base = await firstFree(wanted.base, 30 * step, slotPorts, []);
  return { base, step, listen: await firstFree(wanted.listen, 1, (port) => [port], slotPorts(base)) };
}

async function firstFree(from: number, by: number, needs: (port: number) => number[], ours: number[]): Promise<number> {
  for (let port = from; port < from + by * TRIES; port += by) {
    if (!ours.includes(port) && (await Promise.all(needs(port).map(canBind))).every(Boolean)) return port;
  }
  throw new FailedError(`found no free ports from ${from} to ${from + by * TRIES}`);
}

/** Binding tells without sending anything to whoever has the port. */
function canBind(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once("error", () => resolve(false));
    server.listen({ port, host: "127.0.0.1" }, () => server.close(() => resolve(true)));
  });
}
