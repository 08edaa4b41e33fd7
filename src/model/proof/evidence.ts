import { duration, percentile } from "../../util/figures.ts";

/** How one build answered. Latencies are milliseconds on the host, and null without a sample. */
export interface Figures {
  requests: number;
  /** Answered with 500 or above, abandoned, or hanging. */
  failed: number;
  /** Answered with 404. */
  missing: number;
  p50: number | null;
  p95: number | null;
}

/** One comparison of the new build with the old. */
export interface Comparison {
  /** `replay`, `canary 5%` or `watch`. */
  check: string;
  old: Figures;
  new: Figures;
  verdict: "passed" | "warned" | "failed" | "not judged";
  /** URLs in them are masked. */
  findings: string[];
}

export interface Evidence {
  /** Slots. */
  old: string | null;
  new: string;
  checks: Comparison[];
}

export function latencies(times: readonly number[]): Pick<Figures, "p50" | "p95"> {
  const at = (q: number): number | null => (times.length > 0 ? Math.round(percentile(times, q)) : null);
  return { p50: at(0.5), p95: at(0.95) };
}

/** nginx counts whole milliseconds. */
export function showTime(ms: number | null): string {
  if (ms === null) return "-";
  return ms < 1 ? "<1ms" : duration(ms);
}

/** The table of old against new, with its titles first. */
export function evidenceRows(evidence: Evidence): string[][] {
  const row = ({ check, old, new: fresh, verdict }: Comparison): string[] => [
    check,
    ...(["requests", "failed", "missing"] as const).map((key) => `${old[key]} → ${fresh[key]}`),
    ...(["p50", "p95"] as const).map((key) => `${showTime(old[key])} → ${showTime(fresh[key])}`),
    verdict,
  ];
  const titles = [`${evidence.old ?? "-"} → ${evidence.new}`, "REQUESTS", "FAILED", "404", "P50", "P95", "VERDICT"];
  return [titles, ...evidence.checks.map(row)];
}

/** A table of zeros says nothing that the watch has not said. */
export function hasFigures(evidence: Evidence | undefined): evidence is Evidence {
  return evidence?.checks.some((check) => check.new.requests > 0) ?? false;
}
