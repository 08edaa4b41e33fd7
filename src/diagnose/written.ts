import { kindOf } from "../apps/index.ts";
import { carryOver, newlyShared } from "../build/carry.ts";
import { shown, type Written, writtenIn } from "../build/written.ts";
import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { place } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { type Problem, problem } from "../model/problem.ts";
import { buildIn } from "../model/rules.ts";
import type { Site } from "../store/host-root.ts";
import { sharedLinks } from "../store/paths.ts";
import { messageOf } from "../util/errors.ts";
import { bytes, count } from "../util/figures.ts";
import { some } from "../util/names.ts";

/** Copies what earlier builds wrote at the paths that `build` is the first to share. The live build's files come first. */
export async function carryInto(ctx: Context, site: Site, build: Build): Promise<void> {
  const held = [...site.state.slots.values()].flatMap((slot) => slot.build ?? []);
  const ids = new Set([site.buildIn(site.state.live)?.id, ...ctx.fleet.ledger.served.toReversed()]);
  const earlier = [...ids].flatMap((id) => held.filter((other) => other.id === id && id !== build.id));
  for (const text of await carryOver(place(ctx, site, build), earlier)) ctx.report.note(text, site.name);
}

/**
 * Before `next` goes live: names what the live build wrote and `next` will not have. It stops no swap.
 */
export async function warnOfWritten(ctx: Context, next: Build): Promise<void> {
  const { fleet } = ctx;
  const live = buildIn(fleet.picture, fleet.picture.live);
  if (live && live.id !== next.id) await warnOfLeftBehind(ctx, live, next);
}

/** The same, for any time. A rollback asks after its swap, which nothing may delay. */
export async function warnOfLeftBehind(ctx: Context, live: Build, next: Build): Promise<void> {
  const { fleet, report } = ctx;
  const look = async (site: Site): Promise<void> => {
    // The live build has gone on writing since `next` was built.
    if (site.state.live === live.name && newlyShared(next, live).length > 0 && !ctx.options.dryRun)
      await carryInto(ctx, site, next);
    for (const { message, remedy } of await problemsIn(site, live, next.shared))
      report.warn(`${message.replace(/^b/, "B")}. ${remedy}`, site.name);
  };
  const sites = fleet.apps.filter((site) => site.slotOf(live));
  const unseen = (site: Site, error: unknown): void =>
    report.warn(`Cannot tell what build ${live.name} has written: ${messageOf(error)}`, site.name);
  await Promise.all(sites.map((site) => look(site).catch((error) => unseen(site, error))));
}

/** Like `warnOfWritten` and then `swap`, but the look travels with the swap's first round trip where it can. */
export async function besideWritten<T>(ctx: Context, next: Build, swap: () => Promise<T>): Promise<T> {
  const live = buildIn(ctx.fleet.picture, ctx.fleet.picture.live);
  const looking = warnOfWritten(ctx, next);
  if (live && newlyShared(next, live).length > 0) await looking;
  return swap().finally(() => looking);
}

/** For `doctor`: the written files of every build on a host, and what has been set aside. */
export async function writtenProblems(config: Config, site: Site): Promise<Problem[]> {
  if (!site.has("app") || site.state.format === undefined) return [];
  const shared = sharedLinks(config).map(({ path }) => path);
  const builds = [...site.state.slots.values()].flatMap(({ build }) => build ?? []);
  const found: Problem[] = [];
  for (const build of builds) found.push(...(await problemsIn(site, build, shared)));
  const { stdout } = await site.call(sh`[ ! -d set-aside ] || ls set-aside`);
  const folders = stdout.split("\n").filter(Boolean);
  if (folders.length === 0) return found;
  const message = `${site.path}/set-aside holds the files that were written in ${count(folders.length, "removed build")}`;
  return [...found, problem("note", "set-aside", site.name, message, "Take what you need, and delete the rest.")];
}

async function problemsIn(site: Site, build: Build, shared: string[]): Promise<Problem[]> {
  const warning = (message: string, remedy: string): Problem =>
    problem("warning", "written", site.name, `build ${build.name} ${message}`, remedy);
  const [{ written, whole }, contained] = await Promise.all([
    writtenIn(site, build),
    kindOf(build).writtenOutside?.(site, build.name) ?? [],
  ]);
  const app = `builds/${build.name}/app/`;
  const inApp = written.filter(({ path }) => path.startsWith(app));
  const isShared = ({ path }: Written): boolean =>
    shared.some((other) => `${path.replace(/-(wal|journal)$/, "")}/`.startsWith(`${app}${other}/`));
  const unshared = inApp.filter((one) => !isShared(one));
  const paths = [...new Set(unshared.map(({ path }) => shown(path).replace(/-(wal|journal)$/, "")))];
  const kinds: [Written[], string][] = [
    [
      unshared,
      `To keep them, list ${some(paths, paths.length, 10)} under shared and deploy: they are then copied over.`,
    ],
    [
      inApp.filter(isShared),
      `A deploy copies those that shared lacks. Merge any other by hand, from ${site.path}/${app}`,
    ],
    [
      written.filter((one) => !inApp.includes(one)),
      "Have the app write to $SLOTS_MEDIA_DIR, or to a path under shared.",
    ],
  ];
  const found = kinds
    .filter(([files]) => files.length > 0)
    .map(([files, remedy]) =>
      warning(`has files that no other build sees, written since it was made: ${list(files)}`, remedy),
    );
  if (!whole) found.push(warning("has too many files to tell which were written since it was made", "Look by hand."));
  if (contained.length > 0) {
    const remedy = "Copy them out with docker cp, and list their folder under shared.";
    found.push(
      warning(
        `has files in its containers, which go when those start again: ${some(contained, contained.length, 10)}`,
        remedy,
      ),
    );
  }
  return found;
}

function list(written: Written[]): string {
  const describe = ({ files, count, bytes: size }: Written): string =>
    `${some(files.map(shown), count)} (${bytes(size)})`;
  return some(written.map(describe), written.length, 10);
}
