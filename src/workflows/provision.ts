import { FailedError, UsageError } from "../model/errors.ts";
import type { Change } from "../provision/change.ts";
import { planPackages } from "../provision/packages.ts";
import { planRoot, planUser, survey } from "../provision/root.ts";
import { planServices } from "../provision/services.ts";
import { awaitManager, managerOf } from "../runtime/manager.ts";
import type { Site } from "../state/site.ts";
import type { Context } from "./context.ts";
import { act } from "./steps/act.ts";
import { announce } from "./steps/change.ts";
import { checkTools, servicesOn, toolsFor } from "./steps/preflight.ts";
import { judgeUnreachable } from "./steps/read.ts";

export interface Provisioned {
  hosts: { name: string; changes: string[] }[];
}

/** Takes hosts from bare to ready. It touches no build and no running service, and so needs no lock. */
export async function provision(ctx: Context, { hosts }: { hosts?: string[] | undefined } = {}): Promise<Provisioned> {
  const { config, fleet, options, report } = ctx;
  const stranger = hosts?.find((name) => !config.hosts.some((host) => host.name === name));
  if (stranger !== undefined) throw new UsageError(`there is no host named ${stranger}`);
  const chosen = fleet.sites.filter(({ name }) => hosts?.includes(name) ?? true);
  announce(ctx, chosen);

  const plans = new Map<Site, Change[]>();
  await fleet.visit(chosen, async (site) => plans.set(site, await plan(ctx, site)));
  judgeUnreachable(ctx);
  const sites = chosen.filter((site) => plans.has(site));
  const changesOn = (site: Site): Change[] => plans.get(site) ?? [];

  // Every host must be able to finish before any begins.
  const needRoot = options.dryRun ? [] : sites.filter((site) => changesOn(site).some(({ asLogin }) => !asLogin));
  await fleet.each(needRoot, (site) => site.sudo.check());
  await fleet.each(sites, (site) => apply(ctx, site, changesOn(site)));
  if (config.services === "embedded") {
    report.warn(
      "With services: embedded, the site will not return after a reboot. Use systemd or supervisor for that.",
    );
  }
  return { hosts: sites.map((site) => ({ name: site.name, changes: changesOn(site).map(({ title }) => title) })) };
}

async function plan(ctx: Context, site: Site): Promise<Change[]> {
  const { config } = ctx;
  const ground = await survey(site);
  const services = servicesOn(ctx, site);
  const supervised = config.services === "supervisor" && services.length > 0;
  const tools = { ...toolsFor(ctx, site), ...(supervised && { supervisord: "supervisor" }) };
  return [
    ...(await planPackages(config, site, tools)),
    ...(await planUser(config, ground)),
    ...(await planRoot(ground)),
    ...(await planServices(config, ground, services)),
  ];
}

async function apply(ctx: Context, site: Site, changes: Change[]): Promise<void> {
  const { config, report, signal } = ctx;
  const onLine = (text: string): void => report.emit({ type: "output", text, host: site.name });
  for (const { title, script, input, asLogin } of changes) {
    const shell = asLogin ? site.host : site.sudo;
    await act(ctx, title, () => shell.run(`set -e\n${script}`, { input, signal, onLine }), site.name);
  }
  if (ctx.options.dryRun || changes.length === 0) return;
  const manager = managerOf(config);
  if (manager && servicesOn(ctx, site).length > 0) await awaitManager(manager, site);
  const [left] = await plan(ctx, site);
  if (left) throw new FailedError(`the host still needs this, although it was done: ${left.title}`);
  await checkTools(ctx, [site]);
  if (servicesOn(ctx, site).some((service) => site.isRunning(service)) && changes.some(({ input }) => input))
    report.note("The running services keep their old settings until: slots down up", site.name);
}
