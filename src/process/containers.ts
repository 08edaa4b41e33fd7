import { sh } from "../host/quote.ts";
import { slotDir } from "../store/paths.ts";

/** The script through which everything on a host reaches a build's containers: conf/host/shell/container.sh. */
export function controlOf(slot: string): string {
  return `${slotDir(slot)}/container/control`;
}

/** The start of a command line that runs docker on the build's engine. */
export function dockerOf(slot: string): string[] {
  return ["sh", controlOf(slot), "engine"];
}

/** A container is no child of its supervisor, so it would outlive one that was killed. */
export function killContainer(slot: string, vassal: string): string {
  return sh`[ ! -f ${controlOf(slot)} ] || sh ${controlOf(slot)} kill ${vassal}\n`;
}

export const KILL_CONTAINERS = `for control in ${controlOf("[a-z]*")}; do [ ! -f "$control" ] || sh "$control" kill; done\n`;
