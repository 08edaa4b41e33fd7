import type { Build } from "../model/build.ts";
import type { Checks } from "../model/ledger.ts";
import type { Instance } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { throwIfCancelled } from "../util/wait.ts";
import { checkSlot } from "./gate.ts";
import { type Findings, requestTimeoutOf } from "./plan.ts";
import { refusalOf } from "./refusal.ts";
import type { Answer, Ask } from "./request.ts";

/** What one way of warming has done. */
export interface Warming extends Findings {
  /** For each path, the milliseconds of each good answer, in order. */
  runs: number[][];
  /** The run of the app and those of its workers that are proven warm, if this way has looked at them. */
  run?: string | undefined;
  pids?: number[];
}

export function warmUpFailure({ name }: Build, reason: string, answer?: Answer): FailedError {
  return new FailedError(`build ${name} failed its warm-up: ${reason}`, {
    remedy: answer && refusalOf(answer, "warmup")?.remedy,
  });
}

/** The request that gets a 2xx for one of `warmup.paths`. */
export async function requirePath(at: Instance, settings: Checks["warmup"], path: string): Promise<Ask> {
  const health = await checkSlot(at, path, requestTimeoutOf(settings));
  throwIfCancelled(at.signal);
  if (!health.passed) throw warmUpFailure(at.build, health.reason, health.answer);
  return health.ask;
}

export function requestFailure(build: Build, fault: string, good: number, answer?: Answer): FailedError {
  const cause = (answer && refusalOf(answer, "warmup")?.cause) ?? "";
  return warmUpFailure(build, `${fault}, after ${good} good answers${cause}`, answer);
}

/** A request that went wrong on the host, as `Fault` in conf/host/wsgi/warm_plan.py writes it. */
export function parseFault(line: string): { text: string; good: number; answer: Answer | undefined } {
  const [, status, good, after, text = ""] = line.split("\t");
  const headers = after ? { "retry-after": after } : {};
  return {
    text,
    good: Number(good),
    answer: Number(status) ? { status: Number(status), headers, body: "" } : undefined,
  };
}

export function hostFailure(build: Build, line: string): FailedError {
  const { text, good, answer } = parseFault(line);
  return requestFailure(build, text, good, answer);
}

/** A line `samples PATH MS…`, where PATH counts from 0. */
export function parseSamples(line: string): { path: number; samples: number[] } {
  const [path = 0, ...samples] = line.trim().split(" ").slice(1).map(Number);
  return { path, samples };
}
