import type { Context } from "../engine/context.ts";
import { servicesOn } from "../engine/needs.ts";
import { startAll } from "../engine/reconcile.ts";
import { actOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { serviceProcess } from "../process/services.ts";
import { isCurrent, loadNginx } from "../proxy/nginx.ts";
import { planProxy, servingAddresses } from "../proxy/render.ts";
import type { Site } from "../store/host-root.ts";
import { layOut, layoutVersion } from "../store/layout.ts";
import { CancelledError, messageOf } from "../util/errors.ts";
import { showProxyChanges } from "./differences.ts";
import { makeReady } from "./ready.ts";

export async function ensureLayout(ctx: Context): Promise<void> {
  const { config, fleet } = ctx;
  const version = layoutVersion(config);
  const sites = fleet.reachable.filter((site) => (site.locked || ctx.options.dryRun) && site.state.layout !== version);
  const pretend = (site: Site): void => void Object.assign(site.state, { layout: version });
  await actOn(ctx, sites, "Lay out the root", (site) => layOut(config, site), pretend);
}

export function servicesRun(ctx: Context): boolean {
  return ctx.fleet.members.every((site) => servicesOn(ctx, site).every((service) => site.isRunning(service)));
}

/** Starts the Emperor where it is not running. Gives those hosts. */
export async function ensureEmperor(ctx: Context): Promise<Site[]> {
  const stopped = ctx.fleet.apps.filter((site) => !site.isRunning("emperor"));
  await startAll(
    ctx,
    stopped.map((site) => serviceProcess(ctx.config, site, "emperor")),
  );
  return stopped;
}

/** Starts nginx where it is not running. Reloads it only where its configuration has changed, or with `always`. */
export async function ensureNginx(ctx: Context, always: boolean = false): Promise<Site[]> {
  const { config, fleet, proxy } = ctx;
  if (!proxy.managed) return [];
  const plans = new Map(fleet.proxies.map((site) => [site, planProxy(config, fleet, site)]));
  const due = [...plans].filter(([site, plan]) => always || !isCurrent(site, plan)).map(([site]) => site);
  await showProxyChanges(ctx, plans);
  const load = async (site: Site): Promise<void> => {
    // Part of the configuration may be in the linked builds, and as old as they are.
    for (const build of [site.state.live, site.state.stage].flatMap((slot) => site.buildIn(slot) ?? [])) {
      const script = await proxy.refresh(build, servingAddresses(fleet));
      if (script) await site.write(script);
    }
    await loadNginx(config, site, plans.get(site) ?? planProxy(config, fleet, site));
  };
  const stopped = due.filter((site) => !site.isRunning("nginx"));
  await actOn(
    ctx,
    due.filter((site) => !stopped.includes(site)),
    "Reload nginx",
    load,
  );
  await startAll(
    ctx,
    stopped.map((site) => ({ ...serviceProcess(config, site, "nginx"), start: () => load(site) })),
  );
  if (ctx.options.dryRun) for (const site of due) site.state.proxy = plans.get(site)?.version;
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
