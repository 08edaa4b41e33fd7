import type { Build } from "../model/build.ts";
import { emptyLedger, type Ledger, type Links } from "../model/ledger.ts";
import { FailedError } from "../util/errors.ts";
import { FORMAT_STEPS } from "./formats.ts";

/** The version of what a root stores. A root with a higher one is refused. */
export const FORMAT = FORMAT_STEPS.length + 1;

export function isKnownFormat(format: string | undefined): boolean {
  return format === undefined || (/^[1-9]\d*$/.test(format) && Number(format) <= FORMAT);
}

/** What a warm-up proved: these workers of this run were warmed by these checks. */
export interface WarmMark {
  run: string;
  checks: string;
  pids: number[];
  /** Why the load could not be traced to each worker. */
  unproven?: string | undefined;
}

export interface SlotState {
  /** Absent when the folder holds no complete build. */
  build?: Build | undefined;
  active: boolean;
  warm?: WarmMark | undefined;
  /** The background processes that are meant to run. */
  background: string[];
}

/** A process that `state/bin/launch` started. */
export interface PidRecord {
  alive: boolean;
  pid: number;
  /** Its start time, which tells it from a later process with the same pid. */
  born: string;
  starts: number;
}

/** One host's root, as `slots_read` in conf/host/shell/root.sh prints it. */
export interface RootState extends Links {
  format?: string | undefined;
  project?: string | undefined;
  /** What marks a request to nginx as coming from slots. */
  token?: string | undefined;
  /** Fingerprints of the installed scripts, and of the configuration that nginx has confirmed. */
  layout?: string | undefined;
  proxy?: string | undefined;
  /** Where that configuration listens. */
  listen?: { host: string; port: number } | undefined;
  /** Seconds since the host's boot. */
  uptime: number;
  maintenance: boolean;
  /** A restore has begun here, and has been neither finished nor undone. */
  restoring: boolean;
  ledger: Ledger;
  slots: Map<string, SlotState>;
  /** `nginx`, `emperor`, `a.vassal`, `a.zerg`, `a.zerg.command` … */
  processes: Map<string, PidRecord>;
}

/** Lines of the form `key value`. */
export function factsOf(output: string): [string, string][] {
  return output
    .split("\n")
    .filter(Boolean)
    .map((line) => firstWord(line));
}

export function pidsOf(output: string): Map<string, PidRecord> {
  const records = factsOf(output).filter(([key]) => key === "process");
  return new Map(
    records.map(([, value]) => {
      const [name = "", alive, pid, born = "", starts] = value.split(" ");
      return [name, { alive: alive === "1", pid: Number(pid) || 0, born, starts: Number(starts) || 0 }];
    }),
  );
}

export function parseRootState(output: string): RootState {
  const facts = factsOf(output);
  const single = new Map(facts);
  const format = single.get("format");
  const known = isKnownFormat(format);
  const ledger = single.get("ledger.json");
  const [proxy, host, port] = single.get("proxy/loaded")?.split(" ") ?? [];
  return {
    format,
    project: single.get("project"),
    token: single.get("token"),
    layout: single.get("layout"),
    proxy,
    listen: host === undefined ? undefined : { host, port: Number(port) },
    uptime: Number.parseFloat(single.get("uptime") ?? "0"),
    live: lastPart(single.get("_live")),
    stage: lastPart(single.get("_stage")),
    canary: Number(lastPart(single.get("canary"))) || 0,
    maintenance: single.has("maintenance"),
    restoring: single.has("restoring"),
    ledger: known && ledger !== undefined ? parseLedger(ledger) : emptyLedger(),
    slots: known ? slotsOf(facts) : new Map(),
    processes: pidsOf(output),
  };
}

function slotsOf(facts: [string, string][]): Map<string, SlotState> {
  const slots = new Map<string, SlotState>();
  for (const [key, value] of facts) {
    const [name, rest] = firstWord(value);
    if (key === "slot") slots.set(name, { active: false, background: [] });
    const slot = slots.get(name);
    if (!slot) continue;
    if (key === "build") slot.build = parseBuild(rest, name);
    if (key === "warm") slot.warm = parseJson<WarmMark>(rest);
    if (key === "active") slot.active = true;
    if (key === "background") slot.background.push(rest);
  }
  return slots;
}

function parseBuild(text: string, slot: string): Build | undefined {
  const build = parseJson<Build>(text);
  return build?.name === slot && build.id && build.app ? build : undefined;
}

function parseLedger(text: string): Ledger {
  const ledger = parseJson<Ledger>(text);
  if (typeof ledger?.serial === "number") return { ...emptyLedger(), ...ledger };
  throw new FailedError("state/ledger.json is damaged", {
    remedy: "Copy it from another host, or delete it: builds and links stay, but not which builds were good or bad.",
  });
}

export function parseJson<T>(text: string): T | undefined {
  try {
    return (JSON.parse(text) as T | null) ?? undefined;
  } catch {
    return undefined;
  }
}

function firstWord(text: string): [string, string] {
  const space = text.indexOf(" ");
  return space < 0 ? [text, ""] : [text.slice(0, space), text.slice(space + 1)];
}

function lastPart(path: string | undefined): string | undefined {
  return path?.split("/").findLast(Boolean);
}
