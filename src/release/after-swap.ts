import { backgroundFailure, backgroundProcess, backgroundVassal, keepsDying } from "../apps/background.ts";
import type { Context } from "../engine/context.ts";
import { hookOnHost } from "../engine/hooks.ts";
import { journal, save } from "../engine/journal.ts";
import { reconcile, stopAll } from "../engine/reconcile.ts";
import { instanceOf } from "../engine/step.ts";
import type { Intent } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { assignTimers, type Starts, startTimers } from "../schedule/assign.ts";
import { CLOCK } from "../schedule/install.ts";
import { reclaimData } from "./data-owner.ts";
import { type Grant, grantSingletons } from "./singletons.ts";

type Job = ReturnType<typeof backgroundProcess>;

/** What follows a cutover: the background processes move to the live build, and `hooks.after_swap` runs. */
export async function afterSwap(ctx: Context, intent: Intent, withHook: boolean = true): Promise<void> {
  const live = buildIn(ctx.fleet.state, ctx.fleet.state.live);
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
  return ctx.fleet.apps.flatMap((root) =>
    [...root.state.slots.values()].flatMap(({ build, background }) =>
      build ? background.map((name) => backgroundProcess(instanceOf(ctx, root, build), name)) : [],
    ),
  );
}

/** The live build's processes: each on every app host, but a singleton on one, and where it runs if it does. */
function wanted(ctx: Context): Job[] {
  const build = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  if (!build) return [];
  const roots = ctx.fleet.apps.filter((root) => root.state.live === build.name && root.slotOf(build));
  return Object.entries(build.app.background).flatMap(([name, { singleton }]) => {
    const home = roots.find((root) => root.slotOf(build)?.background.includes(name)) ?? roots[0];
    return roots
      .filter((root) => !singleton || root === home)
      .map((root) => backgroundProcess(instanceOf(ctx, root, build), name));
  });
}

/** Makes the background processes and the scheduled jobs match the live build. */
export async function moveBackground(ctx: Context): Promise<void> {
  const singletons = (): Grant[] =>
    wanted(ctx)
      .filter(({ singleton }) => singleton)
      .map(({ root, build, name }) => ({ root, name: `${build.name}.${backgroundVassal(name)}` }));
  let starts: Starts = new Map();
  const grant = async (): Promise<void> => {
    starts = await assignTimers(ctx, (root) =>
      grantSingletons(ctx, [...singletons(), ...(root ? [{ root, name: CLOCK }] : [])]),
    );
  };
  // Neither a worker nor the clock keeps the other from starting.
  await reconcile(ctx, () => ({ running: running(ctx), wanted: wanted(ctx) }), grant).finally(() =>
    startTimers(ctx, starts),
  );
}

/** Fails if a background process has kept dying since its start. */
export async function checkBackground(ctx: Context): Promise<void> {
  const jobs = running(ctx);
  await ctx.fleet.each([...new Set(jobs.map(({ root }) => root))], (root) => root.read());
  const job = jobs.find(({ root, build, name }) => keepsDying(root, build.name, name));
  if (job) throw await backgroundFailure(instanceOf(ctx, job.root, job.build), job.name);
}

export function stopAllBackground(ctx: Context): Promise<void> {
  return stopAll(ctx, running(ctx));
}
