import { prepareSource } from "../build/source/index.ts";
import { CancelledError, FailedError, messageOf, UsageError } from "../model/errors.ts";
import { needsSudo, planTakeOver } from "../provision/account.ts";
import type { Change } from "../provision/change.ts";
import { planDocker } from "../provision/docker.ts";
import { doubts } from "../provision/doubts.ts";
import { librariesFor, planPackages } from "../provision/packages.ts";
import { type PythonNeed, proveReady } from "../provision/proof.ts";
import { planRoot, planUser, survey } from "../provision/root.ts";
import { planServices } from "../provision/services.ts";
import { survivalProblems } from "../provision/survival.ts";
import { awaitManager, managerOf } from "../runtime/manager.ts";
import type { Site } from "../state/site.ts";
import type { Context } from "./context.ts";
import { act } from "./steps/act.ts";
import { announce } from "./steps/change.ts";
import { requirementsOf } from "./steps/fill.ts";
import { checkHost, sentenceOf, servicesOn, toolsFor } from "./steps/preflight.ts";
import { judgeUnreachable } from "./steps/read.ts";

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

  const python = await pythonNeed(ctx);
  const plans = new Map<Site, Change[]>();
  await fleet.visit(chosen, async (site) => plans.set(site, await plan(ctx, site, python)));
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
    return report.step("Try what a release needs", () => verify(ctx, current, changesOn(site), python), site.name);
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

/** A command app is a Python app if its source has a requirements.txt. */
async function pythonNeed({ config, report, signal }: Context): Promise<PythonNeed> {
  const { app } = config;
  if (app.dockerfile) return "none";
  if (app.requirements !== undefined) return "pip";
  if (app.wsgi) return "virtualenv";
  try {
    const source = await prepareSource(config, signal);
    const need = requirementsOf(config, source) === undefined ? "none" : "pip";
    await source.dispose();
    return need;
  } catch (error) {
    if (error instanceof CancelledError) throw error;
    report.warn(`Cannot tell whether the app needs Python: ${messageOf(error)}. If it does, set app.requirements.`);
    return "none";
  }
}

async function plan(ctx: Context, site: Site, python: PythonNeed): Promise<Change[]> {
  const { config } = ctx;
  const login = await survey(site);
  const root = await planRoot(login);
  const sudo = needsSudo(config, login);
  const owner = sudo ? { ...login, user: "root", uid: "0", gid: "0" } : login;
  const services = servicesOn(ctx, site);
  const supervised = config.services === "supervisor" && services.length > 0;
  const tools = { ...toolsFor(ctx, site), ...(supervised && { supervisord: "supervisor" }) };
  return [
    ...(await planPackages(config, site, tools, librariesFor(config, site, python !== "none"))),
    ...("docker" in tools ? await planDocker(owner) : []),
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
async function verify(ctx: Context, site: Site, done: Change[], python: PythonNeed): Promise<string[]> {
  const { config, report } = ctx;
  const services = servicesOn(ctx, site);
  const manager = managerOf(config);
  if (manager && services.length > 0) await awaitManager(manager, site);
  const [left] = done.length > 0 ? await plan(ctx, site, python) : [];
  if (left) throw new FailedError(`the host still needs this, although it was done: ${left.title}`);
  await checkHost(ctx, site);
  await proveReady(config, site, python);
  if (services.some((service) => site.isRunning(service)) && done.some(({ input, reconnect }) => input ?? reconnect))
    report.note("The running services keep their old settings until: slots down up", site.name);
  const found = [...(await doubts(config, site)), ...(await survivalProblems(config, site, services))];
  for (const one of found) report.warn(sentenceOf(one), site.name);
  return found.map(({ message }) => `${site.name}: ${message}`);
}
