import { assetsOf } from "../judge/assets.ts";
import type { Page } from "../judge/draw.ts";
import { isGood, type Outcome, outcomeOf, type Reply, type Trial, type TrialRules } from "../judge/trial.ts";
import { isFingerprinted, pathOf } from "../judge/urls.ts";
import type { Sender } from "./sender.ts";

type Side = "old" | "new";

/** After this many broken pages the verdict is clear, and the live build is left in peace. */
const ENOUGH_FAULTS = 3;

/** The pages of one replay, and what both builds have answered. */
export class Trials {
  readonly all: Trial[] = [];
  /** By path: the assets that each build's pages name, and a page that does. */
  readonly assets: Record<Side, Map<string, Page>> = { old: new Map(), new: new Map() };
  /** The live build has asked for a pause, with a 429. */
  throttled: boolean = false;
  readonly #senders: Record<Side, Sender>;
  readonly #rules: TrialRules;

  constructor(senders: Record<Side, Sender>, rules: TrialRules) {
    this.#senders = senders;
    this.#rules = rules;
  }

  outcome(trial: Trial, last: boolean = true): Outcome {
    const outcome = outcomeOf(trial, this.#rules, last);
    const path = pathOf(trial.page.url);
    const dropped = isFingerprinted(path) || (this.assets.old.has(path) && !this.assets.new.has(path));
    return dropped && trial.new.length > 0 && trial.new.every(({ status }) => status === 404) ? "removed" : outcome;
  }

  with(...outcomes: Outcome[]): Trial[] {
    return this.all.filter((trial) => outcomes.includes(this.outcome(trial)));
  }

  /** Asks both builds for each page. A failure is followed up at once, since a hang would spoil what follows it. */
  async compare(pages: Page[]): Promise<void> {
    for (const page of pages) {
      if (this.#isOver()) return;
      const trial: Trial = { page, old: [], new: [] };
      this.all.push(trial);
      if (isGood(await this.#ask(trial, "old")) && !this.#isOver()) await this.#ask(trial, "new");
      await this.#settle(trial, "failing");
    }
  }

  /** Asks the new build for a page of each route again, so that more of its workers have run that code. */
  async warm(times: number, reserve: number): Promise<void> {
    const sound = this.all.filter((trial) => trial.new.length > 0 && trial.new.every(isGood));
    const firsts = [...new Map(sound.toReversed().map((trial) => [trial.page.route, trial])).values()].reverse();
    for (let round = 0; round < times; round++) {
      for (const trial of firsts) {
        if (this.#isOver() || this.#senders.new.left <= reserve) return;
        await this.#ask(trial, "new");
        await this.#settle(trial, "failing");
      }
    }
  }

  /** Asks again for the pages that were slow, the slowest first, until each has been quick once or is slow for sure. */
  async confirmSlowness(): Promise<void> {
    await this.#correctTimes();
    const lag = ({ old, new: fresh }: Trial): number => (fresh[0]?.ms ?? 0) - (old[0]?.ms ?? 0);
    for (const trial of this.all.toSorted((a, b) => lag(b) - lag(a))) {
      await this.#settle(trial, "lagging");
      await this.#settle(trial, "failing");
      if (this.outcome(trial, false) === "slow") return;
    }
  }

  async #settle(trial: Trial, open: "failing" | "lagging"): Promise<void> {
    while (this.outcome(trial, false) === open && this.#canAsk()) {
      if (isGood(await this.#ask(trial, "old"))) await this.#ask(trial, "new");
      if (open === "lagging") await this.#correctTimes();
    }
  }

  async #ask(trial: Trial, side: Side): Promise<Reply> {
    const sender = this.#senders[side];
    const { reply, html, address } = await sender.send(trial.page);
    // Behind a balancer that ends TLS, the log does not say that visitors came by https.
    if (sender.left > 0 && !sender.secure && reply.location === address.replace("http", "https")) {
      for (const one of Object.values(this.#senders)) one.secure = true;
      return this.#ask(trial, side);
    }
    if (side === "old" && reply.status === 429) this.throttled = true;
    if (isGood(reply)) for (const path of assetsOf(html, address)) this.assets[side].set(path, trial.page);
    trial[side].push(reply);
    return reply;
  }

  async #correctTimes(): Promise<void> {
    await Promise.all([this.#senders.old.correctTimes(), this.#senders.new.correctTimes()]);
  }

  #canAsk(): boolean {
    return !this.throttled && this.#senders.old.left > 0 && this.#senders.new.left > 0;
  }

  #isOver(): boolean {
    const broken = this.all.filter((trial) => trial.new.length > 1 && this.outcome(trial, false) === "broken");
    const hangs = broken.some((trial) => trial.new.some(({ hung }) => hung));
    // A live build that hangs has no worker to spare.
    const strained = this.all.some(({ old }) => old.some(({ hung }) => hung));
    return !this.#canAsk() || broken.length >= ENOUGH_FAULTS || hangs || strained;
  }
}
