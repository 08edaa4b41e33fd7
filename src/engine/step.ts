import type { Build } from "../model/build.ts";
import type { HostRoot, Instance } from "../store/root.ts";
import { throwIfCancelled } from "../util/wait.ts";
import type { Context } from "./context.ts";

/** A named step. A dry run only says it. */
export async function step<T>(
  ctx: Context,
  title: string,
  work: () => Promise<T>,
  host?: string,
): Promise<T | undefined> {
  throwIfCancelled(ctx.signal);
  if (!ctx.options.dryRun) return ctx.report.step(title, work, host);
  ctx.report.emit({ type: "plan", title, host });
  return undefined;
}

/**
 * A named step on several hosts, side by side. In a dry run `simulate` alters what was read from each host instead,
 * so that the steps after it decide as they would.
 */
export async function stepOn<T>(
  ctx: Context,
  roots: readonly HostRoot[],
  title: string,
  work: (root: HostRoot) => Promise<T>,
  simulate?: (root: HostRoot) => void,
): Promise<T[]> {
  const results = await ctx.fleet.each(roots, (root) => step(ctx, title, () => work(root), root.name));
  if (!ctx.options.dryRun) return results as T[];
  for (const root of roots) simulate?.(root);
  return [];
}

export function instanceOf(ctx: Context, root: HostRoot, build: Build): Instance {
  return { config: ctx.config, root, build, signal: ctx.signal };
}
