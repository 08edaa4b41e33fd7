import { RefusedError } from "../model/errors.ts";
import { duration } from "../model/figures.ts";
import { urlOf } from "../proxy/confirm.ts";
import { ownsNginx, reloadOwnNginx } from "../proxy/nginx.ts";
import { type Service, stopService } from "../runtime/services.ts";
import type { Site } from "../state/site.ts";
import type { Context } from "./context.ts";
import { actOn } from "./steps/act.ts";
import { change } from "./steps/change.ts";
import { setAsideStale } from "./steps/read.ts";
import { ensureEmperor, ensureLayout, ensureNginx, pretendRunning, revive } from "./steps/services.ts";
import { moveBackground, stopAllBackground } from "./steps/settle.ts";

export interface Running {
  live: string | null;
  stage: string | null;
  urls: { live: string; stage: string };
}

export function up(outer: Context): Promise<Running> {
  return change(outer, { command: "up", create: true }, bringUp);
}

/** Starts the services and brings back what was active. nginx comes last, so that the public meets warm workers. */
export async function bringUp(ctx: Context): Promise<Running> {
  const { fleet } = ctx;
  setAsideStale(ctx);
  await ensureLayout(ctx);
  await ensureEmperor(ctx);
  const { builds, active, live, stage, canary } = fleet.picture;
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
  const { live, stage } = fleet.picture;
  return {
    live: live ?? null,
    stage: stage ?? null,
    urls: { live: urlOf(config.proxy, "live"), stage: urlOf(config.proxy, "stage") },
  };
}

export function down(outer: Context): Promise<{ stopped: string[] }> {
  // An unfinished change is left for the command that starts things again.
  return change(outer, { command: "down", recover: false }, async (ctx) => {
    const { config, fleet } = ctx;
    const laidOut = fleet.members.filter(({ state }) => state.format !== undefined);
    const stop = (service: Service, title: string): Promise<unknown> => {
      const sites = laidOut.filter(({ state }) => state.processes.has(service));
      return actOn(
        ctx,
        sites,
        title,
        async (site) => {
          if (await stopService(config, site, service)) return;
          ctx.report.warn(
            `What was still at work after ${duration(config.drain)} was killed. To wait longer, raise drain.`,
            site.name,
          );
        },
        (site) => pretendRunning(site, service, false),
      );
    };
    await stop("nginx", "Stop nginx");
    await stopAllBackground(ctx);
    await stop("emperor", "Stop the Emperor");
    return { stopped: laidOut.map(({ name }) => name) };
  });
}

export function nginxReload(outer: Context): Promise<{ reloaded: string[] }> {
  return change(outer, { command: "nginx-reload" }, async (ctx) => {
    const { config, fleet } = ctx;
    setAsideStale(ctx);
    const stopped = fleet.proxies.find((site: Site) =>
      ownsNginx(config) ? !site.isRunning("nginx") : site.state.format === undefined,
    );
    if (stopped)
      throw new RefusedError("nginx is not running", { host: stopped.name, remedy: "Start it with: slots up" });
    await ensureLayout(ctx);
    const line = config.proxy.reload;
    if (line === undefined) await ensureNginx(ctx, true);
    else await actOn(ctx, fleet.proxies, "Reload nginx", (site) => reloadOwnNginx(site, line));
    return { reloaded: fleet.proxies.map(({ name }) => name) };
  });
}
