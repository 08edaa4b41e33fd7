import { inspect, kindOf } from "../apps/index.ts";
import { excerpt, passGate, slotTarget } from "../checks/gate.ts";
import { checkPath } from "../checks/health.ts";
import { beginPlan } from "../checks/plan.ts";
import { quickGet } from "../checks/request.ts";
import { isWarm } from "../checks/verdict.ts";
import type { WarmReport } from "../checks/warm.ts";
import { warnOfOpenPorts } from "../diagnose/open-ports.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { journalled } from "../engine/journal.ts";
import { startAll } from "../engine/reconcile.ts";
import { instanceOf, stepOn } from "../engine/step.ts";
import { migrate } from "../migrations/run.ts";
import type { Build } from "../model/build.ts";
import type { Supervised } from "../process/supervised.ts";
import { appLog, learnSecrets, logSize, readLog, scrubLog } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, ConnectionError, FailedError, RefusedError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { stopOn } from "./drain.ts";
import { serverProcess } from "./processes.ts";

export function requireEverywhere({ fleet }: Context, build: Build): void {
  const lacking = fleet.members.find((root) => !root.slotOf(build));
  if (!lacking) return;
  throw new RefusedError(`build ${build.name} is not on this host`, {
    host: lacking.name,
    remedy: `Copy the live and the staged build with: slots sync. Any other is made again with: slots create-build:${build.name} --force`,
  });
}

/** Whether the build is active, healthy and warm on a host, found out in one round trip. */
export async function isReady(ctx: Context, root: HostRoot, build: Build): Promise<boolean> {
  const slot = root.slotOf(build);
  if (!slot?.active || !slot.warm) return false;
  const at = instanceOf(ctx, root, build);
  const { health, warmup } = checksFor(ctx, build);
  const [status, checked] = await Promise.all([
    inspect(at),
    checkPath(ctx.config.proxy, health.path, (ask) => quickGet(slotTarget(at), ask)),
  ]);
  return checked.passed && isWarm(slot.warm, status, warmup);
}

export interface Readiness {
  /** `if-cold` trusts an earlier warm-up of the same processes. */
  warm: "no" | "if-cold";
  roots?: HostRoot[];
}

/** Brings a build to active and healthy, and warm if asked. If that fails, it is stopped where this started it. */
export async function makeReady(
  ctx: Context,
  build: Build,
  { warm, roots = ctx.fleet.apps }: Readiness,
): Promise<void> {
  if (roots.length === 0) return;
  const idle = roots.filter((root) => !root.slotOf(build)?.active);
  const work = async (): Promise<void> => {
    const cold = await bringUp(ctx, build, roots, idle, warm !== "no");
    if (warm === "no" || cold.length === 0) return;
    const { describeWarmUp } = await import("../checks/warm.ts");
    for (const report of await warmUp(ctx, build, cold, false)) ctx.report.note(describeWarmUp(report), report.host);
  };
  if (idle.length === 0) return work();
  await migrate(ctx, build);
  const intent = { kind: "activate" as const, slot: build.name, hosts: idle.map(({ name }) => name) };
  return journalled(ctx, intent, { undo: (ctx) => undoActivate(ctx, intent) }, work);
}

export async function undoActivate(ctx: Context, { slot, hosts }: { slot: string; hosts: string[] }): Promise<void> {
  const roots = ctx.fleet.apps.filter(({ name, state }) => hosts.includes(name) && state.live !== slot);
  await stopOn(ctx, roots, slot);
  if (!ctx.options.dryRun) await ctx.fleet.each(roots, (root) => scrubLog(root, slot, ctx.report.masker));
}

/** Starts the build where it is idle, and passes the gate everywhere. Gives the hosts on which it is cold. */
async function bringUp(
  ctx: Context,
  build: Build,
  roots: HostRoot[],
  idle: HostRoot[],
  warms: boolean,
): Promise<HostRoot[]> {
  const { health, warmup } = checksFor(ctx, build);
  const warm = new Set(
    ctx.options.dryRun ? roots.filter((root) => !idle.includes(root) && root.slotOf(build)?.warm) : [],
  );
  const gate = (root: HostRoot, start?: () => Promise<void>): Promise<void> =>
    withAppLog(ctx, root, build, async () => {
      const [at, fresh] = [instanceOf(ctx, root, build), start !== undefined];
      const trial = warms && kindOf(build).pooled ? { health, warmup } : undefined;
      if (start) await allDone([root.write(beginPlan(at, trial)), start()]);
      const { appStatus: status, secure } = await passGate(at, health, fresh, (text) =>
        ctx.report.note(text, root.name),
      );
      if (isWarm(root.slotOf(build)?.warm, status, warmup)) warm.add(root);
      if (secure && root === idle[0]) warnIfNeverSecure(ctx);
      if (fresh) await warnOfOpenPorts(ctx, root, build);
    });
  const gated = (server: Supervised): Supervised => ({ ...server, start: () => gate(server.root, server.start) });
  const active = roots.filter((root) => !idle.includes(root));
  await allDone([
    startAll(
      ctx,
      idle.map((root) => gated(serverProcess(ctx, root, build))),
    ),
    stepOn(ctx, active, `Check build ${build.name}`, (root) => gate(root)),
  ]);
  return roots.filter((root) => !warm.has(root));
}

function warnIfNeverSecure({ config, proxy, report }: Context): void {
  if (config.proxy.tls || config.proxy.trusted.length > 0 || !proxy.managed) return;
  const remedy = "Set proxy.tls, or list what ends TLS in front of nginx under proxy.trusted.";
  report.warn(`The app insists on https, but nginx will tell it that every request is http. ${remedy}`);
}

/** With `again`, workers that have warmed themselves are loaded too. */
export async function warmUp(ctx: Context, build: Build, roots: HostRoot[], again: boolean): Promise<WarmReport[]> {
  const { warm, describeDoubt } = await import("../checks/warm.ts");
  const load = (root: HostRoot): Promise<WarmReport> =>
    withAppLog(ctx, root, build, () =>
      warm(instanceOf(ctx, root, build), checksFor(ctx, build), (event) => ctx.report.emit(event), again),
    );
  const simulate = (root: HostRoot): void =>
    void Object.assign(root.slotOf(build) ?? {}, { warm: { run: "", checks: "", pids: [] } });
  const reports = await stepOn(ctx, roots, `Warm build ${build.name}`, load, simulate);
  for (const { unproven, host } of reports) if (unproven) ctx.report.warn(describeDoubt(build.name, unproven), host);
  return reports;
}

/** Adds to a failure what the app wrote to its log meanwhile. */
async function withAppLog<T>(ctx: Context, root: HostRoot, build: Build, work: () => Promise<T>): Promise<T> {
  const offset = await logSize(root, appLog(build.name));
  try {
    return await work();
  } catch (error) {
    if (error instanceof FailedError && !(error instanceof CancelledError || error instanceof ConnectionError)) {
      await learnSecrets(root, ctx.report.masker);
      error.detail ??= excerpt(ctx.report.masker.mask(await readLog(root, appLog(build.name), offset)));
      error.remedy ??= `See more with: slots logs:${build.name}`;
    }
    throw error;
  }
}

/** For the commands that release step by step: a build that has neither been replayed nor been live is replayed now. */
export async function replayIfDue(ctx: Context, build: Build, force: boolean | undefined): Promise<void> {
  const { marks, served } = ctx.fleet.ledger;
  if (!ctx.config.warmup.replay || force || marks[build.id]?.replayed || served.includes(build.id)) return;
  await makeReady(ctx, build, { warm: "if-cold" });
  await (await import("../proof/replay/index.ts")).replay(ctx, build);
}
