import type { Build } from "../../model/build.ts";
import { duration } from "../../model/figures.ts";
import type { Intent } from "../../model/ledger.ts";
import { buildIn } from "../../model/rules.ts";
import { allDone } from "../../model/wait.ts";
import { backgroundFailure, keepsDying, startBackground, stopBackground } from "../../runtime/background.ts";
import type { Site } from "../../state/site.ts";
import type { Context } from "../context.ts";
import { actOn, fulfil, place, save } from "./act.ts";
import { reclaimData } from "./data-owner.ts";
import { hookOnHost } from "./hooks.ts";
import { grantSingletons } from "./singletons.ts";

/** A background process of a build on a host. */
interface Job {
  site: Site;
  build: Build;
  name: string;
}

/** What follows a cutover: the background processes move to the live build, and `hooks.after_swap` runs. */
export async function settle(ctx: Context, intent: Intent, withHook: boolean = true): Promise<void> {
  const live = buildIn(ctx.fleet.picture, ctx.fleet.picture.live);
  const hooked = withHook && live && ctx.config.hooks.after_swap.length > 0;
  try {
    if (hooked || running(ctx).length > 0 || wanted(ctx).length > 0) await save(ctx);
    await reclaimData(ctx, live);
    await moveBackground(ctx).finally(() => hooked && hookOnHost(ctx, "after_swap", live));
  } finally {
    // A failure here reverts nothing and is not tried again. An interruption is.
    if (!ctx.signal?.aborted) fulfil(ctx, intent);
  }
}

function running({ fleet }: Context): Job[] {
  return fleet.apps.flatMap((site) =>
    [...site.state.slots.values()].flatMap(({ build, background }) =>
      build ? background.map((name) => ({ site, build, name })) : [],
    ),
  );
}

/** The live build's processes: each on every app host, but a singleton on one, and where it runs if it does. */
function wanted(ctx: Context): Job[] {
  const build = buildIn(ctx.fleet.picture, ctx.fleet.picture.live);
  if (!build) return [];
  const sites = ctx.fleet.apps.filter((site) => site.state.live === build.name && site.slotOf(build));
  return Object.entries(build.app.background).flatMap(([name, { singleton }]) => {
    const home = sites.find((site) => site.slotOf(build)?.background.includes(name)) ?? sites[0];
    return sites.filter((site) => !singleton || site === home).map((site) => ({ site, build, name }));
  });
}

function without(jobs: Job[], others: Job[]): Job[] {
  return jobs.filter(
    (job) =>
      !others.some(({ site, build, name }) => site === job.site && build.id === job.build.id && name === job.name),
  );
}

function isSingleton({ build, name }: Job): boolean {
  return build.app.background[name]?.singleton ?? false;
}

/** Makes what runs match the live build. Singletons start only when all that they replace have exited. */
export async function moveBackground(ctx: Context): Promise<void> {
  const stale = without(running(ctx), wanted(ctx));
  const mustWait = (job: Job): boolean =>
    isSingleton(job) || stale.some((old) => old.name === job.name && isSingleton(old));
  const early = without(wanted(ctx), running(ctx)).filter((job) => !mustWait(job));
  const granted = (): Promise<void> => grantSingletons(ctx, wanted(ctx).filter(isSingleton));
  const stopped = stopJobs(ctx, stale).then(granted);
  // The live build may have changed while the old processes finished their work, so it is looked at again.
  const late = (): Job[] =>
    without(without(wanted(ctx), running(ctx)), early).filter(() => without(running(ctx), wanted(ctx)).length === 0);
  await allDone([startJobs(ctx, early), stopped.then(() => startJobs(ctx, late()))]);
}

/** Fails if a background process has kept dying since its start. */
export async function checkBackground(ctx: Context): Promise<void> {
  const jobs = running(ctx);
  await ctx.fleet.each([...new Set(jobs.map(({ site }) => site))], (site) => site.read());
  const job = jobs.find(({ site, build, name }) => keepsDying(site, build.name, name));
  if (job) throw await backgroundFailure(place(ctx, job.site, job.build), job.name);
}

export function stopAllBackground(ctx: Context): Promise<void> {
  return stopJobs(ctx, running(ctx));
}

function startJobs(ctx: Context, jobs: Job[]): Promise<void> {
  const start = ({ site, build, name }: Job): Promise<unknown> =>
    actOn(
      ctx,
      [site],
      `Start ${name} of build ${build.name}`,
      () => startBackground(place(ctx, site, build), name),
      () => site.slotOf(build)?.background.push(name),
    );
  return allDone(jobs.map(start));
}

function stopJobs(ctx: Context, jobs: Job[]): Promise<void> {
  const stop = ({ site, build, name }: Job): Promise<unknown> => {
    const slot = site.slotOf(build);
    const pretend = (): void => void slot?.background.splice(slot.background.indexOf(name), 1);
    return actOn(
      ctx,
      [site],
      `Stop ${name} of build ${build.name}`,
      async () => {
        if (await stopBackground(place(ctx, site, build), name)) return;
        const text = `${name} of build ${build.name} was still at work after ${duration(ctx.config.drain)}, and was killed. To give its jobs longer, raise drain.`;
        ctx.report.warn(text, site.name);
      },
      pretend,
    );
  };
  return allDone(jobs.map(stop));
}
