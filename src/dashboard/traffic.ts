import { bySlot } from "../model/slot.ts";
import type { Batch } from "../traffic/follow.ts";
import type { Chart, SlotSeries } from "./types.ts";

/** Requests added up. Times keep two digits, so its size is bounded however many there were. */
export class Sum {
  requests: number = 0;
  errors: number = 0;
  /** How many have a latency, which streams do not, and the sum of it. */
  timed: number = 0;
  ms: number = 0;
  readonly #times: Map<number, number> = new Map();

  add({ failed, ms, stream, count }: Pick<Batch, "failed" | "ms" | "stream" | "count">): void {
    this.requests += count;
    if (failed) this.errors += count;
    if (stream) return;
    this.timed += count;
    this.ms += ms * count;
    const unit = ms < 100 ? 1 : 10 ** (Math.floor(Math.log10(ms)) - 1);
    this.#count(Math.ceil(ms / unit) * unit, count);
  }

  merge(other: Sum): void {
    this.requests += other.requests;
    this.errors += other.errors;
    this.timed += other.timed;
    this.ms += other.ms;
    for (const [ms, count] of other.#times) this.#count(ms, count);
  }

  /** How many took at most this long. */
  within(limit: number): number {
    return [...this.#times].reduce((sum, [ms, count]) => (ms <= limit ? sum + count : sum), 0);
  }

  percentile(q: number): number | null {
    let left = Math.ceil(q * this.timed);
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

function sumIn(sums: Map<string, Sum>, key: string): Sum {
  const sum = sums.get(key) ?? new Sum();
  sums.set(key, sum);
  return sum;
}

/** The latest `length` steps of `step` seconds each, by slot or by build. */
class Timeline {
  readonly #step: number;
  readonly #length: number;
  readonly #by: "slot" | "build";
  readonly #steps: Map<number, Map<string, Sum>> = new Map();
  #drawn: { key: string; chart: Chart } | undefined;

  constructor(step: number, length: number, by: "slot" | "build") {
    this.#by = by;
    this.#step = step;
    this.#length = length;
  }

  add(batches: Batch[], now: number): void {
    const latest = Math.floor(now / this.#step);
    const oldest = latest - this.#length - 2;
    for (const index of this.#steps.keys()) if (index < oldest) this.#steps.delete(index);
    for (const batch of batches) {
      const index = Math.floor(batch.second / this.#step);
      const key = batch[this.#by];
      if (key === undefined || index < oldest || index > latest + 2) continue;
      const sums = this.#steps.get(index) ?? new Map<string, Sum>();
      this.#steps.set(index, sums);
      sumIn(sums, key).add(batch);
    }
  }

  /** The whole steps in the `seconds` before `until`. */
  sum(key: string, until: number, seconds: number): Sum {
    const total = new Sum();
    const end = Math.floor(until / this.#step);
    for (let index = end - seconds / this.#step; index < end; index++) {
      const sum = this.#steps.get(index)?.get(key);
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
  /** By the id of the build. */
  readonly totals: Map<string, Sum> = new Map();
  readonly #minutes: Timeline = new Timeline(2, 150, "slot");
  readonly #hour: Timeline = new Timeline(20, 180, "slot");
  readonly #builds: Timeline = new Timeline(2, 40, "build");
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
    for (const timeline of [this.#minutes, this.#hour, this.#builds]) timeline.add(batches, now);
    for (const batch of batches) {
      this.#since = Math.min(this.#since, batch.second + 1);
      if (batch.build && batch.second >= this.#started) sumIn(this.totals, batch.build).add(batch);
    }
  }

  isCurrent(now: number): boolean {
    return this.#until(now) >= now - PATIENCE;
  }

  /** A build's requests in the last `seconds`, which are at most 60. */
  recent(build: string, seconds: number, now: number): Sum {
    return this.#builds.sum(build, Math.max(this.#until(now), now - PATIENCE), seconds);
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
