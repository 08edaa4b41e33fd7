import { inspect, kindOf } from "../apps/index.ts";
import type { AppStatus, Worker } from "../apps/kind.ts";
import { countConnections } from "../apps/sockets.ts";
import { slotTarget } from "../checks/gate.ts";
import { checkPath } from "../checks/health.ts";
import { refusalOf } from "../checks/refusal.ts";
import { type Answer, type Ask, get, quickGet, type Target } from "../checks/request.ts";
import { warmthOf } from "../checks/verdict.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import type { Ledger } from "../model/ledger.ts";
import { family, type Process, parseProcesses, TABLE } from "../process/processes.ts";
import { probe, proxyTarget } from "../proxy/confirm.ts";
import { LIVE, STATE } from "../store/paths.ts";
import type { Holder, HostRoot } from "../store/root.ts";
import { factsOf, parseJson } from "../store/root-state.ts";
import { findHanging, type Waiting } from "../traffic/hanging.ts";
import { isAbandoned, isError } from "../traffic/line.ts";
import { readTraffic, type TrafficPage } from "../traffic/read.ts";
import { type Checkup, checkUp } from "./checkup.ts";
import type { Outcome } from "./failures.ts";

export interface Looks {
  /** False sends no request to the apps. Nothing is then called well or safe. */
  probe?: boolean | undefined;
  /** False leaves nginx's log unread. */
  traffic?: boolean | undefined;
}

/** What a real request showed. `secure` is set when it passed only as https, and `remedy` when it was turned away. */
export type Verdict = { passed: true; secure?: true } | { passed: false; reason: string; remedy?: string };

/** An active build on one app host. */
export interface Presence {
  host: string;
  running: boolean;
  /** The app holds its port, and every worker has loaded it. */
  ready: boolean;
  warm: boolean;
  /** Why that is not proven of each worker. */
  unproven: string | null;
  /** Null when it was not asked. */
  health: Verdict | null;
  /** The processes that take requests; null when they cannot be told from the app's others. */
  processes: number | null;
  /** Open connections to its port, websockets and streams included; null when they cannot be seen. */
  connections: number | null;
  /** Null for a kind of app whose workers cannot be seen. */
  workers: Worker[] | null;
  /** Resident bytes of all its processes; null when they cannot be seen. */
  memory: number | null;
  /** How often the app or a worker has been started again since the activation. */
  restarts: number;
}

export interface Observation {
  root: HostRoot;
  /** By slot. */
  presences: Map<string, Presence>;
  /** The health check of the live build, through this host's nginx. */
  front: Verdict | undefined;
  traffic: TrafficPage | undefined;
  /** The public's recent requests through this host's nginx. */
  outcomes?: Outcome[] | undefined;
  /** During a canary, those that have had no answer for `watch.max_wait`. */
  hanging?: Waiting[] | undefined;
  checkup?: Checkup | undefined;
  /** Of a host that recorded a change: who is at work on it, or that nobody is. */
  change: Partial<Holder> | "abandoned" | undefined;
}

/** Milliseconds that a request gets, after a quick try has brought nothing. */
const PATIENCE = 3000;

/** Milliseconds. Only waiting shows that a request hangs, and a look at the site must not take longer than this. */
const LONGEST_WAIT = 10_000;

/** Looks at every member, after `fleet.read()`. All calls to a host leave together, so it is one round trip. */
export async function observe(ctx: Context, looks: Looks): Promise<Observation[]> {
  const { members } = ctx.fleet;
  const seen = new Map<HostRoot, Observation>();
  await ctx.fleet.visit(members, async (root) => seen.set(root, await observeSite(ctx, root, looks)));
  return members.flatMap((root) => seen.get(root) ?? []);
}

async function observeSite(ctx: Context, root: HostRoot, looks: Looks): Promise<Observation> {
  const { slots, live, stage, format } = root.state;
  const builds = root.has("app") ? [...slots.values()].flatMap(({ active, build }) => (active && build) || []) : [];
  const serves = root.has("proxy") && format !== undefined;
  const liveBuild = root.buildIn(live);
  const asks = looks.probe !== false;
  // With one app host, the request through nginx has asked the live build already.
  const direct = [stage, serves && ctx.fleet.apps.length === 1 ? undefined : live];
  const [reads, { max_wait: maxWait }] = [serves && looks.traffic !== false, ctx.config.watch];
  const [status, servers, connections, table, checkup, traffic, hanging, change, front, healths] = await Promise.all([
    Promise.all(builds.map((build) => inspect(instanceOf(ctx, root, build)))),
    Promise.all(builds.map((build) => kindOf(build).workerPids?.(instanceOf(ctx, root, build)))),
    builds.length > 0 ? countConnections(root, builds) : undefined,
    builds.length > 0 ? readTable(root) : undefined,
    checkUp(ctx, root),
    reads ? readTraffic(root) : undefined,
    reads && maxWait <= LONGEST_WAIT ? findHanging(root, maxWait, ctx.signal) : undefined,
    root.state.ledger.intents.length > 0 ? readChange(root) : undefined,
    // The requests come last, so that they are not what the workers are seen to be busy with.
    asks && serves && liveBuild ? askNginx(ctx, root, liveBuild) : undefined,
    Promise.all(builds.map((build) => (asks && direct.includes(build.name) ? askSlot(ctx, root, build) : null))),
  ]);
  const presences = new Map<string, Presence>();
  for (const [index, build] of builds.entries()) {
    const own = status[index];
    if (!own || !table) continue;
    const presence = presenceOf(ctx, root, build, own, table);
    // Another host's connections to a container pass this host's tables by.
    const hidden = kindOf(build).isolated && ctx.fleet.members.length > 1;
    presences.set(build.name, {
      ...presence,
      processes: presence.processes ?? servers[index]?.length ?? (presence.running ? null : 0),
      connections: hidden ? null : (connections?.get(build.name) ?? null),
      health: healths[index] ?? null,
    });
  }
  const outcomes = traffic && outcomesOf(root, traffic, maxWait);
  return { root, presences, front, traffic, outcomes, hanging, checkup, change };
}

function outcomesOf(root: HostRoot, { hits, abandoned, now, canarySince }: TrafficPage, maxWait: number): Outcome[] {
  // The staged build may have been live a moment ago.
  return [...hits, ...abandoned]
    .filter(({ side, slot, at }) => side === "live" && (slot !== root.state.stage || at >= canarySince))
    .map((hit) => ({
      slot: hit.slot,
      age: now - hit.at,
      failed: isError(hit),
      abandoned: isAbandoned(hit),
      late: !hit.stream && hit.ms >= maxWait,
      count: 1,
    }));
}

interface Table {
  processes: Process[];
  pageSize: number;
}

async function readTable(root: HostRoot): Promise<Table> {
  const { stdout } = await root.call(`getconf PAGESIZE 2>/dev/null || echo 4096; ${TABLE}`);
  return { processes: parseProcesses(stdout), pageSize: Number.parseInt(stdout, 10) || 4096 };
}

/** The lock is only tried, for an instant. The ledger is read again, since the change may have ended meanwhile. */
export async function readChange(root: HostRoot): Promise<Observation["change"]> {
  if (root.locked) return "abandoned";
  // A command that only drains has let go of the lock, so that a rollback can run.
  const { stdout } = await root.call(
    `held() { [ -r "$1" ] && ! flock -sn 6 6<"$1"; }
    if held ${STATE}/lock; then echo busy; slots_line holder ${STATE}/holder
    elif held ${STATE}/draining; then echo busy; slots_line holder ${STATE}/draining
    else slots_line ledger ${STATE}/ledger.json; fi`,
  );
  const facts = new Map(factsOf(stdout));
  if (facts.has("busy")) return parseJson<Holder>(facts.get("holder") ?? "") ?? {};
  return parseJson<Ledger>(facts.get("ledger") ?? "")?.intents?.length ? "abandoned" : undefined;
}

function presenceOf(
  ctx: Context,
  root: HostRoot,
  build: Build,
  status: AppStatus,
  { processes, pageSize }: Table,
): Omit<Presence, "health" | "connections"> {
  const under = (matches: (name: string) => boolean): Process[] => {
    const records = [...root.state.processes].filter(([name]) => matches(name)).map(([, record]) => record);
    const seeds = processes.filter(({ pid, born }) =>
      records.some((record) => record.pid === pid && record.born === born),
    );
    return family(processes, seeds);
  };
  const bytes = (some: Process[]): number => some.reduce((sum, { pages }) => sum + pages * pageSize, 0);
  // uWSGI's stats list a worker until its master has noticed that it died.
  const workers = status.workers?.flatMap((worker) => {
    const own = processes.filter(({ pid }) => pid === worker.pid);
    return own.length > 0 ? [{ ...worker, memory: bytes(own) }] : [];
  });
  const ready = status.ready && workers?.length === status.workers?.length;
  const isLive = root.state.live === build.name;
  return {
    host: root.name,
    running: status.run !== undefined,
    ready,
    ...warmthOf(root.slotOf(build)?.warm, { ...status, ready }, checksFor(ctx, build).warmup, isLive),
    processes: workers?.filter((worker) => worker.ready).length ?? null,
    workers: workers ?? null,
    // A container's processes are the Docker Engine's children.
    memory: kindOf(build).isolated ? null : bytes(under((name) => name.startsWith(`${build.name}.`))),
    restarts: Math.max(0, status.starts - 1) + status.respawns,
  };
}

async function send(ctx: Context, target: Target, ask: Ask): Promise<Answer> {
  const answer = await quickGet(target, ask);
  return answer.status === undefined ? get(target, ask, PATIENCE, ctx.signal) : answer;
}

async function checkHealth(ctx: Context, build: Build, via: (ask: Ask) => Promise<Answer>): Promise<Verdict> {
  const health = await checkPath(ctx.config.proxy, checksFor(ctx, build).health.path, via);
  if (health.passed) {
    const isSecure = health.ask.headers["X-Forwarded-Proto"] === "https" && !ctx.config.proxy.tls;
    return isSecure ? { passed: true, secure: true } : { passed: true };
  }
  const refusal = health.answer && refusalOf(health.answer, "health");
  // A 503 is more likely an outage than a limit, so its remedy stays that of an outage.
  const turnedAway = refusal && health.answer?.status !== 503;
  return { passed: false, reason: health.reason, ...(turnedAway && { remedy: refusal.remedy }) };
}

function askSlot(ctx: Context, root: HostRoot, build: Build): Promise<Verdict> {
  return checkHealth(ctx, build, (ask) => send(ctx, slotTarget(instanceOf(ctx, root, build)), ask));
}

/** An answer proves something only if nginx says that the live slot gave it. */
function askNginx(ctx: Context, root: HostRoot, build: Build): Promise<Verdict> {
  return checkHealth(ctx, build, async ({ path, headers }) => {
    const ask = { path, headers: { ...probe(ctx.config, root, path).headers, ...headers } };
    const answer = await send(ctx, proxyTarget(ctx.config, root), ask);
    if (answer.status === undefined || answer.status >= 400 || answer.headers["x-slot"] === build.name) return answer;
    // A swap may have come between the reading of the link and the request.
    const { stdout: link } = await root.call(`readlink ${LIVE} || :`);
    if (link.trim() === answer.headers["x-slot"]) return answer;
    return { fault: `was not answered by build ${build.name} (X-Slot: ${answer.headers["x-slot"] ?? "none"})` };
  });
}
