import type { Config } from "../config/types.ts";
import type { Result, RunOptions } from "../host/host.ts";
import { sh } from "../host/quote.ts";
import { RefusedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import { EDGE_FORMAT, type EdgeState } from "./state.ts";

export function edgeProgram(): string {
  return ["shell/root.sh", "edge/edge.sh", "edge/acme_binding.sh", "edge/certificates.sh"].map(hostProgram).join("");
}

/** An edge is root's, so that every user can share it. One that needs nothing of root is its maker's own. */
export function isRoots({ proxy, services }: Config, edge: EdgeState): boolean {
  const { owner, uid, folder, root } = edge;
  if (owner && owner.uid !== 0 && owner.uid !== uid) {
    throw new RefusedError(`the edge in ${folder} belongs to ${owner.name}, and only one that root owns is shared`, {
      host: root.name,
      remedy: `Log in as ${owner.name}, or name another folder and other ports in proxy.edge.`,
    });
  }
  if (owner) return owner.uid === 0;
  const lowest = Math.min(proxy.edge?.http ?? 0, proxy.edge?.https ?? 0);
  return uid === 0 || !edge.writable || lowest < edge.lowestPort || services !== "embedded";
}

/** The environment is that of an unattended renewal, so what works now will work then. */
export const EDGE_SHELL = 'exec env -i PATH="$PATH" sh -s';

/** The input for `EDGE_SHELL`. It may hold secrets, and nothing of it runs unless all of it has arrived. */
export function edgeInput(script: string): string {
  return `${edgeProgram()}\nmain() {\nset -e\n${script}\n}\nmain </dev/null\n`;
}

/** A script that goes on in the edge's root, under its lock. */
export function lockEdge({ folder }: EdgeState): string {
  return sh`edge_enter ${folder} ${EDGE_FORMAT}\n`;
}

export function runAsOwner(config: Config, edge: EdgeState, script: string, options: RunOptions = {}): Promise<Result> {
  const shell = isRoots(config, edge) ? edge.root.sudo : edge.root.host;
  return shell.run(EDGE_SHELL, { ...options, input: edgeInput(script) });
}
