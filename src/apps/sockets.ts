import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { isAt, slotAddress } from "../process/ports.ts";
import { askSockets } from "../process/sockets.ts";
import type { HostRoot } from "../store/root.ts";
import { kindOf } from "./index.ts";

/** The open connections to each build's port, by slot. */
export async function countConnections(root: HostRoot, builds: Build[]): Promise<Map<string, number>> {
  const ports = builds.map(({ port }) => port.toString(16).toUpperCase().padStart(4, "0"));
  const lines = [...(await askSockets(root, sh`slots_established ${ports}`)).matchAll(/(\d+) (accepted|made) (\S+)/g)];
  const countOf = (build: Build, end: string): number =>
    lines
      .filter(([, , kind, socket = ""]) => kind === end && isAt(socket, slotAddress(root, build)))
      .reduce((sum, [, amount]) => sum + Number(amount), 0);
  // A container's end of a connection may be in its own network, where the host's tables do not show it.
  const open = (build: Build): number =>
    Math.max(countOf(build, "accepted"), kindOf(build).isolated ? countOf(build, "made") : 0);
  return new Map(builds.map((build) => [build.name, open(build)]));
}
