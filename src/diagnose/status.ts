import type { Context } from "../engine/context.ts";
import { askAll, type StatusParts } from "../engine/feature.ts";
import { requireReachable } from "../engine/read.ts";
import { requireOwnRoots } from "../engine/target.ts";
import type { Build } from "../model/build.ts";
import { isCanaryWorse, type Standing, withHanging } from "../model/canary.ts";
import { type Problem, problem, worstFirst } from "../model/problem.ts";
import type { FleetState } from "../model/rules.ts";
import { urlOf } from "../proxy/confirm.ts";
import type { Hit } from "../traffic/read.ts";
import { lastMinute, type Recent, recentOf } from "../traffic/recent.ts";
import { ConnectionError, TimeoutError } from "../util/errors.ts";
import { standingOf, trafficOf } from "./failures.ts";
import { type Looks, type Observation, observe, type Presence } from "./observe.ts";
import { forTarget, problemsOf } from "./problems.ts";
import { type Swap, swapVerdict } from "./swap.ts";

export interface SlotStatus {
  name: string;
  id: string;
  state: "built" | "active";
  port: number;
  revision: string;
  created: string;
  bad: boolean;
  bad_reason: string | null;
  role: "live" | "stage" | "canary" | null;
  subject: string | null;
  by: string;
  /** What its processes are really doing, on the host where that is worst. Null unless it is active. */
  condition: "down" | "failing" | "cold" | "warm" | null;
  /** On all hosts together. `busy` is null for a kind of app that does not tell, and the whole when they cannot be counted. */
  workers: { busy: number | null; total: number } | null;
  /** Open connections, on all hosts together. */
  connections: number | null;
  memory: number | null;
  traffic: Recent;
  hosts: Presence[];
}

export interface HostStatus {
  name: string;
  reachable: boolean;
  live: string | null;
  stage: string | null;
  agrees: boolean;
  roles: readonly string[];
  /** Whether the service runs; null where slots runs none, or cannot look. */
  nginx: boolean | null;
  emperor: boolean | null;
}

export interface Status extends StatusParts {
  live: string | null;
  stage: string | null;
  canary: number;
  maintenance: boolean;
  frozen: { by: string; at: string; reason: string } | null;
  slots: SlotStatus[];
  hosts: HostStatus[];
  project: string;
  target: string | null;
  url: string;
  /** A request through every nginx was answered well by the live build, and no problem is an error. */
  well: boolean;
  /** Null when nothing is staged. */
  swap: Swap | null;
  /** During a canary, the public's requests to each of the two builds. Abandoned and hanging ones are errors here. */
  comparison: { live: Recent; canary: Recent; worse: boolean } | null;
  /** How far back `traffic` and `comparison` reach. */
  traffic_seconds: number;
  problems: Problem[];
}

/** Takes no lock and needs no secret. It costs two round trips a host, and more only when an app does not answer. */
export async function status(ctx: Context, looks: Looks = {}): Promise<Status> {
  const { config, fleet } = ctx;
  await fleet.read();
  await requireOwnRoots(ctx);
  const [seen, inspected] = await Promise.all([
    observe(ctx, looks),
    askAll(ctx, (feature) => feature.inspect?.(ctx, { probe: looks.probe !== false, thorough: false })).catch(
      (error) => {
        // The host that failed is named as unreachable.
        if (error instanceof ConnectionError || error instanceof TimeoutError) return [];
        throw error;
      },
    ),
  ]);
  if (fleet.members.length === 0) requireReachable(ctx);
  const state = fleet.state;
  const { live, stage, canary, ledger } = state;
  const { hits, seconds } = lastMinute(seen.flatMap(({ traffic }) => traffic ?? []));
  const problems = [
    ...worstFirst([...problemsOf(ctx, seen), ...inspected.map((one) => forTarget(ctx, one))]),
    ...freeze(ctx, state),
  ];
  const fronts = seen.filter(({ root }) => root.has("proxy")).map(({ front }) => front?.passed);
  const described = [...state.builds.values()].map((build) => slotStatus(state, build, seen, hits));
  return {
    live: live ?? null,
    stage: stage ?? null,
    canary,
    maintenance: fleet.leader?.state.maintenance ?? false,
    frozen: ledger.frozen ?? null,
    slots: described,
    hosts: hostStatuses(ctx),
    ...(Object.assign({}, ...ctx.features.map((feature) => feature.status?.(state, seen))) as StatusParts),
    project: config.name,
    target: config.target ?? null,
    url: urlOf(config.proxy, "live"),
    well: fronts.length > 0 && fronts.every(Boolean) && !problems.some(({ level }) => level === "error"),
    swap: swapVerdict(ctx, seen, problems),
    comparison: canary > 0 ? compareCanary(ctx, state, seen) : null,
    traffic_seconds: seconds,
    problems,
  };
}

function compareCanary({ config, fleet }: Context, state: FleetState, seen: Observation[]): Status["comparison"] {
  // The staged build may have been live a moment ago, and both are to be judged over the same time.
  const pages = seen.flatMap(({ traffic }) =>
    traffic ? { ...traffic, hits: traffic.hits.filter(({ at }) => at >= traffic.canarySince) } : [],
  );
  const { hits, seconds } = lastMinute(pages);
  const sinceCanary = seen.map(({ traffic, outcomes, hanging }) => ({
    hanging,
    outcomes: traffic && outcomes?.filter(({ age }) => traffic.now - age >= traffic.canarySince),
  }));
  const served = trafficOf(fleet, sinceCanary);
  const standing = (slot: string | undefined): Standing => standingOf(served, slot, seconds * 1000);
  const figures = (slot: string | undefined): Recent => ({
    ...recentOf(hits.filter((hit) => hit.side === "live" && hit.slot === slot)),
    ...withHanging(standing(slot)),
  });
  const worse = isCanaryWorse(standing(state.stage), standing(state.live), config.watch.max_error_rate);
  return { live: figures(state.live), canary: figures(state.stage), worse };
}

function slotStatus(state: FleetState, build: Build, seen: Observation[], hits: Hit[]): SlotStatus {
  const { name, id, port, revision, created, by } = build;
  const hosts = seen.flatMap(({ root, presences }) => (root.slotOf(build) && presences.get(name)) || []);
  const sum = (figure: (presence: Presence) => number | null | undefined): number | null =>
    hosts.reduce<number | null>((total, one) => {
      const value = figure(one);
      return value === null || value === undefined ? total : (total ?? 0) + value;
    }, null);
  const bad = state.ledger.marks[id]?.bad;
  const staged = state.canary > 0 ? "canary" : "stage";
  // With one app host, the live build is asked only through nginx.
  const refused = seen.some(
    ({ root, front }) => name === state.live && root.isRunning("nginx") && front?.passed === false,
  );
  const busy = sum(({ workers }) => workers?.filter((worker) => worker.busy).length);
  const total = sum(({ processes }) => processes);
  return {
    name,
    id,
    state: state.active.has(name) ? "active" : "built",
    port,
    revision,
    created,
    bad: bad !== undefined,
    bad_reason: bad ?? null,
    role: name === state.live ? "live" : name === state.stage ? staged : null,
    subject: build.subject ?? null,
    by,
    condition: conditionOf(hosts, refused),
    workers: total === null || hosts.some(({ processes }) => processes === null) ? null : { busy, total },
    connections: sum(({ connections }) => connections),
    memory: sum(({ memory }) => memory),
    traffic: recentOf(hits.filter((hit) => hit.slot === name)),
    hosts,
  };
}

function conditionOf(hosts: Presence[], refused: boolean): SlotStatus["condition"] {
  if (hosts.length === 0) return null;
  if (hosts.every(({ running }) => !running)) return "down";
  if (refused || hosts.some(({ ready, health }) => !ready || health?.passed === false)) return "failing";
  return hosts.every(({ warm }) => warm) ? "warm" : "cold";
}

function hostStatuses({ fleet, proxy }: Context): HostStatus[] {
  const differing = fleet.differing("live", "stage");
  return fleet.roots.map((root) => {
    const reachable = !fleet.unreachable.has(root.name);
    return {
      name: root.name,
      reachable,
      live: (reachable && root.state.live) || null,
      stage: (reachable && root.state.stage) || null,
      agrees: !differing.includes(root),
      roles: root.config.roles,
      nginx: reachable && proxy.runsOn(root) ? root.isRunning("nginx") : null,
      emperor: reachable && root.has("app") ? root.isRunning("emperor") : null,
    };
  });
}

function freeze(ctx: Context, { ledger: { frozen } }: FleetState): Problem[] {
  if (!frozen) return [];
  const message = `releases are frozen by ${frozen.by} since ${frozen.at}: ${frozen.reason}`;
  return [forTarget(ctx, problem("note", "frozen", null, message, "Lift the freeze with: slots unlock"))];
}
