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
export const HIT_FIELDS = "1-5,13";

// An nginx that an earlier slots configured writes no 13th field, so only its websockets are known as streams.
const HIT = /^(\d{10})\.(\d{3})\t(live|stage)\t([a-z]{1,3})\t(\d{3})\t(\d+)\.(\d{3})(?:\t(.*))?$/;

/** Reads a line of `HIT_FIELDS`. Gives nothing for slots' own requests, and for those that reached no slot. */
export function parseHit(line: string): Hit | undefined {
  const [, seconds, millis, side, slot, status, took, tookMillis, kind] = HIT.exec(line) ?? [];
  if (slot === undefined) return undefined;
  return {
    at: Number(`${seconds}${millis}`),
    side: side as Hit["side"],
    slot,
    status: Number(status),
    ms: Number(`${took}${tookMillis}`),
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

export function isError({ status }: Pick<Hit, "status">): boolean {
  return status >= 500;
}
