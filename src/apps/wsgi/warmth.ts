import { sh } from "../../host/quote.ts";
import { socketDir } from "../../store/paths.ts";
import type { OwnWarmUp } from "../kind.ts";

/** A script, for the root, that prints how far each worker has warmed itself. conf/host/wsgi/wsgi_warm.py writes that. */
export function readWarmth(slot: string): string {
  return sh`for file in ${socketDir(slot)}/warm.*[0-9]; do slots_line warmth "$file" || :; done\n`;
}

/** By pid. */
export function parseWarmth(output: string): Map<number, OwnWarmUp> {
  const records = [...output.matchAll(/^warmth (\d+) (\S+) (\w+) \S+ \S+ \S+ ?(.*)$/gm)];
  return new Map(
    records.map(([, pid, checks = "", state, fault]) => [Number(pid), { checks, state, fault } as OwnWarmUp]),
  );
}
