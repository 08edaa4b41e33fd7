import type { Context } from "../engine/context.ts";
import { setAsideStale } from "../engine/read.ts";
import { stopAll } from "../engine/reconcile.ts";
import { stepOn } from "../engine/step.ts";
import { withLock } from "../engine/with-lock.ts";
import { type Service, serviceProcess } from "../process/services.ts";
import { urlOf } from "../proxy/confirm.ts";
import { moveBackground, stopAllBackground } from "../release/after-swap.ts";
import { ensureEmperor, ensureLayout, ensureNginx, revive } from "../release/services.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";

export interface Running {
  live: string | null;
  stage: string | null;
  urls: { live: string; stage: string };
}

export function up(outer: Context): Promise<Running> {
  return withLock(outer, { command: "up", create: true }, bringUp);
}

/** Starts the services and brings back what was active. nginx comes last, so that the public meets warm workers. */
export async function bringUp(ctx: Context): Promise<Running> {
  const { fleet } = ctx;
  setAsideStale(ctx);
  await ensureLayout(ctx);
  await ensureEmperor(ctx);
  const { builds, active, live, stage, canary } = fleet.state;
  const isPublic = (slot: string): boolean => slot === live || (slot === stage && canary > 0);
  const failures: unknown[] = [];
  const reviveAll = async (chosen: (slot: string) => boolean): Promise<void> => {
    for (const build of builds.values()) {
      if (active.has(build.name) && chosen(build.name))
        await revive(ctx, build, fleet.apps).catch((error) => failures.push(error));
    }
  };
  await reviveAll(isPublic);
  await ensureNginx(ctx);
  await reviveAll((slot) => !isPublic(slot));
  await moveBackground(ctx);
  if (failures.length > 0) throw failures[0];
  return running(ctx);
}

export function running({ config, fleet }: Context): Running {
  const { live, stage } = fleet.state;
  return {
    live: live ?? null,
    stage: stage ?? null,
    urls: { live: urlOf(config.proxy, "live"), stage: urlOf(config.proxy, "stage") },
  };
}

export function down(outer: Context): Promise<{ stopped: string[] }> {
  // An unfinished change is left for the command that starts things again.
  return withLock(outer, { command: "down", recover: false }, stopEverything);
}

export async function stopEverything(ctx: Context): Promise<{ stopped: string[] }> {
  const { config, fleet } = ctx;
  const laidOut = fleet.members.filter(({ state }) => state.format !== undefined);
  const stop = (service: Service): Promise<unknown> => {
    const roots = laidOut.filter(({ state }) => state.processes.has(service));
    return stopAll(
      ctx,
      roots.map((root) => serviceProcess(config, root, service)),
    );
  };
  await stop("nginx");
  await stopAllBackground(ctx);
  await stop("emperor");
  return { stopped: laidOut.map(({ name }) => name) };
}

export function nginxReload(outer: Context): Promise<{ reloaded: string[] }> {
  return withLock(outer, { command: "nginx-reload" }, async (ctx) => {
    const { fleet, proxy } = ctx;
    setAsideStale(ctx);
    const stopped = fleet.proxies.find((root: HostRoot) =>
      proxy.managed ? !root.isRunning("nginx") : root.state.format === undefined,
    );
    if (stopped)
      throw new RefusedError("nginx is not running", { host: stopped.name, remedy: "Start it with: slots up" });
    await ensureLayout(ctx);
    await (proxy.reload ? stepOn(ctx, fleet.proxies, "Reload nginx", proxy.reload) : ensureNginx(ctx, true));
    return { reloaded: fleet.proxies.map(({ name }) => name) };
  });
}
