import { bySlot } from "../model/slot.ts";
import type { Batch } from "./requests.ts";
import type { Chart, SlotSeries } from "./types.ts";

/** Requests added up. Times keep two digits, so its size is bounded however many there were. */
export class Sum {
  requests: number = 0;
  errors: number = 0;
  ms: number = 0;
  readonly #times: Map<number, number> = new Map();

  add({ failed, ms, count }: Pick<Batch, "failed" | "ms" | "count">): void {
    this.requests += count;
    if (failed) this.errors += count;
    this.ms += ms * count;
    const unit = ms < 100 ? 1 : 10 ** (Math.floor(Math.log10(ms)) - 1);
    this.#count(Math.ceil(ms / unit) * unit, count);
  }

  merge(other: Sum): void {
    this.requests += other.requests;
    this.errors += other.errors;
    this.ms += other.ms;
    for (const [ms, count] of other.#times) this.#count(ms, count);
  }

  /** How many took at most this long. */
  within(limit: number): number {
    return [...this.#times].reduce((sum, [ms, count]) => (ms <= limit ? sum + count : sum), 0);
  }

  percentile(q: number): number | null {
    let left = Math.ceil(q * this.requests);
    for (const ms of Float64Array.from(this.#times.keys()).sort()) {
      left -= this.#times.get(ms) ?? 0;
      if (left <= 0) return ms;
    }
    return null;
  }

  #count(ms: number, count: number): void {
    this.#times.set(ms, (this.#times.get(ms) ?? 0) + count);
  }
}

function sumIn(sums: Map<string, Sum>, slot: string): Sum {
  const sum = sums.get(slot) ?? new Sum();
  sums.set(slot, sum);
  return sum;
}

/** The latest `length` steps of `step` seconds each, by slot. */
class Timeline {
  readonly #step: number;
  readonly #length: number;
  readonly #steps: Map<number, Map<string, Sum>> = new Map();
  #drawn: { key: string; chart: Chart } | undefined;

  constructor(step: number, length: number) {
    this.#step = step;
    this.#length = length;
  }

  add(batches: Batch[], now: number): void {
    const latest = Math.floor(now / this.#step);
    const oldest = latest - this.#length - 2;
    for (const index of this.#steps.keys()) if (index < oldest) this.#steps.delete(index);
    for (const batch of batches) {
      const index = Math.floor(batch.second / this.#step);
      if (index < oldest || index > latest + 2) continue;
      const sums = this.#steps.get(index) ?? new Map<string, Sum>();
      this.#steps.set(index, sums);
      sumIn(sums, batch.slot).add(batch);
    }
  }

  /** The whole steps in the `seconds` before `until`. */
  sum(slot: string, until: number, seconds: number): Sum {
    const total = new Sum();
    const end = Math.floor(until / this.#step);
    for (let index = end - seconds / this.#step; index < end; index++) {
      const sum = this.#steps.get(index)?.get(slot);
      if (sum) total.merge(sum);
    }
    return total;
  }

  /** Steps outside `since` and `until` are not known, which is not the same as empty. */
  chart(always: string[], since: number, until: number, now: number): Chart {
    const [end, known] = [Math.floor(now / this.#step), Math.floor(until / this.#step)];
    const key = [end, known, since, ...always].join();
    if (this.#drawn?.key === key) return this.#drawn.chart;
    const indexes = Array.from({ length: this.#length }, (_, at) => end - this.#length + at);
    const seen = [...this.#steps.values()].flatMap((sums) => [...sums.keys()]);
    const none = new Sum();
    const seriesOf = (slot: string): SlotSeries => {
      const sums = indexes.map((index) =>
        index * this.#step < since || index >= known ? undefined : (this.#steps.get(index)?.get(slot) ?? none),
      );
      const rate = (count: number): number => Math.round((count / this.#step) * 100) / 100;
      return {
        slot,
        requests: sums.map((sum) => (sum ? rate(sum.requests) : null)),
        errors: sums.map((sum) => (sum ? rate(sum.errors) : null)),
        p50: sums.map((sum) => sum?.percentile(0.5) ?? null),
        p99: sums.map((sum) => sum?.percentile(0.99) ?? null),
      };
    };
    const slots = [...new Set([...always, ...seen])].sort(bySlot);
    const chart = { times: indexes.map((index) => (index + 1) * this.#step), series: slots.map(seriesOf) };
    this.#drawn = { key, chart };
    return chart;
  }
}

/** nginx writes its log five times a second, so the latest second is not yet whole. */
const SETTLING = 1;
/** Seconds for which a chart waits for the next read, before it moves on and leaves a gap. */
const PATIENCE = 6;

/** The requests of all proxies together: an hour for the charts, and totals since the start. Times are in seconds. */
export class Traffic {
  readonly totals: Map<string, Sum> = new Map();
  readonly #minutes: Timeline = new Timeline(2, 150);
  readonly #hour: Timeline = new Timeline(20, 180);
  readonly #started: number;
  readonly #read: Map<string, number> = new Map();
  #since: number;

  constructor(now: number) {
    this.#started = Math.floor(now);
    this.#since = this.#started;
  }

  /** `now` is when the proxy was asked. */
  add(proxy: string, batches: Batch[], now: number): void {
    this.#read.set(proxy, now);
    for (const timeline of [this.#minutes, this.#hour]) timeline.add(batches, now);
    for (const batch of batches) {
      this.#since = Math.min(this.#since, batch.second + 1);
      if (batch.second >= this.#started) sumIn(this.totals, batch.slot).add(batch);
    }
  }

  isCurrent(now: number): boolean {
    return this.#until(now) >= now - PATIENCE;
  }

  recent(slot: string, seconds: number, now: number): Sum {
    return this.#minutes.sum(slot, Math.max(this.#until(now), now - PATIENCE), seconds);
  }

  charts(always: string[], now: number): { minutes: Chart; hour: Chart } {
    const until = this.#until(now);
    const chart = (timeline: Timeline): Chart =>
      timeline.chart(always, this.#since, until, Math.max(until, now - PATIENCE));
    return { minutes: chart(this.#minutes), hour: chart(this.#hour) };
  }

  /** Up to when every proxy that still answers has been read. */
  #until(now: number): number {
    const times = [...this.#read.values()];
    const fresh = times.filter((at) => at > now - PATIENCE + SETTLING);
    return (fresh.length > 0 ? Math.min(...fresh) : Math.max(0, ...times)) - SETTLING;
  }
}
