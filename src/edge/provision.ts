import type { Config } from "../config/types.ts";
import type { Change } from "../engine/setup.ts";
import type { HostRoot } from "../store/root.ts";
import { enableEdge, installEdge } from "./install.ts";
import { EDGE_SHELL, edgeInput, isRoots, lockEdge } from "./owner.ts";
import { readEdge } from "./state.ts";

/** The edge starts when the first project comes behind it. */
export async function planEdge(config: Config, root: HostRoot): Promise<Change[]> {
  const settings = config.proxy.edge;
  if (!settings) return [];
  const edge = await readEdge(root, settings.root, config.name);
  const asLogin = !isRoots(config, edge);
  const work = installEdge(settings, edge) + (await enableEdge(config, edge));
  const input = edgeInput(lockEdge(edge) + work);
  return work ? [{ title: `Set up the edge in ${settings.root}`, script: EDGE_SHELL, input, asLogin }] : [];
}
