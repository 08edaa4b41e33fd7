import { handOver, installEnv, installRunner } from "../apps/environment.ts";
import { kindOf } from "../apps/index.ts";
import { cloneFiles, keepWrittenApart } from "../build/clone.ts";
import { BuildLog } from "../build/log.ts";
import { linkShared } from "../build/shared.ts";
import { openSlot, sealSlot } from "../build/slot.ts";
import { carryInto } from "../diagnose/written.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf, stepOn } from "../engine/step.ts";
import type { AppSettings, Build } from "../model/build.ts";
import { mark } from "../model/ledger.ts";
import { freeSlot } from "../model/rules.ts";
import { servingAddresses } from "../proxy/render.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { describeBuild, fillSlot } from "./build.ts";
import { copyBuild } from "./copy.ts";
import { renderCloned } from "./templates.ts";

/** Makes a new build of the code of `origin`, with today's environment. It reads no source and runs no build step. */
export async function cloneBuild(ctx: Context, origin: Build, app: AppSettings): Promise<Build> {
  const { fleet } = ctx;
  const holders = fleet.apps.filter((root) => root.slotOf(origin));
  if (holders.length === 0) throw new RefusedError(`no app host that can be reached holds build ${origin.name}`);
  const build = { ...origin, ...describeBuild(ctx, freeSlot(fleet.state), origin), app, copyOf: origin.id };
  await fillSlot(ctx, build, async (simulate) => {
    const title = `Copy build ${origin.name} to slot ${build.name}, with today's environment`;
    await stepOn(ctx, holders, title, (root) => cloneOn(ctx, root, build, origin), simulate);
    const others = fleet.members.filter((root) => !holders.includes(root));
    await copyBuild(ctx, build, others);
  });
  // Its migrations are those of its origin, and so are the later ones that it does not know.
  mark(fleet.ledger, build, { migrated: fleet.ledger.marks[origin.id]?.migrated ?? origin.created });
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
  await sealSlot(at, servingAddresses(ctx.fleet));
  await keepWrittenApart(at, origin);
}
