import { handOver, installEnv, installRunner } from "../../apps/environment.ts";
import { kindOf } from "../../apps/index.ts";
import { adoptServerSettings } from "../../apps/settings/ask.ts";
import { collectStatic } from "../../build/assets.ts";
import { cloneFiles, keepWrittenApart } from "../../build/clone.ts";
import { BuildLog } from "../../build/log.ts";
import { linkShared } from "../../build/shared.ts";
import { openSlot } from "../../build/slot.ts";
import { publishedFolder } from "../../config/web.ts";
import { carryInto } from "../../data/written.ts";
import type { Context } from "../../engine/context.ts";
import { instanceOf, stepOn } from "../../engine/step.ts";
import type { AppSettings, Build } from "../../model/build.ts";
import { mark } from "../../model/ledger.ts";
import { freeSlot } from "../../model/rules.ts";
import { servingAddresses } from "../../proxy/render.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { recipeOf } from "../../templates/in-build.ts";
import { RefusedError } from "../../util/errors.ts";
import { copyBuild } from "./copy.ts";
import { sealSlot } from "./seal.ts";
import { describeBuild, fillSlot } from "./slot.ts";
import { renderCloned } from "./templates.ts";

/** Makes a new build of the code of `origin`, with today's environment. It reads no source and runs no build step. */
export async function cloneBuild(ctx: Context, origin: Build, app: AppSettings): Promise<Build> {
  const { fleet } = ctx;
  const holders = fleet.apps.filter((root) => root.slotOf(origin));
  if (holders.length === 0) throw new RefusedError(`no app host that can be reached holds build ${origin.name}`);
  const { id, name, port, created, by, shared } = describeBuild(ctx, freeSlot(fleet.state), origin);
  const build = { ...origin, id, name, port, created, by, shared, app, copyOf: origin.id };
  await fillSlot(ctx, build, async (simulate) => {
    const title = `Copy build ${origin.name} to slot ${build.name}, with today's environment`;
    await stepOn(ctx, holders, title, (root) => cloneOn(ctx, root, build, origin), simulate);
    const others = fleet.members.filter((root) => !holders.includes(root));
    await copyBuild(ctx, build, others);
  });
  // Its migrations are those of its origin, and so are the later ones that it does not know.
  const { migrated = origin.created, without } = fleet.ledger.marks[origin.id] ?? {};
  mark(fleet.ledger, build, { migrated, without });
  return build;
}

async function cloneOn(ctx: Context, root: HostRoot, build: Build, origin: Build): Promise<void> {
  const at = instanceOf(ctx, root, build);
  const { env, secrets } = await ctx.values();
  await openSlot(root, build.name);
  const log = new BuildLog(root, build.name, ctx.report.masker);
  log.add(`Build ${build.id} of ${build.revision} in slot ${build.name}, by ${build.by} at ${build.created}`);
  log.add(`A copy of build ${origin.id} in slot ${origin.name}, with a new environment`);
  await log.flush();
  await cloneFiles(at, origin);
  await installEnv(at, env, secrets);
  await installRunner(at);
  await carryInto(ctx, root, build);
  await linkShared(at);
  const setOwners = await renderCloned(ctx, at);
  await handOver(at);
  await setOwners();
  await kindOf(build).clone?.(at, origin.name, env);
  await adoptServerSettings(at, env);
  if (await isPublishedAnew(at)) for (const warning of await collectStatic(at)) ctx.report.warn(warning, root.name);
  await sealSlot(at, servingAddresses(ctx.fleet));
  await keepWrittenApart(at, origin);
}

/** Whether what nginx serves depends on today's values: a site's fallback, or a template among the static files. */
async function isPublishedAnew(at: Instance): Promise<boolean> {
  const { config, build } = at;
  const folder = publishedFolder(config);
  if (folder === undefined || kindOf(build).isolated) return false;
  if (config.app.static !== undefined) return build.app.entry === folder;
  return (await recipeOf(at))?.templates.some(({ to }) => to.startsWith(`${folder}/`)) ?? false;
}
