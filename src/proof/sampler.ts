import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import type { RoutedVisit, Sample } from "../model/proof/sample.ts";
import { hasFailed, type Visit } from "../model/proof/visit.ts";
import type { Tally } from "../model/traffic.ts";
import { isAt, slotAddress } from "../process/ports.ts";
import { readVisits } from "../traffic/visits.ts";
import { readUnanswered } from "../traffic/waiting.ts";
import { learnRoutes } from "./judge/routes.ts";

/** `swap`: the new build has all traffic. `rollback`: so too, and the other's failures are no excuse. */
export type Occasion = "swap" | "canary" | "rollback";

export interface Sampler {
  /** All that has been seen so far. */
  take(): Promise<Sample>;
  /** The new build's finished requests. Unlike a sample, it forgets none. */
  readonly total: Tally;
}

/** After a swap, the old build is judged by its last minutes. */
const BASELINE = 300_000;
/** Under heavy traffic a build's latest requests stand for all. */
const MOST_VISITS = 10_000;
/** Milliseconds between two looks at the open connections, of which a busy host has many. */
const CONNECTIONS_EVERY = 900;

/** Reads the old build's past from every proxy, and then follows both builds from this moment on. */
export async function startSampler(
  ctx: Context,
  build: Build,
  old: Build | undefined,
  occasion: Occasion,
): Promise<Sampler> {
  const { fleet } = ctx;
  const proxies = ctx.proxy.managed ? fleet.proxies : [];
  const [pages, countWaits] = await Promise.all([
    fleet.each(proxies, (root) => readVisits(root, 0, { sole: old?.name })),
    followWaits(ctx, build, old),
  ]);
  const offsets = new Map(proxies.map((root, index) => [root, pages[index]?.offset ?? 0]));
  const routeOf = learnRoutes(pages.flatMap(({ visits }) => visits));
  const of = (slot: string | undefined, visits: Visit[]): RoutedVisit[] =>
    visits.filter((visit) => visit.slot === slot).map((visit) => ({ ...visit, route: routeOf(visit) }));
  const past = (recent: boolean): RoutedVisit[] => {
    const isRecent = (at: number, now: number): boolean => occasion !== "canary" && at > now - BASELINE;
    const visits = pages.flatMap(({ visits, now }) => visits.filter(({ at }) => isRecent(at, now) === recent));
    return of(old?.name, visits.slice(-MOST_VISITS)).filter((visit) => occasion !== "rollback" || !hasFailed(visit));
  };
  const seen = { fresh: [] as RoutedVisit[], beside: past(true), earlier: past(false) };
  const total = { requests: 0, errors: 0 };

  const readLogs = async (): Promise<Visit[]> => {
    const read = await fleet.each(proxies, async (root) => {
      const sole = occasion === "canary" ? undefined : build.name;
      const { visits, offset } = await readVisits(root, offsets.get(root) ?? 0, { sole });
      offsets.set(root, offset);
      return visits;
    });
    return read.flat();
  };
  const take = async (): Promise<Sample> => {
    const [visits, waits] = await Promise.all([readLogs(), countWaits(total.requests === 0)]);
    const fresh = of(build.name, visits);
    total.requests += fresh.length;
    total.errors += fresh.filter(hasFailed).length;
    seen.fresh = [...seen.fresh, ...fresh].slice(-MOST_VISITS);
    if (occasion !== "rollback") seen.beside = [...seen.beside, ...of(old?.name, visits)].slice(-MOST_VISITS);
    return { ...seen, ...waits };
  };
  return { take, total };
}

type Waits = Pick<Sample, "hanging" | "waiting">;

async function followWaits(
  ctx: Context,
  build: Build,
  old: Build | undefined,
): Promise<(quiet: boolean) => Promise<Waits>> {
  const { fleet, config, proxy } = ctx;
  const unanswered = async (of: Build | undefined): Promise<Set<string>> => {
    if (!of || !proxy.managed) return new Set();
    const open = (await fleet.each(fleet.proxies, (root) => readUnanswered(root, of.port))).flat();
    const ours = open.filter(({ peer }) => fleet.apps.some((root) => isAt(peer, slotAddress(root, of))));
    return new Set(ours.map(({ id }) => id));
  };
  // An app with long polls always has requests that wait, and they move to the new build.
  const usual = 2 * (await unanswered(old)).size;
  let firstSeen = new Map<string, number>();
  let looked = Number.NEGATIVE_INFINITY;
  return async (quiet) => {
    if (performance.now() - looked >= CONNECTIONS_EVERY) {
      const open = await unanswered(build);
      looked = performance.now();
      firstSeen = new Map([...open].map((id) => [id, firstSeen.get(id) ?? looked]));
    }
    const ages = [...firstSeen.values()].map((since) => looked - since);
    const beyond = (age: number): number => Math.max(0, ages.filter((one) => one >= age).length - usual);
    const hanging = beyond(config.watch.max_wait);
    // While nothing has been answered, even a request that has only just come shows that there is traffic.
    return { hanging, waiting: Math.max(0, beyond(quiet ? 0 : CONNECTIONS_EVERY) - hanging) };
  };
}
