import { SlotsError } from "../model/errors.ts";
import { duration } from "../model/figures.ts";
import type { Listener, SlotsEvent } from "./events.ts";

export type Detail = "quiet" | "normal" | "verbose";

/** Events as plain lines. A host is named when there is more than one. */
export function plainLines(write: (line: string) => void, detail: Detail): Listener {
  let several = false;
  let named = "";
  const describe = (event: SlotsEvent): string | undefined => {
    if (event.type === "warning") return `Warning: ${event.text}`;
    if (event.type === "plan") return [`Would: ${event.title}`, event.detail].filter(Boolean).join("\n");
    if (event.type === "target") several = event.hosts.length > 1;
    if (detail === "quiet") return undefined;
    if (event.type === "note") return event.text;
    if (event.type === "output") return `  | ${event.text}`;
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
    if (line !== undefined) write(several && event.host ? `[${event.host}] ${line}` : line);
  };
}

/** Where, what, the evidence, and what to do. */
export function describeError(error: unknown, verbose: boolean): string {
  if (!(error instanceof SlotsError)) {
    const text = error instanceof Error ? (verbose && error.stack) || error.message : String(error);
    return `slots: ${text}`;
  }
  const cause = verbose && error.cause instanceof Error ? `Caused by: ${error.cause.message}` : undefined;
  const where = error.host === undefined || error.host === "local" ? "slots" : error.host;
  return [`${where}: ${error.message}`, error.detail?.replace(/^(?=.)/gm, "  "), cause, error.remedy]
    .filter(Boolean)
    .join("\n");
}
