import { Sum } from "./traffic.ts";
import type { Snapshot, WorkerView } from "./types.ts";

type Labels = Record<string, string | number>;
/** A null value is left out. The suffix is added to the family's name. */
type Sample = [labels: Labels, value: number | boolean | null, suffix?: string];
type Family = [name: string, type: "gauge" | "counter" | "histogram", help: string, samples: Sample[]];

/** Upper bounds of the latency histogram, in milliseconds. */
const BOUNDS = [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000];

/** The figures in Prometheus's text format. */
export function renderMetrics(snapshot: Snapshot, totals: ReadonlyMap<string, Sum>): string {
  const families = [
    ...releaseFamilies(snapshot),
    ...trafficFamilies(snapshot, totals),
    ...hostFamilies(snapshot),
    ...certificateFamilies(snapshot),
  ];
  const lines = families.flatMap(([name, type, help, samples]) => [
    `# HELP slots_${name} ${help}`,
    `# TYPE slots_${name} ${type}`,
    ...samples.flatMap(([labels, value, suffix = ""]) =>
      value === null
        ? []
        : `slots_${name}${suffix}${labelsOf({ project: snapshot.project, ...labels })} ${Number(value)}`,
    ),
  ]);
  return `${lines.join("\n")}\n`;
}

function labelsOf(labels: Labels): string {
  const quoted = (value: string | number): string => String(value).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${quoted(value)}"`);
  return `{${pairs.join(",")}}`;
}

function seconds(ms: number | null): number | null {
  return ms === null ? null : Math.round(ms * 1000) / 1e6;
}

function releaseFamilies({ slots, canary, maintenance, notices, swaps, warmUp }: Snapshot): Family[] {
  const each = (value: (slot: Snapshot["slots"][number]) => Sample[1]): Sample[] =>
    slots.map((slot) => [{ slot: slot.name }, value(slot)]);
  const info = slots.map(({ name, id, revision }): Sample => [{ slot: name, build: id, revision }, 1]);
  const problems = (["error", "warning"] as const).map(
    (level): Sample => [{ level }, notices.filter((notice) => notice.level === level).length],
  );
  const warming = (["first", "settled"] as const).flatMap((phase): Sample[] =>
    warmUp ? [[{ slot: warmUp.slot, phase }, seconds(warmUp[phase].p99)]] : [],
  );
  return [
    ["slot_info", "gauge", "The build in a slot.", info],
    ["slot_live", "gauge", "Whether the slot is live.", each(({ role }) => role === "live")],
    ["slot_staged", "gauge", "Whether the slot is staged.", each(({ role }) => role === "staged" || role === "canary")],
    ["slot_active", "gauge", "Whether the slot is meant to run.", each(({ active }) => active)],
    ["slot_warm", "gauge", "Whether the slot is warm on every app host that answers.", each(({ warm }) => warm)],
    ["slot_built_timestamp_seconds", "gauge", "When the build was made.", each(({ created }) => seconds(created))],
    ["canary_ratio", "gauge", "The share of live traffic that the staged slot gets.", [[{}, canary / 100]]],
    ["maintenance", "gauge", "Whether the maintenance page is on.", [[{}, maintenance]]],
    ["problems", "gauge", "How many problems the page names.", problems],
    ["last_swap_timestamp_seconds", "gauge", "When the live slot changed.", [[{}, seconds(swaps.at(-1)?.at ?? null)]]],
    ["warmup_p99_seconds", "gauge", "p99 at the start and the end of the last warm-up.", warming],
  ];
}

function trafficFamilies({ slots }: Snapshot, totals: ReadonlyMap<string, Sum>): Family[] {
  // A slot's counters start again with each build, which Prometheus takes for a restart.
  const sums = slots.map(({ name, id }) => ({ slot: name, sum: totals.get(id) ?? new Sum() }));
  const each = (key: "requests" | "errors"): Sample[] => sums.map(({ slot, sum }) => [{ slot }, sum[key]]);
  const histogram = sums.flatMap(({ slot, sum }): Sample[] => [
    ...BOUNDS.map((ms): Sample => [{ slot, le: ms / 1000 }, sum.within(ms), "_bucket"]),
    [{ slot, le: "+Inf" }, sum.timed, "_bucket"],
    [{ slot }, seconds(sum.ms), "_sum"],
    [{ slot }, sum.timed, "_count"],
  ]);
  return [
    ["requests_total", "counter", "Requests that the slot's build has answered through nginx.", each("requests")],
    ["request_errors_total", "counter", "Those with a status of 500 or above.", each("errors")],
    ["request_duration_seconds", "histogram", "How long they took, as nginx saw it. Streams are left out.", histogram],
  ];
}

function certificateFamilies({ certificates = [] }: Snapshot): Family[] {
  const each = (value: (one: (typeof certificates)[number]) => Sample[1]): Sample[] =>
    certificates.map((one) => [{ host: one.host, name: one.name }, value(one)]);
  const expiry = each(({ expires }) => (expires === null ? null : seconds(Date.parse(expires))));
  return [
    ["certificate_expiry_timestamp_seconds", "gauge", "When the served certificate expires.", expiry],
    ["certificate_valid", "gauge", "Whether it is current, and for that name.", each(({ valid }) => valid)],
    [
      "certificate_renewal_failing",
      "gauge",
      "Whether the last renewal failed.",
      each(({ failure }) => failure !== null),
    ],
  ];
}

function hostFamilies({ hosts }: Snapshot): Family[] {
  const pools = hosts.flatMap(({ name, pools }) => pools.map((pool) => ({ host: name, ...pool })));
  const each = (value: (worker: WorkerView) => Sample[1]): Sample[] =>
    pools.flatMap(({ host, slot, workers }) =>
      workers.map((one): Sample => [{ host, slot, worker: one.id }, value(one)]),
    );
  const up = hosts.map(({ name, state }): Sample => [{ host: name }, state === "up"]);
  const heard = hosts.map(({ name, heard }): Sample => [{ host: name }, seconds(heard)]);
  const running = pools.map(({ host, slot, running }): Sample => [{ host, slot }, running]);
  const serves = ({ state }: WorkerView): boolean => state !== "dead" && state !== "starting";
  const busy = ({ state }: WorkerView): boolean | null => (state === "running" ? null : state === "busy");
  return [
    ["host_up", "gauge", "Whether the host answers.", up],
    ["host_heard_timestamp_seconds", "gauge", "When the host last answered.", heard],
    ["app_running", "gauge", "Whether an active slot's app runs on the host.", running],
    ["worker_up", "gauge", "Whether the worker can take requests.", each(serves)],
    ["worker_busy", "gauge", "Whether the worker is serving a request.", each(busy)],
    ["worker_requests_total", "counter", "Requests that the worker's process has served.", each((one) => one.requests)],
    ["worker_respawns_total", "counter", "How often the worker was replaced.", each((one) => one.respawns)],
    ["worker_memory_bytes", "gauge", "The worker's resident memory.", each((one) => one.memory)],
    [
      "worker_average_seconds",
      "gauge",
      "uWSGI's running average of a request.",
      each((one) => seconds(one.averageTime)),
    ],
  ];
}
