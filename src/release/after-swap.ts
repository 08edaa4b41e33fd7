import { backgroundFailure, backgroundProcess, keepsDying } from "../apps/background.ts";
import type { Context } from "../engine/context.ts";
import { hookOnHost } from "../engine/hooks.ts";
import { journal, save } from "../engine/journal.ts";
import { reconcile, stopAll } from "../engine/reconcile.ts";
import { place } from "../engine/step.ts";
import type { Intent } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { reclaimData } from "./data-owner.ts";
import { grantSingletons } from "./singletons.ts";

type Job = ReturnType<typeof backgroundProcess>;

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
    if (!ctx.signal?.aborted) journal.commit(ctx, intent);
  }
}

function running(ctx: Context): Job[] {
  return ctx.fleet.apps.flatMap((site) =>
    [...site.state.slots.values()].flatMap(({ build, background }) =>
      build ? background.map((name) => backgroundProcess(place(ctx, site, build), name)) : [],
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
    return sites
      .filter((site) => !singleton || site === home)
      .map((site) => backgroundProcess(place(ctx, site, build), name));
  });
}

/** Makes the background processes match the live build. */
export function moveBackground(ctx: Context): Promise<void> {
  const grant = (): Promise<void> =>
    grantSingletons(
      ctx,
      wanted(ctx).filter(({ singleton }) => singleton),
    );
  return reconcile(ctx, () => ({ running: running(ctx), wanted: wanted(ctx) }), grant);
}

/** Fails if a background process has kept dying since its start. */
export async function checkBackground(ctx: Context): Promise<void> {
  const jobs = running(ctx);
  await ctx.fleet.each([...new Set(jobs.map(({ site }) => site))], (site) => site.read());
  const job = jobs.find(({ site, build, name }) => keepsDying(site, build.name, name));
  if (job) throw await backgroundFailure(place(ctx, job.site, job.build), job.name);
}

export function stopAllBackground(ctx: Context): Promise<void> {
  return stopAll(ctx, running(ctx));
}
