import { sharedDataNeeds } from "../apps/data-owner.ts";
import { prepareSource } from "../build/source/index.ts";
import { toolchainOf } from "../build/toolchains/index.ts";
import type { Toolchain } from "../build/toolchains/toolchain.ts";
import type { Context } from "../engine/context.ts";
import { askAll } from "../engine/feature.ts";
import { needsOf, servicesOn, toolsOf } from "../engine/needs.ts";
import { checkHost, sentenceOf } from "../engine/preflight.ts";
import { announce, judgeUnreachable } from "../engine/read.ts";
import type { Change } from "../engine/setup.ts";
import { step } from "../engine/step.ts";
import { survivalProblems } from "../engine/survival.ts";
import { awaitManager, managerOf } from "../process/manager.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, FailedError, messageOf, UsageError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { needsSudo, planTakeOver } from "./account.ts";
import { planDocker } from "./docker.ts";
import { doubts } from "./doubts.ts";
import { download } from "./downloads.ts";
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
  const chosen = fleet.roots.filter(({ name }) => hosts?.includes(name) ?? true);
  announce(ctx, chosen);

  const toolchain = await findToolchain(ctx);
  const plans = new Map<HostRoot, Change[]>();
  await fleet.visit(chosen, async (root) => plans.set(root, await plan(ctx, root, toolchain)));
  judgeUnreachable(ctx);
  const roots = chosen.filter((root) => plans.has(root));
  const changesOn = (root: HostRoot): Change[] => plans.get(root) ?? [];

  // Every host must be able to finish before any begins.
  const needRoot = options.dryRun ? [] : roots.filter((root) => changesOn(root).some(({ asLogin }) => !asLogin));
  await fleet.each(needRoot, (root) => root.sudo.check());
  await fleet.each(roots, (root) => apply(ctx, root, changesOn(root)));

  const reconnected = options.dryRun ? [] : roots.filter((root) => changesOn(root).some(({ reconnect }) => reconnect));
  await Promise.all(reconnected.map((root) => root.close()));
  await fleet.reopenLost();
  const current = (root: HostRoot): HostRoot => fleet.roots.find(({ name }) => name === root.name) ?? root;
  const got = new Map<HostRoot, string[]>();
  await fleet.each(roots, async (root) => got.set(root, await download(ctx, current(root), toolchain)));
  // A dry run can try only the hosts that need no change.
  const due = roots.filter((root) => !options.dryRun || changesOn(root).length === 0);
  const found = await fleet.each(due, (root) => {
    const work = (): Promise<string[]> => verify(ctx, current(root), changesOn(root), toolchain);
    return report.step("Try what a release needs", work, root.name);
  });
  if (config.services === "embedded") {
    report.warn(
      "With services: embedded, the site will not return after a reboot. Use systemd or supervisor for that.",
    );
  }
  return {
    hosts: roots.map((root) => ({
      name: root.name,
      changes: [...changesOn(root).map(({ title }) => title), ...(got.get(root) ?? [])],
    })),
    doubts: found.flat(),
  };
}

/** The source is read only if the toolchain depends on it. */
async function findToolchain({ config, report, signal }: Context): Promise<Toolchain> {
  const assumed = toolchainOf(config);
  if (!assumed.dependsOnSource) return assumed;
  try {
    const source = await prepareSource(config, signal);
    try {
      return toolchainOf(config, source);
    } finally {
      await source.dispose();
    }
  } catch (error) {
    if (error instanceof CancelledError) throw error;
    report.warn(`Cannot tell whether the app needs Python, or which tools: ${messageOf(error)}.`);
    return assumed;
  }
}

async function plan(ctx: Context, root: HostRoot, toolchain: Toolchain): Promise<Change[]> {
  const { config } = ctx;
  const login = await survey(root);
  const rootChanges = await planRoot(login);
  const sudo = needsSudo(config, login);
  const owner = sudo ? { ...login, user: "root", uid: "0", gid: "0" } : login;
  const services = servicesOn(ctx, root);
  const supervised = config.services === "supervisor" && services.length > 0;
  const needs = [...needsOf(ctx, root, toolchain), supervised ? { tools: { supervisord: "supervisor" } } : {}];
  const ofFeatures = await askAll(ctx, (feature) => feature.provision?.(ctx, login));
  return [
    ...(await planPackages(config, root, [
      ...needs,
      ...ofFeatures.flatMap((one) => one.needs ?? []),
      sharedDataNeeds(config, root),
    ])),
    ...("docker" in toolsOf(needs) ? await planDocker(owner) : []),
    ...(await planUser(config, owner)),
    ...rootChanges,
    ...(sudo ? [planTakeOver(config, login)] : []),
    ...(await planServices(config, owner, services)),
    ...ofFeatures.flatMap(({ changes }) => changes),
  ];
}

async function apply(ctx: Context, root: HostRoot, changes: Change[]): Promise<void> {
  const { report, signal } = ctx;
  const onLine = (text: string): void => report.emit({ type: "output", text, host: root.name });
  for (const { title, script, input, asLogin } of changes) {
    const shell = asLogin ? root.host : root.sudo;
    await step(ctx, title, () => shell.run(`set -e\n${script}`, { input, signal, onLine }), root.name);
  }
}

/** Fails unless the host is ready. Gives the doubts that remain. */
async function verify(ctx: Context, root: HostRoot, done: Change[], toolchain: Toolchain): Promise<string[]> {
  const { config, report } = ctx;
  const services = servicesOn(ctx, root);
  const manager = managerOf(config);
  if (manager && services.length > 0) await awaitManager(manager, root);
  const [left] = done.length > 0 ? await plan(ctx, root, toolchain) : [];
  if (left) throw new FailedError(`the host still needs this, although it was done: ${left.title}`);
  await checkHost(ctx, root);
  await allDone(needsOf(ctx, root, toolchain).map(async ({ prove }) => prove?.()));
  if (services.some((service) => root.isRunning(service)) && done.some(({ input, reconnect }) => input ?? reconnect))
    report.note("The running services keep their old settings until: slots down up", root.name);
  const found = [...(await doubts(config, root)), ...(await survivalProblems(config, root, services))];
  found.push(...(await askAll(ctx, (feature) => feature.prove?.(ctx, root))));
  for (const one of found) report.warn(sentenceOf(one), root.name);
  return found.map(({ message }) => `${root.name}: ${message}`);
}
