import { sharedDataNeeds } from "../apps/data-owner.ts";
import { prepareSource } from "../build/source/index.ts";
import { toolchainOf } from "../build/toolchains/index.ts";
import type { Toolchain } from "../build/toolchains/toolchain.ts";
import type { Context } from "../engine/context.ts";
import { needsOf, servicesOn, toolsOf } from "../engine/needs.ts";
import { checkHost, sentenceOf } from "../engine/preflight.ts";
import { announce, judgeUnreachable } from "../engine/read.ts";
import { act } from "../engine/step.ts";
import { survivalProblems } from "../engine/survival.ts";
import { awaitManager, managerOf } from "../process/manager.ts";
import type { Site } from "../store/host-root.ts";
import { CancelledError, FailedError, messageOf, UsageError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { needsSudo, planTakeOver } from "./account.ts";
import type { Change } from "./change.ts";
import { planDocker } from "./docker.ts";
import { doubts } from "./doubts.ts";
import { planPackages } from "./packages.ts";
import { planRoot, planUser, survey } from "./root.ts";
import { planServices } from "./services.ts";

export interface Provisioned {
  hosts: { name: string; changes: string[] }[];
  /** What may still fail a release, and is not for provision to mend. */
  doubts: string[];
}

/** Takes hosts from bare to ready, and proves it. It touches no running service, and so needs no lock. */
export async function provision(ctx: Context, { hosts }: { hosts?: string[] | undefined } = {}): Promise<Provisioned> {
  const { config, fleet, options, report } = ctx;
  const stranger = hosts?.find((name) => !config.hosts.some((host) => host.name === name));
  if (stranger !== undefined) throw new UsageError(`there is no host named ${stranger}`);
  const chosen = fleet.sites.filter(({ name }) => hosts?.includes(name) ?? true);
  announce(ctx, chosen);

  const toolchain = await findToolchain(ctx);
  const plans = new Map<Site, Change[]>();
  await fleet.visit(chosen, async (site) => plans.set(site, await plan(ctx, site, toolchain)));
  judgeUnreachable(ctx);
  const sites = chosen.filter((site) => plans.has(site));
  const changesOn = (site: Site): Change[] => plans.get(site) ?? [];

  // Every host must be able to finish before any begins.
  const needRoot = options.dryRun ? [] : sites.filter((site) => changesOn(site).some(({ asLogin }) => !asLogin));
  await fleet.each(needRoot, (site) => site.sudo.check());
  await fleet.each(sites, (site) => apply(ctx, site, changesOn(site)));

  const reconnected = options.dryRun ? [] : sites.filter((site) => changesOn(site).some(({ reconnect }) => reconnect));
  await Promise.all(reconnected.map((site) => site.close()));
  await fleet.reopenLost();
  // A dry run can try only the hosts that need no change.
  const due = sites.filter((site) => !options.dryRun || changesOn(site).length === 0);
  const found = await fleet.each(due, (site) => {
    const current = fleet.sites.find(({ name }) => name === site.name) ?? site;
    return report.step("Try what a release needs", () => verify(ctx, current, changesOn(site), toolchain), site.name);
  });
  if (config.services === "embedded") {
    report.warn(
      "With services: embedded, the site will not return after a reboot. Use systemd or supervisor for that.",
    );
  }
  return {
    hosts: sites.map((site) => ({ name: site.name, changes: changesOn(site).map(({ title }) => title) })),
    doubts: found.flat(),
  };
}

/** The source is read only if the toolchain depends on it. */
async function findToolchain({ config, report, signal }: Context): Promise<Toolchain> {
  const assumed = toolchainOf(config);
  if (!assumed.dependsOnSource) return assumed;
  try {
    const source = await prepareSource(config, signal);
    const found = toolchainOf(config, source);
    await source.dispose();
    return found;
  } catch (error) {
    if (error instanceof CancelledError) throw error;
    report.warn(`Cannot tell whether the app needs Python: ${messageOf(error)}. If it does, set app.requirements.`);
    return assumed;
  }
}

async function plan(ctx: Context, site: Site, toolchain: Toolchain): Promise<Change[]> {
  const { config } = ctx;
  const login = await survey(site);
  const root = await planRoot(login);
  const sudo = needsSudo(config, login);
  const owner = sudo ? { ...login, user: "root", uid: "0", gid: "0" } : login;
  const services = servicesOn(ctx, site);
  const supervised = config.services === "supervisor" && services.length > 0;
  const needs = [...needsOf(ctx, site, toolchain), supervised ? { tools: { supervisord: "supervisor" } } : {}];
  return [
    ...(await planPackages(config, site, [...needs, sharedDataNeeds(config, site)])),
    ...("docker" in toolsOf(needs) ? await planDocker(owner) : []),
    ...(await planUser(config, owner)),
    ...root,
    ...(sudo ? [planTakeOver(config, login)] : []),
    ...(await planServices(config, owner, services)),
  ];
}

async function apply(ctx: Context, site: Site, changes: Change[]): Promise<void> {
  const { report, signal } = ctx;
  const onLine = (text: string): void => report.emit({ type: "output", text, host: site.name });
  for (const { title, script, input, asLogin } of changes) {
    const shell = asLogin ? site.host : site.sudo;
    await act(ctx, title, () => shell.run(`set -e\n${script}`, { input, signal, onLine }), site.name);
  }
}

/** Fails unless the host is ready. Gives the doubts that remain. */
async function verify(ctx: Context, site: Site, done: Change[], toolchain: Toolchain): Promise<string[]> {
  const { config, report } = ctx;
  const services = servicesOn(ctx, site);
  const manager = managerOf(config);
  if (manager && services.length > 0) await awaitManager(manager, site);
  const [left] = done.length > 0 ? await plan(ctx, site, toolchain) : [];
  if (left) throw new FailedError(`the host still needs this, although it was done: ${left.title}`);
  await checkHost(ctx, site);
  await allDone(needsOf(ctx, site, toolchain).map(async ({ prove }) => prove?.()));
  if (services.some((service) => site.isRunning(service)) && done.some(({ input, reconnect }) => input ?? reconnect))
    report.note("The running services keep their old settings until: slots down up", site.name);
  const found = [...(await doubts(config, site)), ...(await survivalProblems(config, site, services))];
  for (const one of found) report.warn(sentenceOf(one), site.name);
  return found.map(({ message }) => `${site.name}: ${message}`);
}
