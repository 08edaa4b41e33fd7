import type { Build } from "../model/build.ts";
import type { HostRoot } from "../store/root.ts";

/** A long-lived process: a host's service, a build's server, or a background process, which follows the live build. */
export interface Supervised {
  root: HostRoot;
  /** The same for its successor in the next build. */
  name: string;
  /** Absent for one that belongs to the host. */
  build?: Build;
  /** It never runs beside its predecessor. */
  singleton?: boolean;
  /** What output calls it, and the verbs for its steps. */
  title: string;
  verbs?: { start: string; stop: string };
  start(): Promise<void>;
  /** Returns when it has ended. If it had to be killed, gives the milliseconds that it was given. */
  stop(): Promise<number | undefined>;
  /** Alters what was read from the host, for a dry run. */
  simulate(running: boolean): void;
}

export function without(some: Supervised[], others: Supervised[]): Supervised[] {
  const same = (a: Supervised, b: Supervised): boolean =>
    a.root === b.root && a.name === b.name && a.build?.id === b.build?.id;
  return some.filter((one) => !others.some((other) => same(one, other)));
}
