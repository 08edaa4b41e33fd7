import { type Figures, latencies } from "../../model/proof/evidence.ts";
import { doubtfulFailures, failingBuild, failingRoutes, hangs, type Limits } from "../../model/proof/failures.ts";
import { ENOUGH, type Moment, oldOf, type Pair, pairsOf, type Sample, tallyOf } from "../../model/proof/sample.ts";
import { groupBy, timesOf, type Visit } from "../../model/proof/visit.ts";
import { count } from "../../util/figures.ts";
import { excuse } from "./excuses.ts";
import { isMissing, jumpInMissing, refusingRoutes } from "./refusals.ts";
import { doubtfulSlowness, slowRoutes } from "./slowness.ts";

export const USUAL_SLOWDOWN = 3;

export interface Rules extends Limits {
  slowdown: number;
  /** A single route that fails or is slow is a fault, and not only a warning. */
  byRoute: boolean;
  /** The old build serves beside it, and still has most visitors: refusals are faults, and all routes are waited for. */
  canary: boolean;
  /** URLs that may vanish. */
  skip: readonly string[];
}

export interface Judgement {
  faults: string[];
  warnings: string[];
  /** Why the build cannot be called good yet. */
  doubt: string | undefined;
}

export function judge(whole: Sample, rules: Rules, moment: Moment): Judgement {
  const { sample, excused } = excuse(whole);
  const pairs = pairsOf(sample);
  const final = moment !== "early";
  const [faults, warnings]: [string[], string[]] = [[], []];
  const add = (stops: boolean, found: string | string[] | undefined): void =>
    void (stops ? faults : warnings).push(...[found ?? []].flat().slice(0, 3));
  const hung = hangs(sample, rules, moment === "last");
  add(true, failingBuild(sample, pairs, rules, final));
  add(rules.byRoute || hung?.widely === true, hung?.text);
  add(rules.byRoute, failingRoutes(pairs, rules, final));
  add(rules.byRoute, slowRoutes(pairs, rules.slowdown, moment));
  add(rules.canary, refusingRoutes(pairs, rules.skip, final));
  add(rules.canary, sample.leak);
  add(false, jumpInMissing(sample, pairs));
  return { faults, warnings: [...warnings, ...excused], doubt: doubtOf(sample, pairs, rules, warnings.length > 0) };
}

function doubtOf(sample: Sample, pairs: Pair[], rules: Rules, warned: boolean): string | undefined {
  const { fresh, hanging, waiting } = sample;
  if (hanging + waiting > 0) return `it has not yet answered ${count(hanging + waiting, "request")}`;
  const failures = doubtfulFailures(sample, pairs, rules);
  if (failures) return failures;
  if (fresh.length < ENOUGH) return `it has had ${fresh.length > 0 ? "only " : ""}${count(fresh.length, "request")}`;
  if (warned) return undefined;
  return doubtfulSlowness(pairs, rules.slowdown) ?? (rules.canary ? unproven(sample, pairs) : undefined);
}

/** A route that has a fiftieth of the live build's good answers, and none from the canary. */
function unproven(sample: Sample, pairs: Pair[]): string | undefined {
  const works = ({ status }: Visit): boolean => status < 400 || status === 410;
  const proven = new Set(pairs.filter(({ fresh }) => fresh.some(works)).map(({ route }) => route));
  const old = oldOf(sample).filter(works);
  const lacking = [...groupBy(old, ({ route }) => route)].find(
    ([route, { length }]) => length >= Math.max(3, old.length / 50) && !proven.has(route),
  );
  return lacking && `it has not yet served ${lacking[0]}`;
}

export function figuresOf(visits: readonly Visit[], hanging: number = 0): Figures {
  return {
    requests: visits.length + hanging,
    failed: tallyOf(visits).errors + hanging,
    missing: tallyOf(visits, isMissing).errors,
    ...latencies(timesOf(visits)),
  };
}
