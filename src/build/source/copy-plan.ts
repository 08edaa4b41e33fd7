import { sh } from "../../host/quote.ts";
import { type Entry, mirrorMode, parentOf, type RawName, type Tree } from "./entry.ts";

/** Creating a file costs about as much as copying this many bytes. */
const BYTES_PER_FILE = 64 * 1024;
/** Bounds on the plan, which crosses the connection with every build and must fit on command lines. */
const MOST_SPLITS = 6;
const MOST_NAMES = 400;

/**
 * `copy` copies the mirror, which is its current folder, into the empty folder "$1". Two processes take half each: the
 * work is bound by system calls, so this is nearly twice as fast. `modes` then runs in the copy. The text of both
 * scripts is raw bytes, like the names.
 */
export function copyScripts(tree: Tree): { copy: RawName; modes: RawName } {
  const { weights, children } = measure(tree);
  const split = foldersToSplit(weights, children);
  const lanes: [string[], string[]] = [[], []];
  let lead = 0;
  for (const folder of split) {
    const shares: [RawName[], RawName[]] = [[], []];
    const whole = (children.get(folder) ?? []).filter((path): boolean => !split.includes(path));
    for (const path of whole.sort((a, b): number => (weights.get(b) ?? 0) - (weights.get(a) ?? 0))) {
      shares[lead > 0 ? 1 : 0].push(`./${path}`);
      lead += (lead > 0 ? -1 : 1) * (weights.get(path) ?? 0);
    }
    for (const lane of [0, 1] as const) if (shares[lane].length > 0) lanes[lane].push(copy(shares[lane], folder));
  }
  if (split.length === 0) lanes[0].push(copy(["."], ""));
  const made = split.slice(1);
  const copying = [
    ...made.map((folder): string => sh`mkdir "$1"/${folder}`),
    `{ ${["true", ...lanes[1]].join(" && ")}; } & other=$!`,
    `{ ${["true", ...lanes[0]].join(" && ")}; } || { wait; exit 1; }`,
    'wait "$other"',
  ];
  // Workers that run as another user must be able to enter, though the source may be a private folder.
  return { copy: copying.join("\n"), modes: ["chmod 755 .", ...restoreModes(tree, made)].join("\n") };
}

function copy(paths: RawName[], into: RawName): string {
  return sh`cp -RP --preserve=mode,timestamps --reflink=auto ${paths} "$1"/${into}`;
}

function measure({ entries }: Tree): { weights: Map<RawName, number>; children: Map<RawName, RawName[]> } {
  const weights = new Map<RawName, number>();
  const children = new Map<RawName, RawName[]>();
  for (const entry of [...entries.values()].reverse()) {
    const parent = parentOf(entry.path);
    const weight = (weights.get(entry.path) ?? 0) + 1 + (entry.kind === "file" ? entry.size / BYTES_PER_FILE : 0);
    weights.set(entry.path, weight).set(parent, (weights.get(parent) ?? 0) + weight);
    if (!children.has(parent)) children.set(parent, []);
    children.get(parent)?.push(entry.path);
  }
  return { weights, children };
}

/** The folders whose contents are shared out, parents first: the top, and those too heavy to give to one process. */
function foldersToSplit(weights: Map<RawName, number>, children: Map<RawName, RawName[]>): RawName[] {
  const heavy = (weights.get("") ?? 0) / 2;
  const split: RawName[] = [];
  let names = 0;
  for (let folder: RawName | undefined = ""; folder !== undefined && split.length < MOST_SPLITS; ) {
    const inside: RawName[] = children.get(folder) ?? [];
    names += inside.length;
    if (inside.length === 0 || names > MOST_NAMES) break;
    split.push(folder);
    folder = inside.find((path): boolean => (weights.get(path) ?? 0) > heavy);
  }
  return split;
}

/** For the folders that `mkdir` made, and for whatever the mirror holds with more rights than the source gives. */
function restoreModes({ entries }: Tree, made: RawName[]): string[] {
  const byMode = new Map<number, RawName[]>();
  const needsIt = (entry: Entry & { mode: number }): boolean =>
    entry.mode !== mirrorMode(entry) || made.includes(entry.path);
  for (const entry of [...entries.values()].reverse()) {
    if (entry.kind === "link" || !needsIt(entry)) continue;
    if (!byMode.has(entry.mode)) byMode.set(entry.mode, []);
    byMode.get(entry.mode)?.push(`./${entry.path}`);
  }
  // A folder that its owner cannot enter comes last, as nothing inside it can be reached afterwards.
  return [...byMode]
    .sort(([a], [b]): number => (b & 0o100) - (a & 0o100))
    .map(([mode, paths]): string => sh`printf '%s\\0' ${paths} | xargs -0 chmod ${mode.toString(8)}`);
}
