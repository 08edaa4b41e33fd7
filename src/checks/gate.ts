import { inspect, kindOf } from "../apps/index.ts";
import type { AppStatus, OwnWarmUp } from "../apps/kind.ts";
import type { Checks } from "../model/ledger.ts";
import { slotAddress } from "../process/ports.ts";
import { RESCAN } from "../process/services.ts";
import type { Instance } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { waitFor } from "../util/wait.ts";
import { checkPath, type Health } from "./health.ts";
import { type Refusal, refusalOf } from "./refusal.ts";
import { get, type Target } from "./request.ts";
import { hostFailure, parseFault } from "./warm-run.ts";

export interface Passed {
  appStatus: AppStatus;
  /** The health check passed as a request over https. */
  secure: boolean;
}

const PATIENCE = 5000;

export function slotTarget(at: Instance): Target {
  const { root, build } = at;
  return { host: root.host, endpoint: slotAddress(root, build), statusOf: kindOf(build).statusOf?.bind(null, at) };
}

export async function checkSlot(at: Instance, path: string, timeout: number): Promise<Health> {
  const health = await checkPath(at.config.proxy, path, (ask) => get(slotTarget(at), ask, timeout, at.signal));
  // A file that a build lacks will not turn up.
  return health.passed || !kindOf(at.build).statusOf ? health : { ...health, hopeless: true };
}

/**
 * Returns when every worker has loaded the app and the health check passes. An app that exits fails it at once.
 * `fresh` says that the app has only just been told to start. `onWait` hears, once, why it is taking long.
 */
export async function passGate(
  at: Instance,
  { path, timeout }: Checks["health"],
  fresh: boolean,
  onWait: (text: string) => void,
): Promise<Passed> {
  const name = at.build.name;
  let [end, looked] = [performance.now() + timeout, performance.now()];
  let first: AppStatus | undefined;
  let reason = "";
  let refusal: Refusal | undefined;
  let quietUntil = 0;
  const look = async (): Promise<Passed | undefined> => {
    const status = await inspect(at);
    first ??= status;
    const own = (status.workers ?? []).flatMap(({ pid }) => status.ownWarmUps?.get(pid) ?? []);
    const failed = fresh && own.find(({ state }) => state === "failed");
    if (failed) throw hostFailure(at.build, failed.fault);
    // Workers that warm themselves have warmup.timeout for that, and keep that deadline themselves.
    if (own.some(({ state }) => state === "warming")) end += performance.now() - looked;
    looked = performance.now();
    const exited = fresh ? status.starts > (status.run ? 1 : 0) : status.starts > first.starts + 1;
    if (exited || (!status.ready && status.respawns > first.respawns + 2 * (status.workers?.length ?? 0))) {
      throw new FailedError(`build ${name} could not start: the app exited`);
    }
    if (!status.run) await at.root.call(RESCAN);
    if (!status.ready) {
      reason = whyNotReady(status, own, at.build.port);
      refusal = undefined;
      return undefined;
    }
    if (performance.now() < quietUntil) return undefined;
    const health = await checkSlot(at, path, Math.max(1000, end - performance.now()));
    if (health.passed) return { appStatus: status, secure: health.ask.headers["X-Forwarded-Proto"] === "https" };
    reason = health.reason;
    refusal = health.answer && refusalOf(health.answer, "health");
    // Asking on would keep a rate limit from ever lifting. An app that is starting may answer 503, and end that early.
    const wait = health.answer?.status === 503 ? 0 : (refusal?.wait ?? 0);
    quietUntil = performance.now() + Math.min(wait, Math.max(1000, end - performance.now() - 1000));
    if (health.hopeless) throw new FailedError(`build ${name} did not pass its health check: ${reason}`);
    return undefined;
  };
  const tell = (): void => onWait(`Waiting up to ${duration(timeout)} for build ${name}: ${reason || "no answer yet"}`);
  const timer = setTimeout(tell, PATIENCE);
  const lookInTime = async (): Promise<Passed | "late" | undefined> =>
    (await look()) ?? (performance.now() >= end ? "late" : undefined);
  const patience = { timeout: Number.POSITIVE_INFINITY, signal: at.signal };
  const passed = await waitFor(lookInTime, patience).finally(() => clearTimeout(timer));
  if (passed && passed !== "late") return passed;
  throw new FailedError(`build ${name} did not pass its health check within ${duration(timeout)} (${reason})`, {
    remedy: refusal?.remedy,
  });
}

function whyNotReady({ run, workers }: AppStatus, own: OwnWarmUp[], port: number): string {
  if (!run) return "the app is not running";
  if (!workers) return `the app does not listen on $HOST:$PORT, which is port ${port}`;
  const waiting = own.find(({ state }) => state === "waiting");
  if (waiting) return parseFault(waiting.fault).text;
  if (own.some(({ state }) => state === "warming")) return "its workers are warming themselves";
  return `${workers.filter(({ ready }) => ready).length} of ${workers.length} workers had loaded the app`;
}

/** The part of an app's log that says why it failed, without uWSGI's own chatter. */
export function excerpt(log: string): string {
  // After the first worker has failed, the others are interrupted and print tracebacks of their own.
  const [story = ""] = log.split(/^(?:\*\*\* no app loaded|OOPS ! failed loading)/m);
  const chatter =
    /^(\*\*\*|\[uWSGI\]|spawned uWSGI|WSGI app \d|compiled with|os: |nodename: |machine: |clock source|pcre jit|detected |current working|your |lock engine|thunder lock|uwsgi zerg|zerg sockets|Python (version|main)|python threads|PEP 405|Set PythonHome|mapped \d|uWSGI running as|you can use --uid|announcing my|\[rule: |collecting header|setting request body|!!! no internal)/;
  const lines = story.split("\n").filter((line) => line.trim() && !chatter.test(line));
  return lines
    .slice(-20)
    .map((line) => line.slice(0, 500))
    .join("\n");
}
