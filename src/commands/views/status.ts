import type { SlotStatus, Status } from "../../diagnose/status.ts";
import { errorRate } from "../../model/traffic.ts";
import { problemLines } from "../../report/problems.ts";
import type { Style, Tone } from "../../report/style.ts";
import { type Column, tableOf } from "../../report/table.ts";
import { oneLine, wrap } from "../../report/text.ts";
import type { Recent } from "../../traffic/recent.ts";
import { bytes, count, duration, percent, since } from "../../util/figures.ts";
import { jobLines } from "./jobs.ts";

const ROLE_TONES: Record<string, Tone> = { live: "green", stage: "cyan", canary: "yellow" };

function stateOf({ state, condition, bad, hosts }: SlotStatus): string {
  const warmth = condition === "warm" && hosts.some(({ unproven }) => unproven) ? "warm (unproven)" : condition;
  const real = condition === "down" || condition === "failing" ? condition : [state, warmth].filter(Boolean).join(", ");
  return bad ? `${real}, bad` : real;
}

function stateTone({ condition, bad }: SlotStatus): Tone | undefined {
  if (bad || condition === "down" || condition === "failing") return "red";
  return condition === null ? "dim" : condition === "cold" ? "yellow" : undefined;
}

/** nginx logs whole milliseconds. */
function latency(ms: number | null): string {
  return ms === null ? "-" : ms < 1 ? "<1ms" : duration(ms);
}

function slotColumns({ canary, slots }: Status): Column<SlotStatus>[] {
  const anyOpen = slots.some(({ connections }) => connections);
  return [
    { title: "SLOT", text: ({ name }) => name, tone: () => "bold" },
    {
      title: "ROLE",
      text: ({ role }) => (role === "canary" ? `canary ${canary}%` : (role ?? "-")),
      tone: ({ role }) => ROLE_TONES[role ?? ""] ?? "dim",
    },
    { title: "STATE", text: stateOf, tone: stateTone },
    { title: "REVISION", text: ({ revision }) => revision, spare: 1 },
    { title: "AGE", text: ({ created }) => since(created), right: true, spare: 5 },
    {
      title: "WORKERS",
      text: ({ workers }) => (workers ? [workers.busy, workers.total].filter((n) => n !== null).join("/") : "-"),
      right: true,
      spare: 2,
    },
    { title: "MEMORY", text: ({ memory }) => (memory ? bytes(memory) : "-"), right: true, spare: 7 },
    { title: "REQS", text: ({ traffic }) => String(traffic.requests), right: true, spare: 4 },
    {
      title: "ERRORS",
      text: ({ traffic }) => String(traffic.errors),
      tone: ({ traffic }) => (traffic.errors > 0 ? "red" : undefined),
      right: true,
      spare: 3,
    },
    { title: "P99", text: ({ traffic }) => latency(traffic.p99), right: true, spare: 6 },
    { title: "CONNS", text: ({ connections }) => (anyOpen ? String(connections ?? "-") : ""), right: true, spare: 2 },
    { title: "SUBJECT", text: ({ subject }) => subject ?? "", tone: () => "dim", spare: 8 },
  ];
}

function comparisonLines({ comparison, live, stage }: Status, style: Style): string[] {
  if (!comparison) return [];
  const columns: Column<[string, Recent]>[] = [
    { title: "PUBLIC", text: ([name]) => name },
    { title: "REQS", text: ([, { requests }]) => String(requests), right: true },
    { title: "ERRORS", text: ([, recent]) => (recent.requests > 0 ? percent(errorRate(recent)) : "-"), right: true },
    { title: "P50", text: ([, { p50 }]) => latency(p50), right: true, spare: 1 },
    { title: "P99", text: ([, { p99 }]) => latency(p99), right: true },
  ];
  const rows: [string, Recent][] = [
    [`live ${live}`, comparison.live],
    [`canary ${stage}`, comparison.canary],
  ];
  return tableOf(columns, rows, style);
}

function siteVerdict({ well, live, url, problems }: Status): [Tone, string] {
  if (well) return ["green", `Build ${live} is live and well at ${url}`];
  const errors = problems.filter(({ level }) => level === "error").map(({ code }) => code);
  const ofSite = errors.filter((code) => !code.startsWith("job-"));
  if (errors.length === 0 || ofSite.some((code) => code !== "maintenance"))
    return ["red", "The live site is unhealthy."];
  if (ofSite.length > 0) return ["yellow", `Build ${live} is live, behind the maintenance page.`];
  return ["red", `Build ${live} is live, but a scheduled job needs attention.`];
}

function verdicts(status: Status): [Tone, string][] {
  const { live, swap } = status;
  const lines = live === null ? [] : [siteVerdict(status)];
  if (!swap) return lines;
  if (swap.safe) return [...lines, ["green", `Build ${swap.slot} is staged, warm and safe to swap.`]];
  return [...lines, ["yellow", `Build ${swap.slot} is staged, but not ready to swap: ${swap.reasons.join("; ")}.`]];
}

export function statusLines(status: Status, style: Style): string[] {
  const { project, target, hosts, slots, problems } = status;
  const { paint, columns } = style;
  const reached = hosts.filter(({ reachable }) => reachable).length;
  const some = reached < hosts.length ? `${reached} of ` : "";
  const where = hosts.length === 1 ? hosts[0]?.name : some + count(hosts.length, "host");
  const span = slots.length > 0 ? `, with the requests of the last ${status.traffic_seconds}s` : "";
  const parts = [
    [
      ...wrap(oneLine(`${project}${target ? ` (${target})` : ""} on ${where}${span}`), columns),
      ...(slots.length > 0 ? tableOf(slotColumns(status), slots, style) : []),
    ],
    comparisonLines(status, style),
    jobLines(status.jobs, style),
    verdicts(status).flatMap(([tone, text]) => wrap(oneLine(text), columns).map((line) => paint(tone, line))),
    problemLines(problems, style),
  ];
  return parts.filter((part) => part.length > 0).flatMap((part, index) => (index > 0 ? ["", ...part] : part));
}
