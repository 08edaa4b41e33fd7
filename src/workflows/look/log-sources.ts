import type { Config } from "../../config/types.ts";
import type { Build } from "../../model/build.ts";
import { duration } from "../../model/figures.ts";
import type { LogKind } from "../../model/log-kinds.ts";
import { ACCESS_LOG, appLog, buildLog } from "../../state/logs.ts";
import type { Site } from "../../state/site.ts";

/** A line as it is shown. `at` is milliseconds since 1970, in a log that has times. */
export interface Entry {
  text: string;
  at?: number | undefined;
}

/** One log file on one host. */
export interface LogSource {
  kind: LogKind;
  /** The kind, or for a background process its name. */
  name: string;
  slot: string | null;
  file: string;
  /** Nothing for a line that is not to be shown. */
  parse(line: string): Entry | undefined;
}

export interface Subject {
  slot: string | undefined;
  /** The slot was asked for by name, so nginx's lines are narrowed to it. */
  named: boolean;
}

const asItIs = (text: string): Entry => ({ text });

/** The logs that a host has about a slot, the one that most often holds the answer last. */
export function sourcesOn(config: Config, site: Site, { slot, named }: Subject): LogSource[] {
  const build = site.buildIn(slot);
  const sources: LogSource[] = [];
  const add = (kind: LogKind, file: string, more: Partial<LogSource> = {}): void =>
    void sources.push({ kind, name: kind, slot: slot ?? null, file, parse: asItIs, ...more });
  if (site.has("proxy") && config.proxy.reload === undefined && (build || !named)) {
    const only = named ? build : undefined;
    add("access", ACCESS_LOG, { slot: null, parse: (line) => accessEntry(line, only) });
    add("error", "logs/nginx-error.log", { slot: null, parse: (line) => errorEntry(line, only) });
  }
  if (site.has("app")) add("emperor", "logs/emperor.log", { slot: null });
  if (slot === undefined) return sources;
  add("build", buildLog(slot));
  // A build's log is masked before it is stored. The others can be masked only while the build and its secrets are there.
  if (!build || !site.has("app")) return sources;
  for (const name of Object.keys(build.app.background)) {
    add("background", `logs/${slot}.background-${name}.log`, { name });
  }
  add("app", appLog(slot));
  return sources;
}

/** See `log_format` in conf/nginx.conf.j2. The requests of slots itself are left out. */
function accessEntry(line: string, only: Build | undefined): Entry | undefined {
  const [seconds, side, slot, status, taken, time, client, name, request] = line.split("\t");
  const at = Number(seconds) * 1000;
  if (request === undefined || !at) return only ? undefined : { text: line };
  if (side === "probe" || (only && (slot !== only.name || at < Date.parse(only.created)))) return undefined;
  return { at, text: [time, slot || "-", status, duration(Number(taken) * 1000), client, name, request].join(" ") };
}

function errorEntry(text: string, only: Build | undefined): Entry | undefined {
  if (only && !new RegExp(`upstream: "https?://[^/"]+:${only.port}/`).test(text)) return undefined;
  const [, date, time] = /^(\d{4}\/\d\d\/\d\d) (\d\d:\d\d:\d\d) /.exec(text) ?? [];
  // nginx names no time zone here, so this orders the lines of hosts that share one.
  return { text, at: date ? Date.parse(`${date.replaceAll("/", "-")}T${time}Z`) : undefined };
}
