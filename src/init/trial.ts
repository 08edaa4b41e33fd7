import { handOver, installEnv, installRunner } from "../apps/environment.ts";
import { openSlot } from "../build/slot.ts";
import type { Source } from "../build/source/index.ts";
import { toolchainOf } from "../build/toolchains/index.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { journalled } from "../engine/journal.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { freeSlot } from "../model/rules.ts";
import { builderOf } from "../release/build/builder.ts";
import { describeBuild, lockWithSource, undoBuild } from "../release/build/slot.ts";
import { renderNew } from "../release/build/templates.ts";
import { ensureLayout } from "../release/services.ts";
import { type IsolatedRun, isolationOn } from "../store/isolation.ts";
import { slotDir, sourceDir, staticDir } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";

export interface Trial {
  at: Instance;
  source: Source;
  /** The only way in which the project's code may be run. */
  run: IsolatedRun;
}

/**
 * Builds the source with its Python packages alone, on one host, and removes the build again. It is never sealed, so
 * nothing starts it. Where that host allows no isolation, nothing is built, and `otherwise` gets the reasons.
 */
export function withTrialBuild<T>(
  outer: Context,
  work: (trial: Trial) => Promise<T>,
  otherwise: (host: string, reasons: string) => T,
): Promise<T> {
  return lockWithSource(outer, "init", async (locked, source) => {
    const { config, fleet } = locked;
    // The draft's guesses must not shape the answer, and a trial claims no names at the edge.
    const bare = { shared: [], media: undefined, proxy: { ...config.proxy, edge: undefined } };
    const ctx: Context = { ...locked, config: { ...config, ...bare } };
    await ensureLayout(ctx);
    const root = builderOf(ctx) ?? fleet.apps[0];
    if (!root) throw new RefusedError("no app host can be reached");
    const build = describeBuild(ctx, freeSlot(fleet.state), source);
    const { run, reasons } = await isolationOn(root, [slotDir(build.name), staticDir(build.name)]);
    if (!run) return otherwise(root.name, reasons);
    const at = instanceOf(ctx, root, build);
    const intent = { kind: "build" as const, slot: build.name, id: build.id };
    const remove = async (ctx: Context): Promise<void> => {
      // What the app wrote while it was asked is not worth setting aside.
      await root.run(sh`find ${sourceDir(build)}/ -mindepth 1 -delete 2>/dev/null || :`);
      await undoBuild(ctx, intent, [root]);
    };
    return journalled(ctx, intent, { undo: remove }, async () => {
      await ctx.report.step(`Make a trial build of ${source.revision}`, () => install(ctx, at, source), root.name);
      const result = await work({ at, source, run });
      await remove(uncancellable(ctx));
      return result;
    });
  });
}

/** A toolchain's `build` is left out: it runs the project's own scripts, and with the network. */
async function install(ctx: Context, at: Instance, source: Source): Promise<void> {
  const { root, build, signal } = at;
  const { env, secrets } = await ctx.values();
  const toolchain = toolchainOf(ctx.config, source);
  const onLine = (text: string): void => ctx.report.emit({ type: "output", text, host: root.name });
  const input = { env, onLine, warn: (text: string): void => ctx.report.warn(text, root.name) };
  await openSlot(root, build.name);
  await source.sendTo(root, build.name, { signal });
  await installEnv(at, env, secrets);
  await installRunner(at);
  await toolchain.prepare?.(at, input);
  const setOwners = await renderNew(ctx, at);
  await toolchain.install?.(at, input);
  await handOver(at);
  await setOwners();
}
