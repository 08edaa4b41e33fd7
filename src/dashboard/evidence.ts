import type { Config } from "../config/types.ts";
import { type Checkup, checkUp } from "../diagnose/checkup.ts";
import { QUIET } from "../diagnose/failures.ts";
import type { Observation } from "../diagnose/observe.ts";
import type { Context } from "../engine/context.ts";
import type { HostRoot } from "../store/root.ts";
import { readClock } from "../traffic/clock.ts";
import type { Batch } from "../traffic/follow.ts";
import { CanaryWaits } from "../traffic/hanging.ts";

/** Milliseconds between checkups of a host on which nothing has changed. */
const EVERY = 10_000;

type Second = Pick<Batch, "second" | "build" | "slot" | "failed" | "abandoned" | "count"> & { late: boolean };

/** What `status` judges a host by besides its processes, kept current so that the dashboard judges alike. */
export class Evidence {
  readonly waits: CanaryWaits = new CanaryWaits();
  #checkup: Checkup | undefined;
  #due: number = 0;
  /** By our clock, in seconds. */
  #canarySince: number = 0;
  /** The public's requests, the oldest first. */
  #seconds: Second[] = [];

  async refresh(ctx: Context, root: HostRoot, changed: boolean): Promise<void> {
    if (!changed && performance.now() < this.#due) return;
    this.#due = performance.now() + EVERY;
    this.#checkup = await checkUp(ctx, root);
    if (root.state.canary === 0) return;
    const { now, canarySince } = await readClock(root);
    // The host's clock gives whole seconds, so a smaller difference is none.
    const skew = Date.now() - now;
    this.#canarySince = Math.floor((canarySince + (Math.abs(skew) < 2000 ? 0 : skew)) / 1000);
  }

  add(batches: Batch[], maxWait: number): void {
    const sums = new Map<string, Second>();
    for (const { side, ms, stream, count, ...alike } of batches) {
      const late = !stream && ms >= maxWait;
      const key = [alike.second, alike.build, alike.failed, alike.abandoned, late].join();
      if (side === "live") sums.set(key, { ...alike, late, count: count + (sums.get(key)?.count ?? 0) });
    }
    const oldest = (Date.now() - QUIET.age) / 1000;
    this.#seconds = [...this.#seconds, ...sums.values()].filter(({ second }) => second >= oldest);
  }

  of(config: Config, root: HostRoot): Pick<Observation, "checkup" | "outcomes" | "hanging"> {
    const now = Date.now();
    const counts = ({ slot, build, second }: Second): boolean =>
      build === root.buildIn(slot)?.id && (slot !== root.state.stage || second >= this.#canarySince);
    const outcomes = this.#seconds
      .filter(counts)
      .map(({ second, ...outcome }) => ({ ...outcome, age: now - second * 1000 }));
    return { checkup: this.#checkup, outcomes, hanging: this.waits.olderThan(config.watch.max_wait) };
  }
}
