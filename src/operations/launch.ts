import type { ResolveOptions } from "../config/load.ts";
import type { Config, HostConfig } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { readHosts } from "../engine/read.ts";
import { step } from "../engine/step.ts";
import { finishLaunch, type LaunchPlan, planLaunch, startInstance } from "../inventory/ec2/launch.ts";
import type { Naming } from "../inventory/ec2/names.ts";
import { provision } from "../provision/index.ts";
import { CancelledError, ConnectionError, HostKeyError, SlotsError, TimeoutError, UsageError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import { sync } from "./sync.ts";

export interface Launched {
  role: string;
  /** Absent in a dry run. */
  instance?: Naming;
  /** The build that was synced to it. */
  live: string | null;
}

/** A launch changes the list of hosts, so it takes a way to read the configuration, not a context. */
export type ReadConfig = (options: ResolveOptions) => Promise<Config>;

type Open = (config: Config) => Context;

const PATIENCE = 10 * 60_000;

export async function launch(
  read: ReadConfig,
  open: Open,
  { role, yes }: { role: string; yes?: boolean },
): Promise<Launched> {
  const ctx = open(await read({ hosts: "none" }));
  const plan = await planLaunch(ctx.config, role);
  const { type, image } = plan.settings;
  const title = plan.unfinished
    ? `Go on with ${plan.unfinished}`
    : `Start a ${type} from ${image} for the role ${role}`;
  if (!yes && !ctx.options.dryRun && !plan.unfinished) await confirm(ctx, title);
  const instance = await step(ctx, title, () => startInstance(plan, { timeout: PATIENCE, signal: ctx.signal }));
  if (!instance) return { role, live: null };
  try {
    return { role, instance, live: await setUp(open, await read({ hosts: "any" }), plan, instance.id) };
  } catch (error) {
    const next = `${instance.id} is running. Run launch:${role} again to go on with it, or terminate it.`;
    if (error instanceof SlotsError) error.remedy = [error.remedy, next].filter(Boolean).join(" ");
    throw error;
  }
}

async function confirm({ options }: Context, title: string): Promise<void> {
  if (!options.prompt) throw new UsageError("launch asks first, and there is no terminal", { remedy: "Pass --yes." });
  if (!/^y(es)?$/i.test((await options.prompt(`${title}? [y/N]`)).trim()))
    throw new CancelledError("nothing was started");
}

async function setUp(open: Open, config: Config, plan: LaunchPlan, id: string): Promise<string | null> {
  const host = config.hosts.find(({ instance }) => instance?.id === id);
  if (!host) throw new TimeoutError(`EC2 does not list ${id} yet`);
  // Nobody can know a new instance's host key beforehand. The other hosts are held to the usual rule.
  const alone = { ...config, hosts: [host], ssh: { ...config.ssh, accept_new: true } };
  await using(open(alone), (ctx) => step(ctx, "Wait for SSH", () => waitForSsh(ctx, host), host.name));
  const live = await using(open(config), async (ctx) => {
    await provision(ctx, { hosts: [host.name] });
    return (await readHosts(ctx)).live === undefined ? null : (await sync(ctx)).live;
  });
  await finishLaunch(plan, id);
  return live;
}

/** A refused login is tried again too: sshd starts before cloud-init has put the key in place. */
async function waitForSsh(ctx: Context, { name, location }: HostConfig): Promise<void> {
  let last = "";
  const answers = async (): Promise<boolean> => {
    const host = ctx.open(name, location);
    try {
      await host.call("true");
      return true;
    } catch (error) {
      if (!(error instanceof ConnectionError) || error instanceof HostKeyError) throw error;
      if (error.message !== last) ctx.report.note(`Not yet: ${error.message}`, name);
      last = error.message;
      return false;
    } finally {
      await host.close();
    }
  };
  if (await waitFor(answers, { timeout: PATIENCE, interval: 5000, signal: ctx.signal })) return;
  throw new TimeoutError(`SSH did not answer within ${PATIENCE / 60_000}m: ${last}`, { host: name });
}

async function using<T>(ctx: Context, work: (ctx: Context) => Promise<T>): Promise<T> {
  try {
    return await work(ctx);
  } catch (error) {
    throw ctx.report.maskError(error);
  } finally {
    await ctx.close();
  }
}
