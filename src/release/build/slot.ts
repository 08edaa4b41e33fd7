import { droppedPaths, unsharedFolders } from "../../build/shared.ts";
import { eraseSlot, openSlot } from "../../build/slot.ts";
import { prepareSource, type Source } from "../../build/source/index.ts";
import { checkToolchains } from "../../build/toolchains/index.ts";
import { entryOf } from "../../config/schema/app.ts";
import type { Config } from "../../config/types.ts";
import { requireFolders } from "../../data/guard.ts";
import type { Context } from "../../engine/context.ts";
import { journalled, recordBuild } from "../../engine/journal.ts";
import { instanceOf, stepOn } from "../../engine/step.ts";
import { reportingFailure, withLock } from "../../engine/with-lock.ts";
import { type AppSettings, type Build, newId } from "../../model/build.ts";
import { buildIn } from "../../model/rules.ts";
import { slotPort } from "../../model/slot.ts";
import { requireSlotPort } from "../../process/ports.ts";
import { portsOf } from "../../proxy/ports.ts";
import { servingAddresses } from "../../proxy/render.ts";
import { operator } from "../../store/lock.ts";
import { STATE, sharedLinks } from "../../store/paths.ts";
import type { HostRoot } from "../../store/root.ts";
import { FailedError, UsageError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";
import { allDone } from "../../util/wait.ts";
import { builderOf, buildOnce, pureBuilders } from "./builder.ts";
import { copyBuild } from "./copy.ts";
import { runBuild } from "./run-build.ts";
import { sealSlot } from "./seal.ts";

/** Resolves the secrets, checks the templates and fetches the source before any host is changed. */
export async function withSource<T>(
  ctx: Context,
  work: (source: Source) => Promise<T>,
  said: readonly string[] = [],
): Promise<T> {
  await ctx.values();
  ctx.fleet.connect();
  const source = await ctx.report.step("Read the source", () => prepareSource(ctx.config, ctx.signal));
  try {
    for (const key of ["requirements", "dockerfile"] as const) {
      const file = ctx.config.app[key];
      if (file && !source.has(file)) throw new UsageError(`app.${key} names ${file}, which is not in the source`);
    }
    checkToolchains(ctx.config, source);
    for (const gap of source.gaps) if (!said.includes(gap)) ctx.report.warn(gap);
    return await work(source);
  } finally {
    await source.dispose();
  }
}

/**
 * A change that builds the source. The source is read before the lock is taken, so that a mistake in it stops nobody.
 * It is read again under the lock if it may have moved on: of those who wait, any may come last.
 */
export function lockWithSource<T>(
  outer: Context,
  command: string,
  work: (ctx: Context, source: Source) => Promise<T>,
): Promise<T> {
  const use = async (ctx: Context, source: Source): Promise<T> => {
    const live = buildIn(ctx.fleet.state, ctx.fleet.state.live);
    if (live && (await source.isBehind(live.revision)))
      ctx.report.warn(`This goes back in history: ${source.revision} is older than ${live.revision}, which is live.`);
    const result = await work(ctx, source);
    prepareNextBuild(ctx, source);
    return result;
  };
  const change = withSource(outer, (early) =>
    withLock(outer, { command, release: true, create: true }, async (ctx, _finished, waited) =>
      waited || (await early.isOutdated())
        ? withSource(ctx, (source) => use(ctx, source), early.gaps)
        : use(ctx, early),
    ),
  );
  return reportingFailure(outer, command, change);
}

/** The hosts copy the source and the virtualenv ahead. Nobody waits for that: without them, a build makes its own copies. */
function prepareNextBuild({ fleet }: Context, source: Source): void {
  for (const root of fleet.reachable.filter(({ locked }) => locked))
    void Promise.allSettled([source.spare(root), root.call(hostProgram("shell/python_spare.sh"))]);
}

export function appSettings({ app }: Config): AppSettings {
  const { workers, timeout, max_memory, user, uwsgi, background, schedule } = app;
  return { ...entryOf(app), workers, timeout, max_memory, user, uwsgi, background, schedule };
}

export function describeBuild(ctx: Context, slot: string, code: Pick<Build, "revision" | "subject">): Build {
  const port = slotPort(slot, portsOf(ctx));
  if (port > 65_535) throw new UsageError(`slot ${slot} would have port ${port}, and ports end at 65535`);
  return {
    id: newId(),
    name: slot,
    port,
    revision: code.revision,
    subject: code.subject?.slice(0, 200),
    created: new Date().toISOString().replace(/\.\d+/, ""),
    by: operator(),
    app: appSettings(ctx.config),
    path: ctx.config.source.path,
    shared: sharedLinks(ctx.config).map(({ path }) => path),
  };
}

/** Builds the source into a free slot on every host, or on none. */
export async function buildSlot(ctx: Context, slot: string, source: Source): Promise<Build> {
  const { fleet } = ctx;
  const build = describeBuild(ctx, slot, source);
  const builder = builderOf(ctx);
  const addresses = servingAddresses(fleet);
  const make = async (root: HostRoot): Promise<void> => {
    await openSlot(root, slot);
    await runBuild(ctx, root, build, source, root === builder);
    if (root.has("app")) await sealSlot(instanceOf(ctx, root, build), addresses);
  };
  const [maker, second] = builder ? [builder] : fleet.apps;
  // In a fleet, the answers of all hosts would wait in memory for their turn.
  if (maker && !second && !ctx.options.dryRun) source.prepare(maker, ctx.signal);
  await fillSlot(ctx, build, async (simulate) => {
    const title = `Build ${source.revision} in slot ${slot}`;
    if (builder) return buildOnce(ctx, builder, build, () => stepOn(ctx, [builder], title, make, simulate));
    await stepOn(ctx, fleet.apps, title, make, simulate);
    const others = fleet.members.filter((root) => !root.has("app"));
    await copyBuild(ctx, build, others);
  });
  return build;
}

/** The frame of every new build: its port must be free, and its slot is freed again if `fill` fails. */
export async function fillSlot(
  ctx: Context,
  build: Build,
  fill: (simulate: (root: HostRoot) => void) => Promise<void>,
): Promise<void> {
  const { config, fleet } = ctx;
  const slot = recordBuild(ctx, build).name;
  const dropped = droppedPaths(config, buildIn(fleet.state, fleet.state.live));
  if (dropped) ctx.report.warn(`Check shared: ${dropped}.`);
  for (const [host, slots] of Object.entries(fleet.ledger.absent ?? {})) {
    if (slots.includes(slot))
      ctx.report.warn(
        `${host} has missed changes, and may send its visitors to this build. Keep it down until: slots sync`,
      );
  }
  const twin = [...fleet.state.builds.values()].find(({ port }) => port === build.port);
  if (twin) throw new FailedError(`port ${build.port}, which slot ${slot} needs, is taken by build ${twin.name}`);
  const checked = ctx.options.dryRun ? [] : fleet.apps;
  await allDone([requireFolders(ctx), fleet.each(checked, (root) => requireSlotPort(root, build))]);

  const simulate = (root: HostRoot): unknown => root.state.slots.set(slot, { build, active: false, background: [] });
  const intent = { kind: "build" as const, slot, id: build.id };
  await journalled(ctx, intent, { undo: (ctx) => undoBuild(ctx, intent) }, () => fill(simulate));
}

/** Frees the slot of a build that was not finished. Its log stays. */
export async function undoBuild(
  ctx: Context,
  { slot, id }: { slot: string; id: string },
  roots: HostRoot[] = [...ctx.fleet.members, ...pureBuilders(ctx.fleet)],
): Promise<void> {
  const ours = roots.filter((root) => (root.buildIn(slot)?.id ?? id) === id && root.state.format !== undefined);
  await stepOn(
    ctx,
    ours,
    `Free slot ${slot}`,
    // An interrupted copy leaves an archive of the build, which holds its secrets.
    (root) => root.write(`rm -f ${STATE}/packs/*`).then(() => eraseSlot(root, slot, ctx.report)),
    (root) => root.state.slots.delete(slot),
  );
}

export async function checkCommonStorage({ config, fleet, options, report }: Context): Promise<void> {
  if (options.dryRun) return;
  for (const { folder, hosts } of await unsharedFolders(config, fleet)) {
    const unseen = `${hosts.join(", ")} cannot see what ${fleet.apps[0]?.name} writes to ${folder}`;
    report.warn(`No common storage: ${unseen}. Mount one file system there on each host.`);
  }
}
