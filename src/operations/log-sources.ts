import type { Config } from "../config/types.ts";
import { type Build, byAge } from "../model/build.ts";
import type { LogKind } from "../model/log-kinds.ts";
import { proxyOf } from "../proxy/index.ts";
import { jobLog, jobsOf, timerKey } from "../schedule/timer.ts";
import { ACCESS_LOG, appLog, buildLog } from "../store/logs.ts";
import { LOGS } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { buildOf, type Clock } from "../traffic/clock.ts";
import { parseLine } from "../traffic/line.ts";
import { duration } from "../util/figures.ts";

/** A line as it is shown. `at` is milliseconds since 1970, in a log that has times. */
export interface LogEntry {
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
  parse(line: string): LogEntry | undefined;
}

export interface Subject {
  slot: string | undefined;
  /** The slot was asked for by name, so nginx's lines are narrowed to it. */
  named: boolean;
  /** The proxy's clock, by which the lines of an earlier build in that slot are left out. */
  clock?: Clock | undefined;
}

/** The one build whose lines are wanted. An earlier one had the same letter and port. */
interface Only {
  build: Build;
  clock: Clock;
}

const asItIs = (text: string): LogEntry => ({ text });

/** The logs that a host has about a slot, the one that most often holds the answer last. */
export function sourcesOn(config: Config, root: HostRoot, { slot, named, clock }: Subject): LogSource[] {
  const build = root.buildIn(slot);
  const sources: LogSource[] = [];
  const add = (kind: LogKind, file: string, more: Partial<LogSource> = {}): void =>
    void sources.push({ kind, name: kind, slot: slot ?? null, file, parse: asItIs, ...more });
  if (proxyOf(config).runsOn(root) && (build || !named)) {
    const only = named && build && clock ? { build, clock } : undefined;
    add("access", ACCESS_LOG, { slot: null, parse: (line) => accessEntry(line, only) });
    add("error", `${LOGS}/nginx-error.log`, { slot: null, parse: (line) => errorEntry(line, only) });
  }
  if (root.has("app")) add("emperor", `${LOGS}/emperor.log`, { slot: null });
  if (slot === undefined) return sources;
  add("build", buildLog(slot));
  // A build's log is masked before it is stored. The others can be masked only while the build and its secrets are there.
  if (!build || !root.has("app")) return sources;
  // A nightly job's last run may have been a release or two ago.
  const held = [...root.state.slots.values()].flatMap((one) => one.build ?? []).sort(byAge);
  for (const one of named ? [build] : [...held.filter((other) => other !== build), build]) {
    for (const [name] of jobsOf(one)) add("job", jobLog(one.name, name), { name, slot: one.name });
  }
  if (!named) add("job", `${LOGS}/${timerKey("backup")}.log`, { name: "backup", slot: null });
  for (const name of Object.keys(build.app.background)) {
    add("background", `${LOGS}/${slot}.background-${name}.log`, { name });
  }
  add("app", appLog(slot));
  return sources;
}

/** The requests of slots itself are left out. */
function accessEntry(text: string, only: Only | undefined): LogEntry | undefined {
  const line = parseLine(text);
  if (!line) return only ? undefined : { text };
  if (line.probe || (only && (line.slot !== only.build.name || isEarlier(only, line.at)))) return undefined;
  const { at, time, slot, status, ms, client, name, request } = line;
  return { at, text: [time, slot || "-", status, duration(ms), client, name, request].join(" ") };
}

function errorEntry(text: string, only: Only | undefined): LogEntry | undefined {
  const [, date, time] = /^(\d{4}\/\d\d\/\d\d) (\d\d:\d\d:\d\d) /.exec(text) ?? [];
  // nginx names no time zone here, so this orders the lines of hosts that share one.
  const at = date ? Date.parse(`${date.replaceAll("/", "-")}T${time}Z`) : undefined;
  if (!only) return { text, at };
  const toItsPort = new RegExp(`upstream: "https?://[^/"]+:${only.build.port}/`).test(text);
  const earlier = at !== undefined && isEarlier(only, at - only.clock.zone + 999);
  return toItsPort && !earlier ? { text, at } : undefined;
}

function isEarlier({ build, clock }: Only, at: number): boolean {
  return buildOf(clock, { slot: build.name, at }) !== build.id;
}
