import { inspect } from "../apps/index.ts";
import type { AppStatus } from "../apps/kind.ts";
import { sh } from "../host/quote.ts";
import type { Checks } from "../model/ledger.ts";
import { socketDir } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { waitFor } from "../util/wait.ts";
import { hasWarmedItself } from "./verdict.ts";
import { parseSamples, requirePath, type Warming } from "./warm-run.ts";

/**
 * The warm-up that a pool's workers gave themselves, if every one of them has. They call the app directly, so one
 * request to each path shows that it also answers through the port.
 */
export async function ownWarming(at: Instance, settings: Checks["warmup"]): Promise<Warming | undefined> {
  const { root, build } = at;
  const read = sh`for file in ${socketDir(build.name)}/warm.*[0-9]; do [ ! -f "$file" ] || cat "$file" || :; done`;
  const look = async (): Promise<{ status: AppStatus; stdout: string } | undefined> => {
    const [status, { stdout }] = await Promise.all([inspect(at), root.call(read)]);
    // A worker that has just replaced another is still at it.
    return status.run && status.workers?.some(({ ready }) => !ready) ? undefined : { status, stdout };
  };
  const seen = await waitFor(look, { timeout: settings.timeout, signal: at.signal });
  if (!seen) return undefined;
  const { status, stdout } = seen;
  const workers = status.workers ?? [];
  if (!status.ready || !workers.every((worker) => hasWarmedItself(status, worker, settings))) return undefined;
  const records = stdout.split(/^(?=\d)/m);
  const byWorker = workers.map(({ pid }) => {
    const [, ...lines] = (records.find((record) => record.startsWith(`${pid} `)) ?? "").trim().split("\n");
    return lines.map((line) => parseSamples(line).samples);
  });
  if (byWorker.some((runs) => runs.length !== settings.paths.length)) return undefined;
  for (const path of settings.paths) await requirePath(at, settings, path);
  return {
    runs: settings.paths.map((_, path) => interleaved(byWorker.map((runs) => runs[path] ?? []))),
    run: status.run,
    pids: workers.map(({ pid }) => pid),
    reached: workers.length,
  };
}

/** Each worker's first request, then each one's second, and so on. */
function interleaved(lists: number[][]): number[] {
  const longest = Math.max(...lists.map((list) => list.length));
  return Array.from({ length: longest }, (_, index) => lists.flatMap((list) => list[index] ?? [])).flat();
}
