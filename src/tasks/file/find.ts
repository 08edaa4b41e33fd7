import { existsSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { UsageError } from "../../util/errors.ts";
import type { Slotsfile } from "./load.ts";

const NAMES = ["slotsfile.ts", "slotsfile.mjs"];

export type LazySlotsfile = () => Promise<Slotsfile | undefined>;

export interface Place {
  /** The slotsfile that the user named. */
  named: string | undefined;
  /** Gives the path of slots.yaml, if there is one. */
  config(): Promise<string | undefined>;
  /** Gives what the slotsfile gets when it imports this package. */
  library(): Promise<object>;
  /** Called before any of the user's code runs. */
  beforeLoad?: (() => void) | undefined;
}

/** The slotsfile of one run. It is neither looked for nor loaded before something asks for it, and then once. */
export function lazySlotsfile({ named, config, library, beforeLoad }: Place): LazySlotsfile {
  let loading: Promise<Slotsfile | undefined> | undefined;
  const load = async (): Promise<Slotsfile | undefined> => {
    const file = named === undefined ? search(await config()) : resolve(named);
    if (file === undefined) return undefined;
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new UsageError(`there is no slotsfile ${named}`);
    beforeLoad?.();
    return (await import("./load.ts")).loadSlotsfile(file, await library());
  };
  return () => (loading ??= load());
}

/** Beside slots.yaml. Without one, in the current folder or above it. */
function search(config: string | undefined): string | undefined {
  for (let folder = config === undefined ? process.cwd() : dirname(config); ; folder = dirname(folder)) {
    const [file, twin] = NAMES.map((name) => join(folder, name)).filter(existsSync);
    if (twin) throw new UsageError(`${folder} has both ${NAMES.join(" and ")}`, { remedy: "Keep one of them." });
    if (file || config !== undefined || dirname(folder) === folder) return file;
  }
}
