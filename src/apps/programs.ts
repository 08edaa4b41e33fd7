import { sh } from "../host/quote.ts";
import { slotDir } from "../store/paths.ts";
import { hostProgram } from "../util/package.ts";

/** Where a build keeps a program of conf/host. The prefix keeps it apart from the app's own modules. */
export function programPath(slot: string, name: string): string {
  return `${slotDir(slot)}/ini/${name.replace(/^[a-z/]+_/, "slots_")}`;
}

/** A script that stores programs with a new build. Sealing the slot flushes them to disk. */
export function keepPrograms(slot: string, names: string[]): string {
  const write = (name: string): string => sh`printf %s ${hostProgram(name)} >${programPath(slot, name)}\n`;
  return sh`mkdir -p ${slotDir(slot)}/ini\n` + names.map(write).join("");
}
