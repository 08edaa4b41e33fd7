import { posix } from "node:path";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { SHARED } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { count } from "../util/figures.ts";
import { some } from "../util/names.ts";
import { lossOf, otherOwnerOf, unfilledOf } from "./census.ts";
import { type Database, isDisposable, isReadable, SETTINGS, shares, titleOf } from "./database.ts";
import { type InBuild, plain } from "./in-build.ts";
import { type Comparison, compare, digestOf, isRead, type Survey, survey } from "./survey.ts";
import { keptDatabases, type Uses } from "./uses.ts";

/** A database that one build has and the next has not. */
export interface Move {
  root: HostRoot;
  old: Database;
  /** The next build's databases that may take its place. */
  successors: Database[];
  /** Those that both have. The old one may be just another way to one of them. */
  staying: Database[];
  inBuild?: InBuild;
}

export interface Fault {
  message: string;
  remedy: string;
}

/** An empty one says that nothing moves: the old database has no rows, or is one of the new ones by another name. */
export interface Verdict {
  fault?: Fault;
  /** The old database's digest, at which a new one has all its rows. `news` says so, the first time. */
  proof?: string;
  news?: string;
  /** It may pass, but nothing proves it right. */
  doubt?: string;
}

const FILL = "Correct its URL or the hosts, or put the data there first.";
const FOREIGN = "Correct its URL, which may have come from your shell.";

/** A file stays shared, and a variable may stay set, after the app has turned to another database. */
function isStillUsed({ kind, place, via = [] }: Database, others: Database[], areAsked: boolean): boolean {
  const twin = others.find((other) => other.kind === kind && other.place === place);
  if (!twin?.via) return twin !== undefined;
  if (areAsked && via.includes(SETTINGS)) return twin.via.includes(SETTINGS);
  return twin.via.length > 0 || via.every((way) => way === SETTINGS);
}

/** `from` is absent where no build is live. The ledger then says what the last one ran on. */
export function movesBetween(ctx: Context, from: Uses | undefined, written: InBuild[], to: Uses): Move[] {
  const { config, fleet } = ctx;
  const last = (fleet.ledger.data ?? []).map(
    ({ name, kind, place }): Database => ({ name, kind, place, need: "used" }),
  );
  const [before, after] = [from?.databases ?? last, to.databases];
  const areAsked = [before, after].every((list) => list.some(({ via }) => via?.includes(SETTINGS)));
  // What only an app's settings name cannot be missed in an app that has not answered.
  const isMissable = ({ via }: Database): boolean => to.isKnown || via?.join() !== SETTINGS;
  // Where its settings do not tell, an app most likely uses its SQLite file only while it has no DATABASE_URL.
  const hasUsual = (list: Database[]): boolean => list.some(({ via }) => via?.includes("DATABASE_URL"));
  const isResumed = ({ kind, need }: Database): boolean =>
    kind === "sqlite" && need !== "named" && !areAsked && hasUsual(before) && !hasUsual(after);
  const arriving = after.filter((one) => isReadable(one) && (isResumed(one) || !isStillUsed(one, before, areAsked)));
  const isSuperseded = ({ kind }: Database): boolean =>
    kind === "sqlite" && from !== undefined && !areAsked && !hasUsual(before) && hasUsual(arriving);
  const leaving = keptDatabases(config, { databases: before }).filter(
    (one) => isSuperseded(one) || (isMissable(one) && !isStillUsed(one, after, areAsked)),
  );
  const staying = after.filter((one) => !arriving.includes(one) && one.login);
  const ofBuild = (inBuild: InBuild): Move[] => {
    const isSame = ({ place }: Database): boolean =>
      inBuild.isInContainer ? posix.basename(place) === posix.basename(inBuild.place) : false;
    if (isDisposable(config, inBuild.name) || to.databases.some(isSame)) return [];
    const copy = { ...plain(inBuild), place: `${SHARED}/${inBuild.name}` };
    const successors = shares(to.build, inBuild.name) ? [copy] : arriving;
    return [{ root: inBuild.root, old: plain(inBuild), successors, staying: [], inBuild }];
  };
  return [
    ...leaving.map((old) => ({ root: to.root, old, successors: arriving, staying })),
    ...written.flatMap(ofBuild),
  ];
}

export async function judgeMove(ctx: Context, move: Move, next: Build): Promise<Verdict> {
  const { root, old, successors, staying, inBuild } = move;
  if (old.kind !== "postgres" && old.kind !== "sqlite")
    return {
      doubt: `build ${next.name} no longer uses ${titleOf(old)}, and slots cannot tell whether its data has moved`,
    };
  if (inBuild?.isInContainer) return leftBehind(move, next);
  const [[found], others] = await Promise.all([
    survey(ctx, root, isReadable(old) ? [old] : [], true),
    survey(ctx, root, [...successors, ...staying], true),
  ]);
  if (!isRead(found)) return judgeUnseen(ctx, move, next, found?.error, others);
  if (others.some((one) => isRead(one) && one.id === found.id)) return {};
  if (lossOf(ctx, root, old, found)) return judgeUnseen(ctx, move, next, "that has lost its data", others);
  if (found.filled?.length === 0) {
    const foreign = others.findIndex((one) => otherOwnerOf(ctx.config, one));
    const fresh = successors[foreign];
    if (fresh) return judgeSuccessor(ctx, move, next, fresh, others[foreign] as Survey);
    const uses = successors.map(({ place }) => place).join(", ");
    return uses && !inBuild ? { doubt: `build ${next.name} uses ${uses}, but the live build uses ${old.place}` } : {};
  }
  const proven = ctx.fleet.ledger.marks[next.id]?.moves?.[old.place];
  if (proven && proven === (await digestOf(ctx, root, old))) return { proof: proven };
  const refusals: Verdict[] = [];
  for (const [index, fresh] of successors.entries()) {
    const verdict = await judgeSuccessor(ctx, move, next, fresh, others[index] as Survey);
    if (!verdict.fault) return verdict;
    refusals[fresh.name === old.name ? "unshift" : "push"](verdict);
  }
  return refusals[0] ?? leftBehind(move, next);
}

function refusal({ old }: Move, next: Build, fresh: Database, state: string, remedy: string = ""): Verdict {
  const message = `build ${next.name} would run on ${titleOf(fresh)} in place of ${old.place}, and that ${state}`;
  return { fault: { message, remedy } };
}

async function judgeSuccessor(ctx: Context, move: Move, next: Build, fresh: Database, found: Survey): Promise<Verdict> {
  const { root, old, inBuild } = move;
  if (!isRead(found)) return refusal(move, next, fresh, `cannot be read: ${found.error}`, found.remedy);
  if (otherOwnerOf(ctx.config, found)) return refusal(move, next, fresh, `belongs to ${found.site}`, FOREIGN);
  if (found.filled?.length === 0 && !inBuild) return refusal(move, next, fresh, "is empty", FILL);
  const { digest, lacking } = await compare(ctx, root, old, fresh);
  if (lacking.length === 0)
    return { proof: digest, news: `build ${next.name} moves to ${titleOf(fresh)}, which has the rows of ${old.place}` };
  const remedy = inBuild
    ? `The live build goes on writing to its own file. Hold the writes off for this release: slots maintenance:on deploy maintenance:off. If ${fresh.place} is not a copy that slots made, move it away first.`
    : "Check that this is the database that you mean. If it is an outdated copy, run slots maintenance:on, copy the data again, and release.";
  return refusal(move, next, fresh, `lacks rows: ${describeLacking(lacking)}`, remedy);
}

function describeLacking(lacking: Comparison["lacking"]): string {
  const one = ({ table, rows, has }: Comparison["lacking"][number]): string => {
    if (has === null) return `${table} or one of its columns is missing`;
    return has < rows ? `${table} has ${has} of ${count(rows, "row")}` : `${table} has other rows`;
  };
  return some(lacking.map(one));
}

/** The old server may be gone for good, which is a reason to move. Then the new one is held to what the ledger knows. */
function judgeUnseen(
  { config, fleet }: Context,
  move: Move,
  next: Build,
  error: string | undefined,
  others: Survey[],
): Verdict {
  const { old, successors, inBuild } = move;
  // A URL that leads nowhere, and that the app is not known to use, is a leftover.
  if (old.need === "named" && old.kind === "postgres" && !/cannot find/.test(error ?? "")) return {};
  const known = fleet.ledger.data?.find(({ place }) => place === old.place);
  // An earlier build found it lacking, and its migration may since have given it rows of its own.
  const wasLacking = ({ place }: Database): boolean =>
    Object.values(fleet.ledger.marks).some(
      ({ migrated, moves, data }) => migrated && moves?.[old.place] === "" && data?.some((one) => one.place === place),
    );
  const verdicts = successors.map((fresh, index): Verdict => {
    const found = others[index] as Survey;
    if (!isRead(found)) return refusal(move, next, fresh, `cannot be read: ${found.error}`, found.remedy);
    if (otherOwnerOf(config, found)) return refusal(move, next, fresh, `belongs to ${found.site}`, FOREIGN);
    const unfilled = known ? unfilledOf(known, found) : [];
    if (found.filled?.length === 0) return refusal(move, next, fresh, "is empty", FILL);
    if (wasLacking(fresh)) return refusal(move, next, fresh, "lacked its rows before it was migrated", FILL);
    if (unfilled.length > 0) return refusal(move, next, fresh, `has no rows in ${some(unfilled)}`, FILL);
    const why = error ? `: ${error}` : "";
    return {
      doubt: `build ${next.name} moves to ${titleOf(fresh)}, whose rows were not compared with those of ${old.place}${why}`,
    };
  });
  return (!inBuild && (verdicts.find(({ fault }) => !fault) ?? verdicts[0])) || leftBehind(move, next);
}

function leftBehind({ old, inBuild }: Move, next: Build): Verdict {
  const keep = !inBuild
    ? "Name it again in slots.yaml or the environment."
    : inBuild.isInContainer
      ? "Copy it out of the container with docker cp, into a folder that shared lists."
      : `To keep it, list ${old.name} under shared and deploy: it is then copied over.`;
  const remedy = `${keep} If the site can do without it, list ${old.name} under disposable.`;
  return { fault: { message: `build ${next.name} would leave behind ${titleOf(old)}`, remedy } };
}
