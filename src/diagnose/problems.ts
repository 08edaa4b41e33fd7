import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { targetHint } from "../engine/read.ts";
import type { AppSettings, Build } from "../model/build.ts";
import { type Problem, problem, worstFirst } from "../model/problem.ts";
import { buildIn, type FleetState } from "../model/rules.ts";
import { misfitOf, remedyFor, verdictOf } from "../model/schema-fit.ts";
import { isCurrent } from "../proxy/nginx.ts";
import { planProxy } from "../proxy/render.ts";
import { BUILDS } from "../store/paths.ts";
import { count } from "../util/figures.ts";
import { backgroundProblems } from "./background.ts";
import { failureProblems, trafficOf } from "./failures.ts";
import { httpsProblem, lacksHttps } from "./https.ts";
import type { Observation, Presence } from "./observe.ts";

const MAINTENANCE: Problem = problem(
  "error",
  "maintenance",
  null,
  "maintenance is on, so the public gets 503",
  "End it with: slots maintenance:off",
);

/** The same problem, with a remedy that can be pasted under this target. */
export function forTarget({ report }: Context, one: Problem): Problem {
  return { ...one, remedy: report.forTarget(one.remedy) };
}

/** All that is wrong with the site, the worst first. `status`, `doctor` and the dashboard share it. */
export function problemsOf(ctx: Context, seen: Observation[]): Problem[] {
  const { fleet } = ctx;
  const fleetState = fleet.state;
  const unreachable = [...fleet.unreachable].map(([host, { message, remedy }]) => {
    const serves = fleet.roots.some((root) => root.name === host && (root.has("app") || root.has("proxy")));
    const advice = remedy ?? "Check that it is up, and that you can log in to it.";
    return problem(serves ? "error" : "warning", "unreachable", host, message, advice);
  });
  const begun = fleetState.live !== undefined || fleetState.used.size > 0;
  const underWay = seen.some(({ change }) => typeof change === "object");
  // Background processes follow a cutover. If its command has died, they never will.
  const moving =
    fleetState.ledger.intents.some(({ kind }) => kind === "swap" || kind === "settle") &&
    !seen.some(({ change }) => change === "abandoned");
  const whole = fleet.roots.every((root) => !root.has("app") || seen.some((one) => one.root === root));
  return worstFirst([
    ...unreachable,
    ...(fleetState.live === undefined && seen.length > 0 && !underWay
      ? [problem("error", "nothing-live", null, "nothing is live", whenNothingIsLive(ctx, fleetState))]
      : []),
    ...(begun ? seen.flatMap((one) => hostProblems(ctx, fleetState, one)) : []),
    ...(fleet.proxies.some(({ state }) => state.maintenance) ? [MAINTENANCE] : []),
    ...failureProblems(fleetState, trafficOf(ctx.fleet, seen), ctx.config.watch.max_error_rate),
    ...(underWay ? [] : schemaProblems(fleetState)),
    ...(moving ? [] : backgroundProblems(fleetState, seen, whole)),
    ...ctx.features.flatMap((feature) => feature.problems?.(fleetState, seen, whole && !underWay) ?? []),
    // Hosts take their turns in a change, so until it ends they may differ.
    ...(underWay ? [] : disagreements(ctx, fleetState)),
    ...changeProblems(seen),
  ]).map((one) => forTarget(ctx, one));
}

/** A health check seldom reads the tables that changed. */
function schemaProblems(fleetState: FleetState): Problem[] {
  const live = buildIn(fleetState, fleetState.live);
  const misfit = live && misfitOf(fleetState, live);
  if (!misfit) return [];
  const message = `the live build ${fleetState.live} ${verdictOf(misfit)} the database: ${misfit.reason}`;
  return [problem(misfit.migration.applied ? "error" : "warning", "schema", null, message, remedyFor(misfit))];
}

function whenNothingIsLive(ctx: Context, { ledger, builds }: FleetState): string {
  const last = [...builds.values()].find(({ id }) => id === ledger.cutover?.id);
  return last
    ? `Make the last live build live again with: slots swap-live:${last.name}`
    : [targetHint(ctx), `Start with: slots init`].filter(Boolean).join(" ");
}

function hostProblems(
  ctx: Context,
  fleetState: FleetState,
  { root, presences, front, checkup }: Observation,
): Problem[] {
  if (root.state.format === undefined) return [];
  const found: Problem[] = [];
  const up = `Start it with: slots up`;
  const noEmperor = root.has("app") && !root.isRunning("emperor");
  if (ctx.proxy.runsOn(root) && !root.isRunning("nginx")) {
    found.push(problem("error", "nginx-down", root.name, "nginx is not running", up));
  }
  if (noEmperor) found.push(problem("error", "emperor-down", root.name, "the uWSGI Emperor is not running", up));
  for (const side of ["live", "stage"] as const) {
    const slot = root.state[side];
    if (slot === undefined) continue;
    const level = side === "live" || root.state.canary > 0 ? "error" : "warning";
    if (!root.buildIn(slot)) {
      const message = `${BUILDS}/_${side} dangles: slot ${slot} holds no build`;
      found.push(problem(level, "dangling-link", root.name, message, whenDangling(fleetState, side)));
    } else if (root.has("app") && !presences.has(slot)) {
      const message = `build ${slot} is ${side === "live" ? "live" : "staged"} but not active`;
      found.push(problem(level, "inactive", root.name, message, `Start it with: slots activate:${slot}`));
    }
  }
  for (const [slot, presence] of noEmperor ? [] : presences) {
    const build = root.buildIn(slot);
    if (!build) continue;
    const { live, stage, canary } = root.state;
    const level = slot === live || (slot === stage && canary > 0) ? "error" : "warning";
    const fault = faultOf(build, presence, presence.health?.passed ?? (slot === live && front?.passed));
    const see = `See why with: slots logs:${slot}`;
    const remedy = slot === live ? `${see}. Go back with: slots rollback` : see;
    const starting = fleetState.ledger.intents.length > 0 && level !== "error";
    if (fault && !starting) found.push(problem(level, fault.code, root.name, `build ${slot} ${fault.text}`, remedy));
    else if (presence.restarts > 0 && !recycles(build.app)) {
      const message = `build ${slot} has had ${count(presence.restarts, "restart")} of a worker or of the app`;
      found.push(problem("note", "restarts", root.name, message, see));
    }
  }
  const runsNginx = ctx.proxy.runsOn(root) && root.isRunning("nginx");
  const outdated = runsNginx && !isCurrent(root, planProxy(ctx.config, ctx.fleet, root));
  if (outdated && fleetState.ledger.intents.length === 0) {
    const remedy = `The next release loads them, and so does: slots nginx-reload`;
    found.push(problem("note", "nginx-outdated", root.name, "nginx has not loaded today's settings", remedy));
  }
  if (front?.passed === false && !found.some(({ level }) => level === "error")) {
    const remedy = outdated
      ? "nginx runs other settings than slots.yaml has, and the check went by slots.yaml. Release the edit, or undo it."
      : `See why with: slots logs --log app,error. Go back with: slots rollback`;
    const message = `the live site fails through nginx: ${front.reason}${stuck(presences.get(root.state.live ?? ""))}`;
    found.push(problem("error", "unhealthy", root.name, message, front.remedy ?? remedy));
  }
  const live = root.buildIn(root.state.live);
  const { tlsPorts = [], trusts = false } = checkup?.loaded ?? {};
  if (live && front?.passed && front.secure && lacksHttps(ctx.config) && tlsPorts.length === 0 && !trusts) {
    found.push(httpsProblem(root.name, live.name, checksFor(ctx, live).health.path));
  }
  // Today's proxy.tls may be an edit that nginx has not loaded, and then nothing should answer there yet.
  const isEdit = outdated && !tlsPorts.includes(ctx.config.proxy.tls?.listen.port ?? 0);
  return [...found, ...(checkup?.problems ?? []).filter(({ code }) => !(isEdit && code === "https-down"))];
}

function stuck(presence: Presence | undefined): string {
  const workers = presence?.workers ?? [];
  return workers.length > 0 && workers.every(({ busy }) => busy) ? ", and every worker is busy" : "";
}

/** Whether uWSGI replaces this build's workers as a matter of course. */
function recycles(app: AppSettings): boolean {
  if (app.max_memory) return true;
  return app.workers.min < app.workers.max || Object.keys(app.uwsgi).some((name) => /^(max-|reload-on-)/.test(name));
}

function faultOf(
  { app }: Build,
  presence: Presence,
  answers: boolean | undefined,
): { code: string; text: string } | undefined {
  const { running, ready, workers, processes, health } = presence;
  if (!running) return { code: "app-down", text: "is active, but its app is not running" };
  // A worker that is being replaced on schedule is no fault, as long as requests are answered.
  const least = recycles(app) ? Number(!answers) : app.workers.min;
  if (workers && (processes ?? 0) < least) {
    return { code: "workers-down", text: `has ${processes} of ${count(app.workers.min, "worker")} up` };
  }
  if (!workers && !ready) return { code: "app-down", text: "does not listen on its port" };
  if (health?.passed !== false) return undefined;
  return { code: "unhealthy", text: `fails its health check: ${health.reason}${stuck(presence)}` };
}

function whenDangling(fleetState: FleetState, side: "live" | "stage"): string {
  if (fleetState.builds.has(fleetState[side] ?? "")) return `Copy it from another host with: slots sync`;
  const other = [...fleetState.builds.keys()].findLast((name) => side === "live" || name !== fleetState.live);
  if (other === undefined) return `Release a new build with: slots deploy`;
  const name = side === "live" && fleetState.builds.has(fleetState.stage ?? "") ? fleetState.stage : other;
  return `Link another build with: slots ${side === "live" ? "swap-live" : "stage"}:${name}`;
}

function disagreements(ctx: Context, { live, stage }: FleetState): Problem[] {
  const { fleet } = ctx;
  const stale = fleet.differing("live");
  return fleet.differing("live", "stage").map((root) => {
    const side = stale.includes(root) ? "live" : "stage";
    const [own, right] = [root.state[side], side === "live" ? live : stage];
    const has = own === undefined ? "nothing" : own === right ? `another build in ${own}` : own;
    const message = `has ${has} ${side === "live" ? "live" : "staged"}, but ${fleet.leader?.name} has ${right ?? "nothing"}`;
    const remedy = `Sync the hosts with: slots sync`;
    return problem(side === "live" ? "error" : "warning", "disagreement", root.name, message, remedy);
  });
}

function changeProblems(seen: Observation[]): Problem[] {
  const holder = seen.map(({ change }) => change).find((change) => typeof change === "object");
  if (holder) {
    const message = `${holder.by ?? "someone"} is running ${holder.command ?? "a change"}`;
    return [problem("note", "under-way", null, message, "Other changes must wait for it; --wait does that.")];
  }
  const [intent] = seen.find(({ change }) => change === "abandoned")?.root.state.ledger.intents ?? [];
  if (!intent) return [];
  const message = `a change was interrupted and is unfinished: ${intent.kind}${"slot" in intent ? ` ${intent.slot}` : ""}`;
  return [problem("warning", "unfinished", null, message, `Finish or undo it with: slots up`)];
}
