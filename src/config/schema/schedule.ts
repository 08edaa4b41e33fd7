import { Cron } from "croner";
import * as z from "zod/mini";
import { parseCron } from "../cron.ts";
import { hasFalseSpace } from "../shell-words.ts";
import { timeoutField } from "./common.ts";
import { type Field, named, optional, preset, required, scalar, section } from "./fields.ts";
import { command, duration, refuse, word } from "./values.ts";

export interface Job {
  command: string;
  cron?: string | undefined;
  timezone?: string | undefined;
  /** Both in milliseconds. */
  every?: number | undefined;
  timeout: number;
}

function cronLine(typed: string): string {
  const text = typed.replace(/\s+/g, " ");
  if (!/^@\w+$/.test(text) && text.split(" ").length !== 5)
    refuse(text, 'a cron line of five fields, such as "0 7 * * *". For seconds, use every');
  const { lastWeekday, nearestWeekdays } = parseCron(text);
  if (lastWeekday || nearestWeekdays.some(Boolean)) refuse(text, "a cron line that slots can follow: W is unknown");
  const first = new Cron(text, { sloppyRanges: true, utcOffset: 0 }).nextRun();
  return first ? text : refuse(text, "a time that ever comes");
}

/** The host looks the name up as a file, so its case counts there. */
function timeZone(text: string): string {
  const wanted = "a time zone such as Europe/Berlin or UTC";
  if (!/^[a-z][\w+-]*(\/[\w+-]+)*$/i.test(text)) refuse(text, wanted);
  try {
    const known = new Intl.DateTimeFormat("en", { timeZone: text }).resolvedOptions().timeZone;
    return known === "UTC" || known.toLowerCase() === text.toLowerCase() ? known : text;
  } catch {
    return refuse(text, wanted);
  }
}

/** It may be days. A capital M is refused, since those who write it may mean months. */
export function interval(text: string): number {
  if (/^[\d.]+ ?M$/.test(text)) refuse(text, "clear: write m for minutes, or d for days");
  const days = Number(/^(\d+) ?d$/i.exec(text)?.[1]);
  if (days > 24) refuse(text, "within the limit of 24 days");
  const ms = duration(days >= 0 ? `${days * 24}h` : text);
  return ms > 0 && ms % 1000 === 0 ? ms : refuse(text, "a whole number of seconds, such as 30s, 6h or 7d");
}

function jobCommand(text: string): string {
  return hasFalseSpace(text) ? refuse(text, "a command: it has no-break spaces; use plain ones") : command(text);
}

const job: Field<Job> = section({
  command: required(scalar("command", jobCommand), "Runs in the live build, with its environment."),
  cron: optional(scalar("cron line", cronLine), 'When it runs: five fields such as `"0 7 * * *"`, or `@daily`.'),
  timezone: optional(scalar("time zone", timeZone), "The time zone of `cron`. Default: UTC."),
  every: optional(scalar("duration", interval), "Instead of `cron`: at each multiple of this on the UTC clock."),
  timeout: preset(timeoutField, "1h", "A run that takes longer is ended, and has failed."),
}).check(
  z.refine(({ cron, every }) => (cron === undefined) !== (every === undefined), "give one of cron and every"),
  z.refine(({ every, timezone }) => !every || !timezone, "timezone goes with cron, and means nothing to every"),
);

export const schedule: Field<Record<string, Job>> = preset(
  named(word, job),
  {},
  "[Jobs](schedule.md) that run from the live build, once in the fleet.",
);
