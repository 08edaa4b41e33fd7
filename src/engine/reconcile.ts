import { type Supervised, without } from "../process/supervised.ts";
import { duration } from "../util/figures.ts";
import { allDone } from "../util/wait.ts";
import type { Context } from "./context.ts";
import { step } from "./step.ts";

export interface Processes {
  running: Supervised[];
  wanted: Supervised[];
}

/**
 * Makes what runs match what is wanted. Singletons start only when all that they replace have ended, and after
 * `beforeSingletons`. What is wanted may change meanwhile, so `look` is asked again.
 */
export async function reconcile(
  ctx: Context,
  look: () => Processes,
  beforeSingletons?: () => Promise<void>,
): Promise<void> {
  const { running, wanted } = look();
  const stale = without(running, wanted);
  const mustWait = (one: Supervised): boolean =>
    one.singleton || stale.some((old) => old.name === one.name && old.singleton);
  const early = without(wanted, running).filter((one) => !mustWait(one));
  const late = async (): Promise<void> => {
    await stopAll(ctx, stale);
    await beforeSingletons?.();
    const now = look();
    if (without(now.running, now.wanted).length === 0)
      await startAll(ctx, without(without(now.wanted, now.running), early));
  };
  await allDone([startAll(ctx, early), late()]);
}

export function startAll(ctx: Context, processes: Supervised[]): Promise<void> {
  return onEach(ctx, processes, true, (one) => one.start());
}

export function stopAll(ctx: Context, processes: Supervised[]): Promise<void> {
  return onEach(ctx, processes, false, async ({ stop, title, root }) => {
    const given = await stop();
    if (given === undefined) return;
    const subject = title.replace(/^(build|the) /, (word) => word.charAt(0).toUpperCase() + word.slice(1));
    const text = `${subject} was still at work after ${duration(given)}, and was killed. To give its jobs longer, raise drain.`;
    ctx.report.warn(text, root.name);
  });
}

async function onEach(
  ctx: Context,
  processes: Supervised[],
  start: boolean,
  work: (one: Supervised) => Promise<void>,
): Promise<void> {
  const one = async (process: Supervised): Promise<void> => {
    const { verbs = { start: "Start", stop: "Stop" }, title, root } = process;
    await step(ctx, `${start ? verbs.start : verbs.stop} ${title}`, () => work(process), root.name);
    if (ctx.options.dryRun) process.simulate(start);
  };
  const roots = [...new Set(processes.map(({ root }) => root))];
  await ctx.fleet.each(roots, (root) => allDone(processes.filter((process) => process.root === root).map(one)));
}
