import { sh } from "../host/quote.ts";
import { ABANDONED_AFTER, LEFT, type Visit } from "../model/proof/visit.ts";
import { ACCESS_LOG } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { buildOf, readClock } from "./clock.ts";
import { type Ports, portsOfSlots } from "./line.ts";

/** nginx holds lines of its log back for up to 200 ms. */
export const LOG_DELAY = 300;

/** See `log_format` in conf/nginx.conf.j2. The last three are absent where nginx has an earlier template. */
const FIELDS = "1-5,8,9,13-15";
/** Under heavier traffic the latest part stands for the whole. */
const MOST_BYTES = 2_000_000;
const REQUEST = /^([A-Z]{3,10}) (\/[!-~]*) HTTP\/[\d.]+$/;

/** Stands for the slot of a build that has left it. */
const GONE = "-";

/** How to tell the build of a request that got no answer, and so no `X-Slot`. */
export interface Owners {
  byPort: Ports;
  /** For a log without the upstream's address: the only slot that got traffic at that time, if there is one. */
  at(began: number): string | undefined;
}

/** Milliseconds. With retries nginx lists a time for each upstream. A slow client is no part of these. */
function waitOf(headerTimes: string | undefined, whole: string | undefined): number {
  const times = (headerTimes?.endsWith("-") ? undefined : headerTimes?.match(/\d+\.\d+/g)) ?? [whole];
  return Math.round(times.reduce((sum, time) => sum + Number(time), 0) * 1000);
}

/** Reads a line of `FIELDS`. Gives nothing for a request that says nothing of a build. */
export function parseVisit(line: string, owners: Owners): Visit | undefined {
  const [seconds, side, named = "", code, took, name = "", request = "", kind, upstream, header] = line.split("\t");
  const [, method, target] = REQUEST.exec(request) ?? [];
  const [at, status, ms] = [Math.round(Number(seconds) * 1000), Number(code), waitOf(header, took)];
  if (side !== "live" || !method || !target || Number.isNaN(at + status + ms)) return undefined;
  if (status === LEFT && ms < ABANDONED_AFTER) return undefined;
  const reached = upstream === undefined ? owners.at(at - ms) : owners.byPort.get(Number(/\d+$/.exec(upstream)));
  const slot = /^[a-z]{1,3}$/.test(named) ? named : status === LEFT && reached;
  if (!slot) return undefined;
  const url = target.replace(/\\x([\dA-F]{2})/g, "%$1");
  return { at, slot, name, method, url, status, ms, stream: status === 101 || kind === "stream" };
}

export interface VisitPage {
  visits: Visit[];
  /** Where the next read goes on. */
  offset: number;
  /** The proxy's clock, in whole seconds. */
  now: number;
  /** When the canary's share was last set, by that clock. */
  canarySince: number;
}

/**
 * The public's requests since `offset`, from at most `most` bytes of the log. A slot's are those of the build that it
 * holds now. `sole` is the slot that has had all traffic since `offset`, if one has.
 */
export async function readVisits(
  root: HostRoot,
  offset: number,
  { most = MOST_BYTES, sole }: { most?: number; sole?: string | undefined } = {},
): Promise<VisitPage> {
  const [clock, { stdout }] = await Promise.all([
    readClock(root),
    root.call(sh`slots_log ${ACCESS_LOG} ${offset} ${most} | cut -f ${FIELDS}`),
  ]);
  const [range = "", ...lines] = stdout.split("\n");
  // A request that began before another slot's last answer may have gone there.
  let shared = 0;
  const at = (began: number): string | undefined => (began > shared ? sole : undefined);
  const owners = { byPort: portsOfSlots(root.state.slots), at };
  const visits = lines.flatMap((line) => {
    const visit = parseVisit(line, owners);
    if (visit && visit.slot !== sole) shared = visit.at;
    if (!visit) return [];
    return buildOf(clock, visit) === undefined ? { ...visit, slot: GONE } : visit;
  });
  return { visits, offset: Number(range.split(" ")[1]) || 0, now: clock.now, canarySince: clock.canarySince };
}

/** By `User-Agent`: how long the requests of slots itself since `offset` waited for their answers, on the host. */
export async function readProbeTimes(root: HostRoot, offset: number): Promise<Map<string, number>> {
  const { stdout } = await root.call(
    sh`slots_log ${ACCESS_LOG} ${offset} 20000000 | awk -F '\\t' '$2 == "probe"' | cut -f 5,12,15`,
  );
  const lines = stdout.split("\n").map((line) => line.split("\t"));
  return new Map(lines.map(([took, agent = "", header]) => [agent, waitOf(header, took)]));
}
