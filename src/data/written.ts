import { kindOf } from "../apps/index.ts";
import { carryOver, newlyShared } from "../build/carry.ts";
import { shown, type Written, writtenIn } from "../build/written.ts";
import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { type Problem, problem } from "../model/problem.ts";
import { buildIn } from "../model/rules.ts";
import { realAppDir, SET_ASIDE, sharedLinks } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { messageOf } from "../util/errors.ts";
import { bytes, count } from "../util/figures.ts";
import { some } from "../util/names.ts";
import { isAllDisposable, isDisposable } from "./database.ts";

/** Copies what earlier builds wrote at the paths that `build` is the first to share. The live build's files come first. */
export async function carryInto(ctx: Context, root: HostRoot, build: Build): Promise<void> {
  const held = [...root.state.slots.values()].flatMap((slot) => slot.build ?? []);
  const ids = new Set([root.buildIn(root.state.live)?.id, ...ctx.fleet.ledger.served.toReversed()]);
  const earlier = [...ids].flatMap((id) => held.filter((other) => other.id === id && id !== build.id));
  for (const text of await carryOver(instanceOf(ctx, root, build), earlier)) ctx.report.note(text, root.name);
}

/**
 * Before `next` goes live: names what the live build wrote and `next` will not have. It stops no swap.
 */
export async function warnOfWritten(ctx: Context, next: Build): Promise<void> {
  const { fleet } = ctx;
  const live = buildIn(fleet.state, fleet.state.live);
  if (live && live.id !== next.id) await warnOfLeftBehind(ctx, live, next);
}

/** The same, for any time. A rollback asks after its swap, which nothing may delay. */
export async function warnOfLeftBehind(ctx: Context, live: Build, next: Build): Promise<void> {
  const { fleet, report } = ctx;
  const look = async (root: HostRoot): Promise<void> => {
    // The live build has gone on writing since `next` was built.
    if (root.state.live === live.name && newlyShared(next, live).length > 0 && !ctx.options.dryRun)
      await carryInto(ctx, root, next);
    for (const { message, remedy } of await problemsIn(ctx.config, root, live, next.shared))
      report.warn(`${message.replace(/^b/, "B")}. ${remedy}`, root.name);
  };
  const roots = fleet.apps.filter((root) => root.slotOf(live));
  const unseen = (root: HostRoot, error: unknown): void =>
    report.warn(`Cannot tell what build ${live.name} has written: ${messageOf(error)}`, root.name);
  await Promise.all(roots.map((root) => look(root).catch((error) => unseen(root, error))));
}

/** Like `warnOfWritten` and then `swap`, but the look travels with the swap's first round trip where it can. */
export async function besideWritten<T>(ctx: Context, next: Build, swap: () => Promise<T>): Promise<T> {
  const live = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  const looking = warnOfWritten(ctx, next);
  if (live && newlyShared(next, live).length > 0) await looking;
  return swap().finally(() => looking);
}

/** For `doctor`: the written files of every build on a host, and what has been set aside. */
export async function writtenProblems(config: Config, root: HostRoot): Promise<Problem[]> {
  if (!root.has("app") || root.state.format === undefined) return [];
  const shared = sharedLinks(config).map(({ path }) => path);
  const builds = [...root.state.slots.values()].flatMap(({ build }) => build ?? []);
  const found: Problem[] = [];
  for (const build of builds) found.push(...(await problemsIn(config, root, build, shared)));
  const { stdout } = await root.call(sh`[ ! -d ${SET_ASIDE} ] || ls ${SET_ASIDE}`);
  const folders = stdout.split("\n").filter(Boolean);
  if (folders.length === 0) return found;
  const message = `${root.path}/set-aside holds the files that were written in ${count(folders.length, "removed build")}`;
  return [...found, problem("note", "set-aside", root.name, message, "Take what you need, and delete the rest.")];
}

async function problemsIn(config: Config, root: HostRoot, build: Build, shared: string[]): Promise<Problem[]> {
  const warning = (message: string, remedy: string): Problem =>
    problem("warning", "written", root.name, `build ${build.name} ${message}`, remedy);
  const [{ written: all, whole }, inContainers] = await Promise.all([
    writtenIn(root, build),
    kindOf(build).writtenOutside?.(root, build.name) ?? [],
  ]);
  const written = all.filter((one) => !isAllDisposable(config, one));
  const contained = inContainers.filter((path) => !isDisposable(config, path));
  const app = `${realAppDir(build)}/`;
  const inApp = written.filter(({ path }) => path.startsWith(app));
  const isShared = ({ path }: Written): boolean =>
    shared.some((other) => `${path.replace(/-(wal|journal)$/, "")}/`.startsWith(`${app}${other}/`));
  const unshared = inApp.filter((one) => !isShared(one));
  const paths = [...new Set(unshared.map(({ path }) => path.slice(app.length).replace(/-(wal|journal)$/, "")))];
  const kinds: [Written[], string][] = [
    [
      unshared,
      `To keep them, list ${some(paths, paths.length, 10)} under shared and deploy: they are then copied over.`,
    ],
    [
      inApp.filter(isShared),
      `A deploy copies those that shared lacks. Merge any other by hand, from ${root.path}/${app}`,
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
