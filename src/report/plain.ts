import { SlotsError } from "../util/errors.ts";
import { bytes, duration } from "../util/figures.ts";
import type { Listener, SlotsEvent } from "./events.ts";
import { printable } from "./text.ts";

export type Detail = "quiet" | "normal" | "verbose";

/** Milliseconds between two lines about one transfer or warm-up. */
const EVERY = 2000;

/** Events as plain lines. A host is named when there is more than one. */
export function plainLines(write: (line: string) => void, detail: Detail): Listener {
  let several = false;
  let named = "";
  /** By host: when its step began, or when it last told how far it is. */
  const told = new Map<string | undefined, number>();
  const isDue = (host: string | undefined): boolean => performance.now() - (told.get(host) ?? 0) >= EVERY;
  const describe = (event: SlotsEvent): string | undefined => {
    if (event.type === "warning") return `Warning: ${event.text}`;
    if (event.type === "plan") return [`Would: ${event.title}`, event.detail].filter(Boolean).join("\n");
    if (event.type === "target") several = event.hosts.length > 1;
    if (detail === "quiet") return undefined;
    if (event.type === "note") return event.text;
    if (event.type === "output") return `  | ${event.text}`;
    if (event.type === "step" && event.state === "started") told.set(event.host, performance.now());
    if (event.type === "transfer" || event.type === "warming") {
      if (!isDue(event.host)) return undefined;
      told.set(event.host, performance.now());
      if (event.type === "transfer") return `  Sent ${bytes(event.sent)} of ${bytes(event.total)}`;
      const warm = event.workers === null ? "Warming" : `${event.warm} of ${event.workers} workers warm`;
      return `  ${warm} after ${event.requests} requests, p99 ${duration(event.p99)}`;
    }
    if (event.type === "step" && event.state === "started")
      return detail === "verbose" ? `${event.title} …` : undefined;
    if (event.type === "step") return `${event.title}: ${event.state} in ${duration(event.ms)}`;
    if (event.type !== "target") return undefined;
    const line = `${event.project}${event.target ? ` (${event.target})` : ""} on ${event.hosts.join(", ")}`;
    if (line === named) return undefined;
    named = line;
    return line;
  };
  return (event) => {
    const line = describe(event);
    if (line !== undefined) write(printable(several && event.host ? `[${event.host}] ${line}` : line));
  };
}

/** Where, what, the evidence, and what to do. */
export function describeError(error: unknown, verbose: boolean): string {
  if (!(error instanceof SlotsError)) {
    const text = error instanceof Error ? (verbose && error.stack) || error.message : String(error);
    return printable(`slots: ${text}`);
  }
  const cause = verbose && error.cause instanceof Error ? `Caused by: ${error.cause.message}` : undefined;
  const where = error.host === undefined || error.host === "local" ? "slots" : error.host;
  const parts = [`${where}: ${error.message}`, error.detail?.replace(/^(?=.)/gm, "  "), cause, error.remedy];
  return printable(parts.filter(Boolean).join("\n"));
}
