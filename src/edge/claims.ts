import { RefusedError } from "../util/errors.ts";

/** `sites/ID/site.json`: what one project holds at an edge. Every user of the host may read it. */
export interface Claim {
  id: string;
  project: string;
  target?: string | undefined;
  root: string;
  /** The user that starts the project's nginx. */
  user: string;
  /** With wildcards spelled `*.example.com`. */
  names: string[];
  /** Those of the names that the public uses. */
  live: string[];
  /** The slots' ports, from slot a on. */
  ports: number[];
  /** Where the slots listen, if they run on this host. */
  address?: string | undefined;
  /** The port of the project's own nginx. */
  listen: number;
  /** `source` is the CA's directory, or `files`. `thumbprint` is that of the account's key. */
  tls?: { source: string; names: string[]; thumbprint?: string | undefined } | undefined;
}

/** Ranges go up from here, and the ports of the projects' nginx go down. Databases and other projects sit lower. */
const FIRST_LEASED = 10_000;
/** The kernel gives the ports above it to outgoing connections. */
const LAST_LEASED = 32_767;

/** A wildcard is tried with a name that nobody is likely to hold apart. */
export function exampleOf(name: string): string {
  return name.replace(/^\*/, "slots-probe");
}

export function describeHolder({ project, target, root, user }: Claim): string {
  return `the project ${project}${target === undefined ? "" : ` (target ${target})`} of ${user} in ${root}`;
}

/**
 * The first of the names that another project holds. A new name may not lie under another's wildcard, whose visitors
 * it would take. A new wildcard may cover another's name, which keeps its own.
 */
export function takenName(names: string[], ours: string[], others: Claim[]): { name: string; by: Claim } | undefined {
  for (const name of names) {
    const wildcards = [...ours, ...others.flatMap((claim) => claim.names)].filter(
      (held) => held.startsWith("*") && name.endsWith(held.slice(1)),
    );
    const nearest = wildcards.sort((a, b) => b.length - a.length)[0];
    const holding = (held: string | undefined): Claim | undefined =>
      others.find((claim) => held !== undefined && claim.names.includes(held));
    const by = holding(name) ?? (ours.includes(name) ? undefined : holding(nearest));
    if (by) return { name, by };
  }
  return undefined;
}

export function takenPort(claim: Claim, others: Claim[]): { port: number; by: Claim } | undefined {
  for (const by of others) {
    const sameAddress = claim.address !== undefined && claim.address === by.address;
    const port =
      by.listen === claim.listen ? by.listen : claim.ports.find((one) => sameAddress && by.ports.includes(one));
    if (port !== undefined) return { port, by };
  }
  return undefined;
}

export function rangeOf(base: number, step: number, slots: number): number[] {
  return Array.from({ length: slots }, (_, index) => base + index * step);
}

/** The first port of a range that holds none of the taken ones. */
export function freeBase(step: number, slots: number, taken: ReadonlySet<number>): number {
  for (let base = FIRST_LEASED; base + (slots - 1) * step <= LAST_LEASED; base += slots * step) {
    if (!rangeOf(base, step, slots).some((port) => taken.has(port))) return base;
  }
  throw new RefusedError(`the edge has no free range of ${slots} ports, ${step} apart`, {
    remedy: "Lower ports.step, or set ports.base.",
  });
}

export function freeListen(taken: ReadonlySet<number>): number {
  let port = FIRST_LEASED - 1;
  while (taken.has(port)) port--;
  return port;
}
