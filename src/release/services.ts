import type { Context } from "../engine/context.ts";
import { servicesOn } from "../engine/needs.ts";
import { startAll } from "../engine/reconcile.ts";
import { stepOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { serviceProcess } from "../process/services.ts";
import { isCurrent, loadNginx } from "../proxy/nginx.ts";
import { planProxy, servingAddresses } from "../proxy/render.ts";
import { layOut, layoutVersion } from "../store/layout.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, messageOf } from "../util/errors.ts";
import { showProxyChanges } from "./differences.ts";
import { supplyProxySecrets } from "./proxy-secrets.ts";
import { makeReady } from "./ready.ts";

export async function ensureLayout(ctx: Context): Promise<void> {
  const { config, fleet } = ctx;
  const version = layoutVersion(config);
  const roots = fleet.reachable.filter((root) => (root.locked || ctx.options.dryRun) && root.state.layout !== version);
  const simulate = (root: HostRoot): void => void Object.assign(root.state, { layout: version });
  await stepOn(ctx, roots, "Lay out the root", (root) => layOut(config, root), simulate);
  // A new project learns its ports, or that its names are taken, before anything is built or started.
  const isNew = !fleet.ledger.edge && fleet.state.live === undefined;
  if (config.proxy.edge && isNew && fleet.proxies.every((root) => root.locked || ctx.options.dryRun))
    await (await import("../edge/claim.ts")).claimEdges(ctx, config.proxy.edge);
}

export function servicesRun(ctx: Context): boolean {
  return ctx.fleet.members.every((root) => servicesOn(ctx, root).every((service) => root.isRunning(service)));
}

/** Starts the Emperor where it is not running. Gives those hosts. */
export async function ensureEmperor(ctx: Context): Promise<HostRoot[]> {
  const stopped = ctx.fleet.apps.filter((root) => !root.isRunning("emperor"));
  await startAll(
    ctx,
    stopped.map((root) => serviceProcess(ctx.config, root, "emperor")),
  );
  return stopped;
}

/** Starts nginx where it is not running. Reloads it only where its configuration has changed, or with `always`. */
export async function ensureNginx(ctx: Context, always: boolean = false): Promise<HostRoot[]> {
  if (!ctx.config.proxy.edge && !ctx.fleet.ledger.edge) return loadProxies(ctx, always);
  // Other commands, such as a rollback, must work without the secrets.
  const secrets = always || ["deploy", "restart"].includes(ctx.entry?.command ?? "");
  return (await import("../edge/load.ts")).loadBehindEdge(ctx, (inner) => loadProxies(inner, always), secrets);
}

async function loadProxies(ctx: Context, always: boolean): Promise<HostRoot[]> {
  const { config, fleet, proxy } = ctx;
  if (!proxy.managed) return [];
  const plans = new Map(fleet.proxies.map((root) => [root, planProxy(config, fleet, root)]));
  await supplyProxySecrets(ctx, plans, always);
  const due = [...plans].filter(([root, plan]) => always || !isCurrent(root, plan)).map(([root]) => root);
  await showProxyChanges(ctx, plans);
  const load = async (root: HostRoot): Promise<void> => {
    // Part of the configuration may be in the linked builds, and as old as they are.
    for (const build of [root.state.live, root.state.stage].flatMap((slot) => root.buildIn(slot) ?? [])) {
      const script = await proxy.refresh(build, servingAddresses(fleet));
      if (script) await root.write(script);
    }
    await loadNginx(config, root, plans.get(root) ?? planProxy(config, fleet, root));
  };
  const stopped = due.filter((root) => !root.isRunning("nginx"));
  await stepOn(
    ctx,
    due.filter((root) => !stopped.includes(root)),
    "Reload nginx",
    load,
  );
  await startAll(
    ctx,
    stopped.map((root) => ({ ...serviceProcess(config, root, "nginx"), start: () => load(root) })),
  );
  if (ctx.options.dryRun) for (const root of due) root.state.proxy = plans.get(root)?.version;
  return due;
}

/** Checks and warms a build on those of the hosts where it is active. */
export async function revive(ctx: Context, build: Build, roots: HostRoot[]): Promise<void> {
  await makeReady(ctx, build, { warm: "if-cold", roots: roots.filter((root) => root.slotOf(build)?.active) });
}

/** What a release needs: a laid-out root, the Emperor and nginx. With all in place it costs no round trip. */
export async function ensureServices(ctx: Context): Promise<void> {
  await ensureLayout(ctx);
  const started = await ensureEmperor(ctx);
  const live = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  // The live build is warmed before nginx lets the public in. If it is broken, the release at hand may be the cure.
  if (live && started.length > 0) {
    await revive(ctx, live, started).catch((error) => {
      if (error instanceof CancelledError) throw error;
      ctx.report.warn(`The live build is unhealthy: ${messageOf(error)}`);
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
