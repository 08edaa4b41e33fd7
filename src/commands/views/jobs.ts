import type { Style } from "../../report/style.ts";
import { type Column, tableOf } from "../../report/table.ts";
import { type JobStatus, plainTime } from "../../schedule/status.ts";
import { duration, since } from "../../util/figures.ts";

function resultOf({ last }: JobStatus): string {
  if (!last) return "-";
  return last.outcome === "failed" ? `failed (${last.code})` : last.outcome;
}

function lastOf({ running, last }: JobStatus): string {
  if (running) return `running for ${since(running.at)}`;
  return last ? `${since(last.at)} ago` : "never";
}

const COLUMNS: Column<JobStatus>[] = [
  { title: "JOB", text: ({ name }) => name, tone: () => "bold" },
  { title: "SCHEDULE", text: ({ schedule }) => schedule, spare: 1 },
  { title: "HOST", text: ({ host }) => host ?? "-", spare: 2 },
  { title: "LAST RUN", text: lastOf },
  { title: "RESULT", text: resultOf, tone: ({ last }) => (last && last.outcome !== "ok" ? "red" : undefined) },
  { title: "TOOK", text: ({ last }) => (last?.ms ? duration(last.ms) : "-"), right: true, spare: 3 },
  { title: "NEXT RUN", text: ({ next }) => (next ? plainTime(next) : "-") },
];

export function jobLines(jobs: JobStatus[], style: Style): string[] {
  return jobs.length > 0 ? tableOf(COLUMNS, jobs, style) : [];
}
