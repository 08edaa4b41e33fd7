import { dropSeeds } from "../../build/shared.ts";
import { eraseSlot } from "../../build/slot.ts";
import type { Context } from "../../engine/context.ts";
import { stepOn } from "../../engine/step.ts";
import { sh } from "../../host/quote.ts";
import type { Build } from "../../model/build.ts";
import type { Fleet } from "../../store/fleet.ts";
import { appLog, buildLog, readLog } from "../../store/logs.ts";
import { type HostRoot, put } from "../../store/root.ts";
import { ConnectionError, RefusedError } from "../../util/errors.ts";
import { copyBuild } from "./copy.ts";

/** The first builder that answers. Without one, every app host builds for itself. */
export function builderOf({ fleet, options, report }: Context): HostRoot | undefined {
  const builder = fleet.reachable.find((root) => root.has("builder"));
  const absent = fleet.roots.find((root) => root.has("builder"));
  if (builder || !absent) return builder;
  if (!options.skipBadHosts) {
    throw new ConnectionError(fleet.unreachable.get(absent.name)?.message ?? "the builder cannot be reached", {
      host: absent.name,
      remedy: "To build on the app hosts instead, pass --skip-bad-hosts.",
    });
  }
  report.warn("No builder can be reached, so the app hosts build for themselves.");
  return undefined;
}

/** The builders that serve nothing. They hold a slot only while they build. */
export function pureBuilders(fleet: Fleet): HostRoot[] {
  return fleet.reachable.filter((root) => !root.has("app") && !root.has("proxy") && root.state.format !== undefined);
}

/** Has `builder` build once, through `make`, and hands the result to every other host. */
export async function buildOnce(
  ctx: Context,
  builder: HostRoot,
  build: Build,
  make: () => Promise<unknown>,
): Promise<void> {
  const { fleet } = ctx;
  const slot = build.name;
  const free = (slot: string): Promise<unknown> =>
    stepOn(ctx, [builder], `Free slot ${slot}`, (root) => eraseSlot(root, slot, ctx.report));
  // A builder that could not be reached when a build was undone still has its remains.
  for (const [name, held] of pureBuilders(fleet).includes(builder) ? [...builder.state.slots] : []) {
    if (!held.build) await free(name);
    else if (name === slot) throw heldOnBuilder(builder, slot);
  }
  const others = fleet.members.filter((root) => root !== builder);
  try {
    await make();
    await copyBuild(ctx, build, others, builder);
  } finally {
    if (!ctx.options.dryRun) await shareLog(ctx, builder, slot).catch(() => {});
  }
  if (builder.has("app")) {
    if (!ctx.options.dryRun) await dropSeeds(builder, slot);
    return;
  }
  await free(slot);
  builder.state.slots.delete(slot);
  if (builder.has("proxy")) await copyBuild(ctx, build, [builder]);
}

function heldOnBuilder(builder: HostRoot, slot: string): RefusedError {
  return new RefusedError(`the builder's root holds a finished build in slot ${slot}`, {
    host: builder.name,
    remedy: "It serves, or has served, an app. Give the builder a root of its own.",
  });
}

/** The log of a slot is looked for on the app hosts. */
async function shareLog({ fleet }: Context, builder: HostRoot, slot: string): Promise<void> {
  const log = await readLog(builder, buildLog(slot));
  await fleet.each(
    fleet.apps.filter((root) => root !== builder),
    (root) => root.write(sh`rm -f ${appLog(slot)}\n` + put(buildLog(slot), log)),
  );
}
