import { newlyShared } from "../build/carry.ts";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { mark } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { SHARED } from "../store/paths.ts";
import { FailedError, RefusedError } from "../util/errors.ts";
import { sentence } from "../util/names.ts";
import { claim, lossOf, takeCensus } from "./census.ts";
import { isWithin, shares } from "./database.ts";
import { lostFolders, uploadsLeftBehind } from "./folders.ts";
import { databasesInBuild } from "./in-build.ts";
import { type Fault, judgeMove, type Move, movesBetween, type Verdict } from "./moves.ts";
import { type Asking, type Uses, usesOf } from "./uses.ts";

/** A release that would change which data the site runs on, without proof that nothing is lost. */
export class DataRefusal extends RefusedError {}

const FORCE = "To go on all the same, pass --force.";

async function look(
  ctx: Context,
  from: Build | undefined,
  to: Build,
  ask: Asking["ask"],
): Promise<[Uses | undefined, Move[], Fault[]]> {
  const asking = { ask, store: true };
  const [next, now, written] = await Promise.all([
    usesOf(ctx, to, asking),
    from && usesOf(ctx, from, asking),
    from ? databasesInBuild(ctx, from) : [],
  ]);
  if (!next) return [next, [], []];
  return [next, movesBetween(ctx, now, written, next), now ? await uploadsLeftBehind(ctx, now, next) : []];
}

/** Keeps each proof in the ledger, so that a later command has only to see that the old database is unchanged. */
async function judge(ctx: Context, moves: Move[], next: Build): Promise<Verdict[]> {
  const { ledger } = ctx.fleet;
  const verdicts: Verdict[] = [];
  for (const move of moves) {
    const verdict = await judgeMove(ctx, move, next);
    const proof = verdict.fault ? "" : verdict.proof;
    if (proof !== undefined)
      mark(ledger, next, { moves: { ...ledger.marks[next.id]?.moves, [move.old.place]: proof } });
    if (verdict.news) ctx.report.note(sentence(verdict.news), move.root.name);
    verdicts.push(verdict);
  }
  return verdicts;
}

const faultsOf = (verdicts: Verdict[]): Fault[] => verdicts.flatMap(({ fault }) => fault ?? []);

/** A file that is copied to shared by the build can be compared only once that has happened, and is then at the swap. */
function withoutCarried(moves: Move[], next: Build): Move[] {
  return moves.filter(({ inBuild }) => !inBuild || !shares(next, inBuild.name));
}

function refuse({ options, report }: Context, faults: Fault[]): void {
  const [first, ...more] = faults;
  if (first && !options.force) {
    const detail = more.map(({ message, remedy }) => `${sentence(message)} ${remedy}`).join("\n") || undefined;
    throw new DataRefusal(first.message, { detail, remedy: `${first.remedy} ${FORCE}`.trim() });
  }
  for (const { message } of faults) report.warn(sentence(message));
}

export async function requireFolders(ctx: Context): Promise<void> {
  refuse(ctx, await lostFolders(ctx));
}

function liveBeside({ fleet }: Context, next: Build): Build | undefined {
  const live = buildIn(fleet.state, fleet.state.live);
  return live?.id === next.id ? undefined : live;
}

/**
 * Comes before a new build migrates or starts, since either would make an empty database look used. Unless the build
 * `goesLive` in this command, other data is only named: a stage may run on it, and the swap asks again.
 */
export async function admitData(ctx: Context, next: Build, goesLive: boolean): Promise<void> {
  const { ledger, state } = ctx.fleet;
  if (ledger.marks[next.id]?.data || state.live === next.name) return;
  const [uses, moves, ofUploads] = await look(ctx, liveBeside(ctx, next), next, "once");
  if (!uses) return;
  const census = await takeCensus(ctx, uses);
  const losses = census.databases.flatMap(({ database, found }) => lossOf(ctx, uses.root, database, found) ?? []);
  const remedy = "Mount or restore its data, or put its host back in slots.yaml. See the backups with: slots backups.";
  const verdicts = await judge(ctx, withoutCarried(moves, next), next);
  const faults = [...faultsOf(verdicts), ...ofUploads];
  const isRefused = goesLive || state.live === undefined;
  refuse(ctx, [...losses.map((message) => ({ message, remedy })), ...(isRefused ? faults : [])]);
  for (const { message } of isRefused ? [] : faults)
    ctx.report.warn(`${sentence(message)} A swap to it will be refused.`);
  for (const { doubt } of verdicts) if (doubt && !(goesLive && state.live)) ctx.report.warn(sentence(doubt));
  if (isRefused) await claim(ctx, uses.root, census);
  mark(ledger, next, { data: census.known });
}

/**
 * Comes before a build gets visitors. Where nothing moves it takes one round trip. Gives whether some data changes its
 * place, so that the two builds must not serve side by side.
 */
export async function requireSameData(ctx: Context, next: Build): Promise<boolean> {
  const live = liveBeside(ctx, next);
  if (!live) return false;
  const isBack = ctx.urgent || ctx.fleet.ledger.served.includes(next.id);
  const [uses, moves, ofUploads] = await look(ctx, live, next, isBack ? "never" : "again");
  const verdicts = await judge(ctx, ctx.options.dryRun ? withoutCarried(moves, next) : moves, next);
  const remedy = "To go back to its code with today's data: slots rollback --fresh-env.";
  refuse(
    ctx,
    [...faultsOf(verdicts), ...ofUploads].map((fault) => (isBack ? { ...fault, remedy } : fault)),
  );
  for (const { doubt } of verdicts) if (doubt) ctx.report.warn(sentence(doubt));
  const fresh = newlyShared(next, live).map((path) => `${SHARED}/${path}`);
  const isCarried = uses?.databases.some(({ place }) => fresh.some((path) => isWithin(place, path))) ?? false;
  return isCarried || verdicts.some(({ proof }) => proof !== undefined);
}

/** After a swap that moved data. The old build took writes until the swap, and so after they were last compared. */
export async function confirmMove(ctx: Context, departed: Build | undefined, live: Build): Promise<void> {
  if (!departed || ctx.options.force || ctx.options.dryRun) return;
  const [, moves] = await look(ctx, departed, live, "never");
  for (const move of moves) {
    const { fault } = await judgeMove(ctx, move, live);
    if (!fault) continue;
    throw new FailedError(`build ${live.name} may lack writes that reached ${move.old.place} during the swap`, {
      host: move.root.name,
      detail: sentence(fault.message),
      remedy: "They are still there: copy them over by hand. Next time, move the data under: slots maintenance:on",
    });
  }
}
