import type { Source } from "../build/source/index.ts";
import type { Context } from "../engine/context.ts";
import { uncancellable } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { freeSlot } from "../model/rules.ts";
import { appDir } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { buildSlot, lockWithSource } from "./build.ts";
import { retire } from "./drain.ts";
import { ensureLayout } from "./services.ts";

/** Builds the source with its dependencies alone, and removes the build again. Nothing in it is linked to the site's data. */
export function withTrialBuild<T>(outer: Context, work: (at: Instance, source: Source) => Promise<T>): Promise<T> {
  return lockWithSource(outer, "init", async (locked, source) => {
    const bare = { build: [], shared: [], static: undefined, media: undefined, databases: undefined };
    const ctx: Context = { ...locked, config: { ...locked.config, ...bare } };
    await ensureLayout(locked);
    const build = await buildSlot(ctx, freeSlot(ctx.fleet.state), source);
    try {
      const root = ctx.fleet.apps.find((app) => app.slotOf(build));
      if (!root) throw new RefusedError(`no app host holds build ${build.name}`);
      return await work(instanceOf(ctx, root, build), source);
    } finally {
      // What the app wrote while it was asked is not worth setting aside.
      const empty = sh`find ${appDir(build.name)}/ -mindepth 1 -delete 2>/dev/null || :`;
      await ctx.fleet.each(ctx.fleet.apps, (root) => root.run(empty));
      await retire(uncancellable(locked), "remove", build.name);
    }
  });
}
