import { ABANDONED_AFTER, LEFT } from "../model/proof/visit.ts";

/** A request, as nginx logged it. */
export interface Hit {
  /** When it ended, in milliseconds since 1970 by the proxy's clock. */
  at: number;
  side: "live" | "stage";
  slot: string;
  status: number;
  ms: number;
  /** A websocket or an event stream. Its `ms` is how long it was open, and says nothing of latency. */
  stream: boolean;
}

/** Filters the log down to the fields of a `Hit`. See `log_format` in conf/nginx.conf.j2. */
export const HIT_FIELDS = "1-5,13,14";

// An nginx that an earlier slots configured writes no 13th field, so only its websockets are known as streams.
const HIT = /^(\d{10})\.(\d{3})\t(live|stage)\t([a-z]{1,3}|-?)\t(\d{3})\t(\d+)\.(\d{3})(?:\t([^\t]*)(?:\t(.*))?)?$/;

/** Slots by their ports. */
export type Ports = ReadonlyMap<number, string>;

export function portsOfSlots(slots: ReadonlyMap<string, { build?: { port: number } | undefined }>): Ports {
  return new Map([...slots].flatMap(([slot, { build }]) => (build ? [[build.port, slot] as const] : [])));
}

/**
 * Reads a line of `HIT_FIELDS`. Gives nothing for slots' own requests, and for those that reached no slot. One that
 * was abandoned names none, so it is known by its upstream's port.
 */
export function parseHit(line: string, ports?: Ports): Hit | undefined {
  const [, seconds, millis, side, named, status, took, tookMillis, kind, upstream = ""] = HIT.exec(line) ?? [];
  if (named === undefined) return undefined;
  const ms = Number(`${took}${tookMillis}`);
  const hasLeft = isAbandoned({ status: Number(status), ms });
  const slot = named.replace("-", "") || (hasLeft && ports?.get(Number(/\d+$/.exec(upstream))));
  if (!slot) return undefined;
  return {
    at: Number(`${seconds}${millis}`),
    side: side as Hit["side"],
    slot,
    status: Number(status),
    ms,
    stream: status === "101" || kind === "stream",
  };
}

/** A whole line of the log, for showing. */
export interface AccessLine extends Pick<Hit, "at" | "slot" | "ms"> {
  /** The request came from slots itself. */
  probe: boolean;
  status: string;
  time: string;
  client: string;
  name: string;
  request: string;
}

export function parseLine(line: string): AccessLine | undefined {
  const [seconds, side, slot = "", status = "", took, time = "", client = "", name = "", request] = line.split("\t");
  const at = Number(seconds) * 1000;
  if (request === undefined || !at) return undefined;
  return { at, slot, ms: Number(took) * 1000, probe: side === "probe", status, time, client, name, request };
}

/** Its client waited, and left without an answer. */
export function isAbandoned({ status, ms }: Pick<Hit, "status" | "ms">): boolean {
  return status === LEFT && ms >= ABANDONED_AFTER;
}

export function isError({ status }: Pick<Hit, "status">): boolean {
  return status >= 500;
}
