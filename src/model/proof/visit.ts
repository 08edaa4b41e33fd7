/** A visitor's request, as nginx logged it. */
export interface Visit {
  /** When it ended, in milliseconds since 1970 by the proxy's clock. */
  at: number;
  slot: string;
  /** The host name that it asked for. */
  name: string;
  method: string;
  /** The path and the query. It may hold a secret: show it with `showUrl`. */
  url: string;
  status: number;
  /** How long it waited for its answer to begin. */
  ms: number;
  /** A websocket or an event stream. */
  stream: boolean;
}

/** nginx's status for a client that left before any answer. */
export const LEFT = 499;
/** Milliseconds. One who leaves sooner has only changed their mind. */
export const ABANDONED_AFTER = 400;

export function hasFailed({ status }: Pick<Visit, "status">): boolean {
  return status >= LEFT;
}

export function hasSucceeded({ status }: Pick<Visit, "status">): boolean {
  return (status >= 200 && status < 300) || status === 304;
}

/** The times of the requests that the app did its usual work for. */
export function timesOf(visits: readonly Visit[]): number[] {
  return visits.filter(({ status, stream }) => status < 400 && !stream).map(({ ms }) => ms);
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
