import { duration } from "../../util/figures.ts";

export const UNKNOWN = "–";

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "long" });

export function amount(value: number | null): string {
  return value === null ? UNKNOWN : (value < 10 ? SMALL : WHOLE).format(value);
}

/** nginx counts whole milliseconds, so it logs a quicker request as none. */
export function latency(ms: number | null): string {
  if (ms === null) return UNKNOWN;
  return ms === 0 ? "<1ms" : duration(Math.max(ms, 0.1));
}

export function megabytes(bytes: number | null): string {
  return bytes === null ? UNKNOWN : `${amount(bytes / 2 ** 20)} MB`;
}

export function ago(time: number, now: number): string {
  return now - time < 1000 ? "just now" : `${duration(Math.round((now - time) / 1000) * 1000)} ago`;
}

export function clock(time: number): string {
  return CLOCK.format(time);
}

export function date(time: number): string {
  return Number.isFinite(time) ? DATE.format(time) : UNKNOWN;
}
