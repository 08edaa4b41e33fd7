import { quote, sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { bytes, count } from "../util/figures.ts";
import { some } from "../util/names.ts";
import { hostProgram } from "../util/package.ts";

/** A file, or a folder with a closing `/`, that was written in a build after it was made. */
export interface Written {
  /** Relative to the root. */
  path: string;
  bytes: number;
  count: number;
  /** The first few. */
  files: string[];
}

/** What `set-aside/` may hold. A file counts 4 kB more than its size. */
const MOST_SET_ASIDE = 1_000_000_000;

/** A look holds up the shell that keeps the lock, so it must end well within the lease. */
const MOST_SECONDS = 10;

/** A script with the functions of conf/host/shell/written.sh. */
export function withWritten(script: string): string {
  return `${hostProgram("shell/written.sh")}\n${script}`;
}

/** One round trip. `whole` is false when the build has too many files to look at in time. */
export async function writtenIn(root: HostRoot, build: Build): Promise<{ written: Written[]; whole: boolean }> {
  const { stdout } = await root.call(withWritten(sh`written_seconds=${MOST_SECONDS}; compare ${build.name} summary`));
  const written: Written[] = [];
  for (const [key, value] of factsOf(stdout)) {
    const [size, files, ...path] = value.split(" ");
    if (key === "group") written.push({ path: path.join(" "), bytes: Number(size), count: Number(files), files: [] });
    if (key === "file") written.at(-1)?.files.push(value);
  }
  return { written: written.sort((a, b) => (a.path < b.path ? -1 : 1)), whole: !/^unfinished$/m.test(stdout) };
}

/** As the app knows it. */
export function shown(path: string): string {
  return path
    .replace(/^builds\/[a-z]+\/(app\/|repo\/|in-container\/\w+)/, "")
    .replace(/^assets\/static\/[a-z]+\//, "$SLOTS_STATIC_DIR/");
}

/** Saves the written files of a build that is being removed, and gives what the operator must hear of it. */
export async function setAside(root: HostRoot, slot: string): Promise<string[]> {
  const { stdout } = await root.run(withWritten(sh`set_aside ${slot} ${MOST_SET_ASIDE}`));
  const facts = factsOf(stdout);
  const all = (key: string): string[] => facts.filter(([name]) => name === key).map(([, value]) => value);
  const describe = (kind: string): string[] =>
    all(`all-${kind}`).map((figures) => {
      const [size = 0, total = 0] = figures.split(" ").map(Number);
      const names = all(kind).map((line) => shown(line.replace(/^\S+ \S+ /, "")));
      return `${count(total, "file")} (${bytes(size)}) written in build ${slot}: ${some(names, total)}`;
    });
  const limit = `${root.path}/set-aside holds at most ${bytes(MOST_SET_ASIDE)}`;
  return [
    ...describe("saved").map((what) => `Set aside ${what}. Find them in ${quote(`${root.path}/${all("folder")[0]}`)}`),
    ...describe("lost").map((what) => `Deleted ${what}. They do not fit: ${limit}.`),
    ...all("dropped").map((folder) => `Deleted ${folder}, the oldest, to make room: ${limit}.`),
  ];
}
