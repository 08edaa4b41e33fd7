import { count } from "../../util/figures.ts";
import type { HostView, Pool, Role, Snapshot, WorkerView } from "../types.ts";
import { h, withAttributes } from "./dom.ts";
import { ago, amount, latency, megabytes } from "./format.ts";
import { empty, roleMark, slotMark, stateMark, type Tone } from "./marks.ts";

interface Links {
  live: string | null;
  stage: string | null;
}

const TONES: Record<WorkerView["state"], Tone> = {
  idle: "quiet",
  busy: "busy",
  starting: "warning",
  dead: "error",
  running: "good",
};

const HOST_STATES: Record<HostView["state"], [Tone, string]> = {
  connecting: ["quiet", "connecting"],
  up: ["good", "up"],
  silent: ["error", "not answering"],
  unreachable: ["error", "unreachable"],
};

export function hostCards({ hosts, canary, now }: Snapshot): HTMLElement[] {
  return hosts.map((host) => {
    const { name, roles, state, heard, pools } = host;
    const title = h("header", h("h3", name), h("span.muted", roles.join(", ")), stateMark(...HOST_STATES[state]));
    const lost = heard === null ? "It has not answered yet." : `It last answered ${ago(heard, now)}.`;
    const none = roles.includes("app") ? "No build is active here." : "This host runs no workers.";
    const body = pools.length > 0 ? poolTables(pools, host, canary) : empty(state === "up" ? none : lost);
    return withAttributes(h("article.card.host", title, body), { "data-host": name });
  });
}

export function poolTables(pools: Pool[], { live, stage }: Links, canary: number): HTMLElement {
  const staged = canary > 0 ? "canary" : "staged";
  const roleOf = (slot: string): Role | null => (slot === live ? "live" : slot === stage ? staged : null);
  const tables = pools.map((pool) => {
    const title = h("header", slotMark(pool.slot), roleMark(roleOf(pool.slot), canary), summary(pool));
    const body = pool.workers.length > 0 ? table(pool) : empty(whyNone(pool));
    return withAttributes(h("div.pool", title, body), { "data-slot": pool.slot });
  });
  return h("div.pools", ...tables);
}

function summary({ pooled = true, running, workers }: Pool): HTMLElement {
  if (!running) return stateMark("error", "not running");
  if (workers.length === 0) return pooled ? stateMark("warning", "no workers") : stateMark("good", "running");
  const busy = `${workers.filter(({ state }) => state === "busy").length} of ${workers.length} busy`;
  const memory = megabytes(workers.reduce((sum, worker) => sum + (worker.memory ?? 0), 0));
  return h("span.muted", `${pooled ? busy : count(workers.length, "worker")} · ${memory}`);
}

function whyNone({ kind, pooled = true, running }: Pool): string {
  if (!running) return "The build is active, but its app is not running.";
  return pooled ? "uWSGI has not reported its workers." : `The workers of this ${kind} cannot be seen.`;
}

function table({ slot, pooled = true, workers }: Pool): HTMLElement {
  const row = ({ id, pid, state, respawns, requests, memory, averageTime }: WorkerView): HTMLElement =>
    h(
      "tr",
      h("td", String(id)),
      h("td.pid", String(pid)),
      h("td", stateMark(TONES[state], state), respawns > 0 && h("span.badge.respawned", count(respawns, "restart"))),
      pooled && h("td.number", amount(requests)),
      h("td.number", megabytes(memory)),
      pooled && h("td.number", latency(requests ? averageTime : null)),
    );
  const head = h(
    "tr",
    h("th", "#"),
    h("th.pid", "PID"),
    h("th", "State"),
    pooled && h("th.number", "Requests"),
    h("th.number", "Memory"),
    pooled && h("th.number", "Average"),
  );
  const label = `Workers of slot ${slot}`;
  return withAttributes(h("table", h("thead", head), h("tbody", ...workers.map(row))), { "aria-label": label });
}
