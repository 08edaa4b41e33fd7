import { sh } from "../../host/quote.ts";
import type { Build } from "../../model/build.ts";
import type { HostRoot } from "../../store/root.ts";

/** A script that names those of the workers that were proven warm which have ended. */
export function lookForGone(root: HostRoot, build: Build): string {
  const pids = root.slotOf(build)?.warm?.pids ?? [];
  return pids.map((pid) => sh`[ -d /proc/${pid} ] || echo gone ${pid}\n`).join("");
}

export function goneIn(output: string): number[] {
  return [...output.matchAll(/^gone (\d+)$/gm)].map(([, pid]) => Number(pid));
}
