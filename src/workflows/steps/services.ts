import type { Build } from "../../model/build.ts";
import { CancelledError, messageOf } from "../../model/errors.ts";
import { buildIn } from "../../model/rules.ts";
import { installUpstreams } from "../../proxy/links.ts";
import { isCurrent, loadNginx, ownsNginx } from "../../proxy/nginx.ts";
import { planProxy, servingAddresses } from "../../proxy/render.ts";
import { clearRemains, startService } from "../../runtime/services.ts";
import { layOut, layoutVersion } from "../../state/layout.ts";
import type { Site } from "../../state/site.ts";
import type { Context } from "../context.ts";
import { actOn } from "./act.ts";
import { showProxyChanges } from "./differences.ts";
import { makeReady } from "./ready.ts";

export async function ensureLayout(ctx: Context): Promise<void> {
  const { config, fleet } = ctx;
  const version = layoutVersion(config);
  const sites = fleet.reachable.filter((site) => (site.locked || ctx.options.dryRun) && site.state.layout !== version);
  const pretend = (site: Site): void => void Object.assign(site.state, { layout: version });
  await actOn(ctx, sites, "Lay out the root", (site) => layOut(config, site), pretend);
}

export function pretendRunning(site: Site, process: string, alive: boolean): void {
  site.state.processes.set(process, { alive, pid: 0, born: "", starts: 1 });
}

export function servicesRun({ config, fleet }: Context): boolean {
  const proxies = ownsNginx(config) ? fleet.proxies : [];
  return fleet.apps.every((site) => site.isRunning("emperor")) && proxies.every((site) => site.isRunning("nginx"));
}

/** Starts the Emperor where it is not running. Gives those hosts. */
export async function ensureEmperor(ctx: Context): Promise<Site[]> {
  const stopped = ctx.fleet.apps.filter((site) => !site.isRunning("emperor"));
  const start = async (site: Site): Promise<void> => {
    await clearRemains(site, "emperor");
    await startService(ctx.config, site, "emperor");
  };
  await actOn(ctx, stopped, "Start the Emperor", start, (site) => pretendRunning(site, "emperor", true));
  return stopped;
}

/** Starts nginx where it is not running. Reloads it only where its configuration has changed, or with `always`. */
export async function ensureNginx(ctx: Context, always: boolean = false): Promise<Site[]> {
  const { config, fleet } = ctx;
  if (!ownsNginx(config)) return [];
  const plans = new Map(fleet.proxies.map((site) => [site, planProxy(config, fleet, site)]));
  const due = [...plans].filter(([site, plan]) => always || !isCurrent(site, plan)).map(([site]) => site);
  await showProxyChanges(ctx, plans);
  const load = async (site: Site): Promise<void> => {
    // With `switch: reload`, part of the configuration is in the linked builds, and may be as old as they are.
    for (const slot of config.proxy.switch === "reload" ? [site.state.live, site.state.stage] : []) {
      const build = site.buildIn(slot);
      if (build) await site.write(await installUpstreams(config, build, servingAddresses(fleet)));
    }
    await loadNginx(config, site, plans.get(site) ?? planProxy(config, fleet, site));
  };
  const pretend = (site: Site): void => {
    pretendRunning(site, "nginx", true);
    site.state.proxy = plans.get(site)?.version;
  };
  const [running, stopped] = [
    due.filter((site) => site.isRunning("nginx")),
    due.filter((site) => !site.isRunning("nginx")),
  ];
  await actOn(ctx, running, "Reload nginx", load, pretend);
  await actOn(ctx, stopped, "Start nginx", load, pretend);
  return due;
}

/** Checks and warms a build on those of the hosts where it is active. */
export async function revive(ctx: Context, build: Build, sites: Site[]): Promise<void> {
  await makeReady(ctx, build, { warm: "if-cold", sites: sites.filter((site) => site.slotOf(build)?.active) });
}

/** What a release needs: a laid-out root, the Emperor and nginx. With all in place it costs no round trip. */
export async function ensureServices(ctx: Context): Promise<void> {
  await ensureLayout(ctx);
  const started = await ensureEmperor(ctx);
  const live = buildIn(ctx.fleet.picture, ctx.fleet.picture.live);
  // The live build is warmed before nginx lets the public in. If it is broken, the release at hand may be the cure.
  if (live && started.length > 0) {
    await revive(ctx, live, started).catch((error) => {
      if (error instanceof CancelledError) throw error;
      ctx.report.warn(`The live build is unwell: ${messageOf(error)}`);
    });
  }
  await ensureNginx(ctx);
}

/** What a rollback needs, and no more: a mistake in today's `proxy` or a dead live build must not delay it. */
export async function ensureRunning(ctx: Context): Promise<void> {
  if (servicesRun(ctx)) return;
  await ensureEmperor(ctx);
  await ensureNginx(ctx);
}
