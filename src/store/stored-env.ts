import { sh } from "../host/quote.ts";
import type { HostRoot } from "./root.ts";

/** Reads what `exportsOf` wrote. */
export function parseExports(text: string): Map<string, string> {
  const lines = text.matchAll(/export ([^=]+)=((?:'[^']*'|\\'|[^\n'\\])*)\n/gy);
  const unquoted = (word: string): string => word.replace(/'([^']*)'|\\(')/g, "$1$2");
  return new Map([...lines].map(([, name = "", word = ""]) => [name, unquoted(word)]));
}

/** The variables that a build was made with. They hold its secrets. */
export async function readEnv(root: HostRoot, slot: string): Promise<Map<string, string>> {
  return parseExports((await root.call(sh`cat builds/${slot}/env 2>/dev/null || :`)).stdout);
}

/** The names of the variables in which two builds differ. */
export async function differingVariables(root: HostRoot, one: string, other: string): Promise<string[]> {
  const [ours, theirs] = await Promise.all([readEnv(root, one), readEnv(root, other)]);
  return [...new Set([...ours.keys(), ...theirs.keys()])].filter((name) => ours.get(name) !== theirs.get(name)).sort();
}
