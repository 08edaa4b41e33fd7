import { RefusedError } from "../util/errors.ts";
import { type Build, byAge } from "./build.ts";
import type { Ledger, Links, Migration, Retirement } from "./ledger.ts";
import { firstFreeSlot } from "./slot.ts";

/** The state of a deployment, as the safety rules need it. */
export interface FleetState extends Links {
  builds: ReadonlyMap<string, Build>;
  /** Every name that has a folder on any host, whole or not. */
  used: ReadonlySet<string>;
  /** Every slot that is active on any host. */
  active: ReadonlySet<string>;
  ledger: Ledger;
}

export function buildIn(state: FleetState, slot: string | undefined): Build | undefined {
  return slot === undefined ? undefined : state.builds.get(slot);
}

export function requireBuild(state: FleetState, slot: string): Build {
  const build = state.builds.get(slot);
  if (build) return build;
  if (state.used.has(slot)) {
    throw new RefusedError(`slot ${slot} holds an incomplete build`, {
      remedy: `Remove it with: slots remove:${slot}`,
    });
  }
  throw new RefusedError(`there is no build in slot ${slot}`, { remedy: `Make one with: slots create-build:${slot}` });
}

/** The named build, or else the one that `side` links to. */
export function namedOr(state: FleetState, side: "live" | "stage", slot: string | undefined): Build {
  const name = slot ?? state[side];
  if (name !== undefined) return requireBuild(state, name);
  throw side === "live"
    ? new RefusedError("nothing is live yet", { remedy: "Start with: slots init" })
    : new RefusedError("no build is staged", { remedy: "Name a slot, or stage one with: slots stage:SLOT" });
}

export function isLinked(state: Links, slot: string): boolean {
  return slot === state.live || slot === state.stage;
}

export function requireUnlinked(state: Links, slot: string, verb: string): void {
  if (slot === state.live) {
    throw new RefusedError(`cannot ${verb} ${slot}: it is live`, { remedy: "Swap another build live first." });
  }
  if (slot === state.stage) {
    throw new RefusedError(`cannot ${verb} ${slot}: it is staged`, { remedy: "Stage another build first." });
  }
}

export function requireGood(state: FleetState, build: Build, force: boolean | undefined): void {
  const reason = state.ledger.marks[build.id]?.bad;
  if (reason === undefined || force) return;
  throw new RefusedError(`build ${build.name} is marked bad: ${reason}`, {
    remedy: "Release a new build, or pass --force to use this one all the same.",
  });
}

/** A letter to which an absent proxy may still send visitors is not given to another build. */
export function freeSlot(state: FleetState): string {
  const reserved = Object.values(state.ledger.absent ?? {}).flat();
  const slot = firstFreeSlot(new Set([...state.used, ...reserved, state.live ?? "", state.stage ?? ""]));
  if (slot === undefined) throw new RefusedError("every slot is used", { remedy: "Free some with: slots prune" });
  return slot;
}

export function isPending({ ledger }: FleetState, kind: Retirement["kind"], slot: string): boolean {
  return ledger.intents.some((intent) => intent.kind === kind && intent.slot === slot);
}

/** The build that `rollback` goes to: the latest that has been live, is not live now, and is not marked bad. */
export function lastGood(state: FleetState): Build | undefined {
  const { served, marks } = state.ledger;
  return [...state.builds.values()]
    .filter((build) => build.name !== state.live && served.includes(build.id) && !marks[build.id]?.bad)
    .filter((build) => !isPending(state, "remove", build.name))
    .sort((a, b) => served.indexOf(a.id) - served.indexOf(b.id))
    .at(-1);
}

/** The oldest builds beyond `keep`. The live, the staged and the last good one always stay. */
export function surplus(state: FleetState, keep: number): Build[] {
  const fallback = lastGood(state);
  return [...state.builds.values()]
    .filter((build) => !isLinked(state, build.name) && build !== fallback)
    .sort(byAge)
    .slice(0, Math.max(0, state.builds.size - keep));
}

/** After a failed release only earlier failures make room, so that a run of them cannot push out a good build. */
export function surplusFailures(state: FleetState, keep: number, latest: string): Build[] {
  const { served, marks } = state.ledger;
  return surplus(state, 0)
    .filter(({ id, name }) => name !== latest && (!served.includes(id) || marks[id]?.bad))
    .slice(0, Math.max(0, state.builds.size - keep));
}

/** The migrations that ran after those of `build` and still stand, and that its code therefore may not know. */
export function migrationsAfter(state: FleetState, build: Build): Migration[] {
  const { migrations, marks } = state.ledger;
  const own = migrations.findIndex(({ id }) => id === build.id);
  const since = marks[build.id]?.migrated ?? build.created;
  return migrations.filter(({ at, undone }, index) => !undone && (own >= 0 ? index > own : at > since));
}
