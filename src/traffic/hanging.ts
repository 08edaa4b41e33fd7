import { isAt, slotAddress } from "../process/ports.ts";
import type { Fleet } from "../store/fleet.ts";
import type { HostRoot } from "../store/root.ts";
import { waitFor } from "../util/wait.ts";
import { readUnanswered, type Unanswered } from "./waiting.ts";

/** A request that the build in that slot has not begun to answer. */
export interface Waiting extends Unanswered {
  slot: string;
  port: number;
}

/** Follows one proxy's unanswered requests to the two builds of a canary. The kernel does not tell their age. */
export class CanaryWaits {
  #open: Map<string, Waiting & { since: number }> = new Map();
  #looked: number = 0;

  /** Without a canary it asks the host nothing. */
  async look(root: HostRoot): Promise<void> {
    const { live, stage, canary } = root.state;
    const builds = canary > 0 ? [live, stage].flatMap((slot) => root.buildIn(slot) ?? []) : [];
    const found = await Promise.all(
      builds.map(async ({ name, port }) =>
        (await readUnanswered(root, port)).map((one) => ({ ...one, slot: name, port })),
      ),
    );
    this.#looked = performance.now();
    const sinceOf = (id: string): number => this.#open.get(id)?.since ?? this.#looked;
    this.#open = new Map(found.flat().map((one) => [one.id, { ...one, since: sinceOf(one.id) }]));
  }

  /** Those that had waited that many milliseconds by the latest look. */
  olderThan(age: number): Waiting[] {
    return [...this.#open.values()].filter(({ since }) => this.#looked - since >= age);
  }
}

/** Waits until the canary has answered the requests that it has now, or else gives all that hang, of both builds. */
export async function findHanging(root: HostRoot, wait: number, signal: AbortSignal | undefined): Promise<Waiting[]> {
  const waits = new CanaryWaits();
  const ofCanary = (): string[] => waits.olderThan(0).flatMap(({ slot, id }) => (slot === root.state.stage ? id : []));
  let first: Set<string> | undefined;
  const isSettled = async (): Promise<boolean> => {
    await waits.look(root);
    first ??= new Set(ofCanary());
    return !ofCanary().some((id) => first?.has(id)) || waits.olderThan(wait).length > 0;
  };
  await waitFor(isSettled, { timeout: Number.POSITIVE_INFINITY, signal, interval: 500 });
  return waits.olderThan(wait);
}

/** Two proxies on one machine see the same connections, and another program's may go to the same port elsewhere. */
export function countBySlot(fleet: Fleet, all: Waiting[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const one of new Map(all.map((one) => [one.id, one])).values()) {
    if (fleet.apps.some((root) => isAt(one.peer, slotAddress(root, one))))
      counts.set(one.slot, (counts.get(one.slot) ?? 0) + 1);
  }
  return counts;
}
