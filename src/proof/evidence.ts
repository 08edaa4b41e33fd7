import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { type Comparison, type Evidence, evidenceRows, hasFigures } from "../model/proof/evidence.ts";
import { table } from "../report/table.ts";

/** Adds to the running command's line of history. */
export function recordEvidence(
  { entry, report }: Context,
  build: Build,
  old: Build | undefined,
  one: Comparison,
): void {
  if (!entry) return;
  entry.evidence ??= { old: old?.name ?? null, new: build.name, checks: [] };
  entry.evidence.checks.push({ ...one, findings: one.findings.map((text) => report.masker.mask(text)) });
}

export function evidenceOf({ entry }: Context): Evidence | null {
  return entry?.evidence ?? null;
}

/** Shows the table of old against new when the work has ended, either way. */
export async function showingEvidence<T>({ entry, report }: Context, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } finally {
    const evidence = entry?.evidence;
    if (hasFigures(evidence)) for (const line of table(evidenceRows(evidence)).split("\n")) report.note(line);
  }
}
