import { describeRun, type JobStatus } from "../schedule/status.ts";
import type { JobView } from "./types.ts";

export function jobViewOf({ name, schedule, running, last, next }: JobStatus): JobView {
  return {
    name,
    schedule,
    running: running !== null,
    last: last && Date.parse(last.at),
    outcome: last && describeRun(last),
    ms: last?.ms ?? null,
    next: next === null ? null : Date.parse(next),
  };
}
