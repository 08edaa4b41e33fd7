import { collectStatic } from "../../build/assets.ts";
import { runCommand, shellIn } from "../../build/commands.ts";
import { handOver, installEnv, installRunner } from "../../build/environment.ts";
import { BuildLog } from "../../build/log.ts";
import { makeVirtualenv } from "../../build/python.ts";
import { linkShared, unsharedFolders } from "../../build/shared.ts";
import { eraseSlot, openSlot, sealSlot } from "../../build/slot.ts";
import { prepareSource, type Source } from "../../build/source/index.ts";
import type { Config } from "../../config/types.ts";
import { type Build, newId } from "../../model/build.ts";
import { FailedError, messageOf, UsageError } from "../../model/errors.ts";
import { reveal } from "../../model/secret.ts";
import { slotPort } from "../../model/slot.ts";
import { servingAddresses } from "../../proxy/render.ts";
import { requireSlotPort } from "../../runtime/ports.ts";
import { runtimeOf } from "../../runtime/runtime.ts";
import { operator } from "../../state/lock.ts";
import type { Site } from "../../state/site.ts";
import type { Context } from "../context.ts";
import { actOn, concern, place, withIntent } from "./act.ts";
import { copyBuild } from "./copy.ts";

/** Resolves the secrets and fetches the source before any host is touched. */
export async function withSource<T>(ctx: Context, work: (source: Source) => Promise<T>): Promise<T> {
  await ctx.values();
  const source = await ctx.report.step("Read the source", () => prepareSource(ctx.config, ctx.signal));
  try {
    for (const key of ["requirements", "dockerfile"] as const) {
      const file = ctx.config.app[key];
      if (file && !source.has(file)) throw new UsageError(`app.${key} names ${file}, which is not in the source`);
    }
    return await work(source);
  } finally {
    await source.dispose();
  }
}

function describeBuild({ app, ports }: Config, slot: string, source: Source): Build {
  const port = slotPort(slot, ports);
  if (port > 65_535) throw new UsageError(`slot ${slot} would have port ${port}, and ports end at 65535`);
  const { workers, user, uwsgi, background } = app;
  const kind = app.wsgi ? "wsgi" : app.command ? "command" : "container";
  return {
    id: newId(),
    name: slot,
    port,
    revision: source.revision,
    subject: source.subject?.slice(0, 200),
    created: new Date().toISOString().replace(/\.\d+/, ""),
    by: operator(),
    app: { kind, entry: app.wsgi ?? app.command ?? app.dockerfile ?? "", workers, user, uwsgi, background },
  };
}

/** Builds the source into a free slot on every host, or on none. */
export async function buildSlot(ctx: Context, slot: string, source: Source): Promise<Build> {
  const { config, fleet } = ctx;
  const build = concern(ctx, describeBuild(config, slot, source));
  const twin = [...fleet.picture.builds.values()].find(({ port }) => port === build.port);
  if (twin) throw new FailedError(`port ${build.port}, which slot ${slot} needs, is taken by build ${twin.name}`);
  if (!ctx.options.dryRun) await fleet.each(fleet.apps, (site) => requireSlotPort(site, build));

  const addresses = servingAddresses(fleet);
  const make = async (site: Site): Promise<void> => {
    await openSlot(site, slot);
    await fill(ctx, site, build, source);
    await sealSlot(place(ctx, site, build), addresses);
  };
  const work = async (): Promise<void> => {
    const pretend = (site: Site): unknown => site.state.slots.set(slot, { build, active: false, background: [] });
    await actOn(ctx, fleet.apps, `Build ${source.revision} in slot ${slot}`, make, pretend);
    await copyBuild(
      ctx,
      build,
      fleet.members.filter((site) => !site.has("app")),
    );
  };
  const intent = { kind: "build" as const, slot, id: build.id };
  await withIntent(ctx, intent, work, (calm) => undoBuild(calm, intent));
  return build;
}

/** Frees the slot of a build that was not finished. Its log stays. */
export async function undoBuild(
  ctx: Context,
  { slot, id }: { slot: string; id: string },
  sites = ctx.fleet.members,
): Promise<void> {
  const ours = sites.filter((site) => (site.buildIn(slot)?.id ?? id) === id && site.state.format !== undefined);
  await actOn(
    ctx,
    ours,
    `Free slot ${slot}`,
    (site) => eraseSlot(site, slot),
    (site) => site.state.slots.delete(slot),
  );
}

/** Source, shared paths, environment, virtualenv, steps, static files. */
async function fill(ctx: Context, site: Site, build: Build, source: Source): Promise<void> {
  const { config, report, signal } = ctx;
  const at = place(ctx, site, build);
  const { env, secrets } = await ctx.values();
  const log = new BuildLog(site, build.name, report.masker);
  const onLine = (text: string): void => {
    log.add(text);
    report.emit({ type: "output", text, host: site.name });
  };
  const onProgress = (sent: number, total: number): void =>
    report.emit({ type: "transfer", sent, total, host: site.name });
  try {
    log.add(`Build ${build.id} of ${build.revision} in slot ${build.name}, by ${build.by} at ${build.created}`);
    await source.sendTo(site, build.name, { signal, onProgress });
    await linkShared(at);
    await Promise.all([installEnv(at, env, secrets), installRunner(at)]);
    const requirements = config.app.requirements ?? (source.has("requirements.txt") ? "requirements.txt" : undefined);
    if (build.app.kind === "wsgi" || (build.app.kind === "command" && requirements)) {
      await makeVirtualenv(site, build.name, {
        embedded: build.app.kind === "wsgi",
        requirements,
        systemPackages: config.app.system_packages ?? requirements === undefined,
        env: Object.fromEntries(Object.entries(env).map(([name, value]) => [name, reveal(value)])),
        signal,
        onLine,
      });
    }
    await handOver(at);
    const runtime = await runtimeOf(build.app.kind);
    await runtime.prepare?.(at, { env, onLine });
    for (const [index, line] of config.build.entries()) {
      log.add(`$ ${line}`);
      await log.flush();
      await report.step(
        `Run ${line}`,
        () => runCommand(shellIn(at), line, { what: `build step ${index + 1}`, signal, onLine }),
        site.name,
      );
    }
    await runtime.finish?.(at);
    await collectStatic(at);
    await log.flush();
  } catch (error) {
    log.add(messageOf(error));
    await log.flush().catch(() => {});
    if (error instanceof FailedError) error.remedy ??= `See more with: slots logs:${build.name}`;
    throw error;
  }
}

export async function checkCommonStorage({ config, fleet, options, report }: Context): Promise<void> {
  if (options.dryRun) return;
  for (const { folder, hosts } of await unsharedFolders(config, fleet)) {
    const unseen = `${hosts.join(", ")} cannot see what ${fleet.apps[0]?.name} writes to ${folder}`;
    report.warn(`No common storage: ${unseen}. Mount one file system there on each host.`);
  }
}
