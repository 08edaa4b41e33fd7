import { throwIfCancelled } from "../util/wait.ts";
import type { Context } from "./context.ts";
import { step } from "./step.ts";

/** One thing that a command will do. Making it changes nothing, and `apply` is never called in a dry run. */
export interface Action {
  title: string;
  host?: string | undefined;
  apply(): Promise<unknown>;
  /** It reports steps of its own as it goes, so its title is only for a dry run. */
  hasSteps?: boolean;
}

/** Alters only what this command knows, such as its ledger. A dry run does that too, to decide as a real one would. */
export interface Note {
  note(): void;
}

/** In order. The actions of an inner list are on different hosts, and run side by side. */
export type Plan = (Action | Action[] | Note)[];

/** The one place that applies a plan, or in a dry run prints it. */
export async function carryOut(ctx: Context, plan: Plan): Promise<void> {
  const run = async ({ title, host, apply, hasSteps }: Action): Promise<unknown> => {
    throwIfCancelled(ctx.signal);
    return hasSteps && !ctx.options.dryRun ? apply() : step(ctx, title, apply, host);
  };
  for (const stage of plan) {
    if ("note" in stage) stage.note();
    else if (!Array.isArray(stage)) await run(stage);
    else {
      const roots = ctx.fleet.roots.filter(({ name }) => stage.some(({ host }) => host === name));
      await ctx.fleet.each(roots, (root) => Promise.all(stage.filter(({ host }) => host === root.name).map(run)));
    }
  }
}
