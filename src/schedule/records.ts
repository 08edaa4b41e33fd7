import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { hostProgram } from "../util/package.ts";

export interface Run {
  /** When it began. */
  at: string;
  /** Null where it is not known. */
  ms: number | null;
  outcome: "ok" | "failed" | "timed out" | "cut off";
  code: number | null;
  /** The build that it ran from. Null for a host's own timer. */
  slot: string | null;
}

export interface TimerRecord {
  /** When a host's own timer runs, as `whenOf` gives it. */
  defined?: string | undefined;
  /** The line that the host has planned by, and the time, in milliseconds, that it came to. */
  planned?: { when: string; due: number } | undefined;
  running?: Pick<Run, "at" | "slot"> | undefined;
  last?: Run | undefined;
}

/** What conf/host/shell/timer.sh has recorded on one host. */
export interface Timers {
  /** By the host's clock, in milliseconds. */
  now: number;
  /** Of the last change that said which host runs the jobs. */
  serial: number;
  home: boolean;
  held: boolean;
  byKey: Map<string, TimerRecord>;
}

const OUTCOMES: Record<string, Run["outcome"]> = { ok: "ok", failed: "failed", late: "timed out", cut: "cut off" };

export async function readTimers(root: HostRoot): Promise<Timers> {
  const isThere = root.has("app") && root.state.format !== undefined;
  return parseTimers(isThere ? (await root.call(hostProgram("shell/timer_show.sh"))).stdout : "");
}

export function parseTimers(output: string): Timers {
  const facts = factsOf(output);
  const single = new Map(facts);
  const wordsOf = (file: string, key: string): string[] => {
    const lines = facts.filter(([name]) => name === file).map(([, value]) => value.trim().split(" "));
    return lines.find(([first]) => first === key)?.slice(1) ?? [];
  };
  const keys = facts.flatMap(([name, key]) => (name === "key" ? key : []));
  return {
    now: Number(single.get("now") ?? 0) * 1000,
    serial: Number(single.get("serial")) || 0,
    home: single.has("home"),
    held: single.has("held"),
    byKey: new Map(keys.map((key) => [key, recordOf((file) => wordsOf(file, key))])),
  };
}

function recordOf(wordsOf: (file: string) => string[]): TimerRecord {
  const [due, , ...when] = wordsOf("next");
  const [outcome = "", code, began, ended, slot] = wordsOf("last");
  const [running, lost, last] = [startOf(wordsOf("run")), startOf(wordsOf("lost")), startOf([began, slot])];
  const ending = OUTCOMES[outcome];
  const record: TimerRecord = {
    defined: wordsOf("definition").join(" ") || undefined,
    planned: Number(due) > 0 ? { when: when.join(" "), due: Number(due) * 1000 } : undefined,
  };
  if (lost) return { ...record, last: { ...lost, ms: null, outcome: "cut off", code: null } };
  if (!last || !ending) return { ...record, running };
  const [ms, exit] = ending === "cut off" ? [null, null] : [Number(ended) - Number(began), Number(code)];
  return { ...record, running, last: { ...last, ms, outcome: ending, code: exit } };
}

function startOf([began = "", slot = "-"]: (string | undefined)[]): Pick<Run, "at" | "slot"> | undefined {
  if (!/^\d{1,15}$/.test(began)) return undefined;
  return { at: new Date(Number(began)).toISOString(), slot: slot === "-" ? null : slot };
}

/** The host that runs the jobs. One that has missed the last change may only believe so. */
export function homeAmong(seen: ReadonlyMap<HostRoot, Timers>): HostRoot | undefined {
  const newest = Math.max(...[...seen.values()].map(({ serial }) => serial));
  return [...seen].find(([, { home, serial }]) => home && serial === newest)?.[0];
}
