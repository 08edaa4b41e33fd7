import type { Build } from "../model/build.ts";
import type { Site } from "../store/host-root.ts";
import type { Placement } from "../store/instance.ts";
import { throwIfCancelled } from "../util/wait.ts";
import type { Context } from "./context.ts";

/** A named step. A dry run only says it. */
export async function act<T>(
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
 * A named step on several hosts, side by side. In a dry run `pretend` alters what was read from each host instead,
 * so that the steps after it decide as they would.
 */
export async function actOn<T>(
  ctx: Context,
  sites: readonly Site[],
  title: string,
  work: (site: Site) => Promise<T>,
  pretend?: (site: Site) => void,
): Promise<T[]> {
  const results = await ctx.fleet.each(sites, (site) => act(ctx, title, () => work(site), site.name));
  if (!ctx.options.dryRun) return results as T[];
  for (const site of sites) pretend?.(site);
  return [];
}

export function place(ctx: Context, site: Site, build: Build): Placement {
  return { config: ctx.config, site, build, signal: ctx.signal };
}
