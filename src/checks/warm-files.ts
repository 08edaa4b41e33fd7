import { inspect } from "../apps/index.ts";
import type { Checks } from "../model/ledger.ts";
import { WARM } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { checkSlot } from "./gate.ts";
import { checksKey } from "./verdict.ts";
import type { WarmReport } from "./warm.ts";

/** Files have no cold start, so a static site is warm once each of `warmup.paths` is found in it. */
export async function warmFiles(at: Instance, settings: Checks["warmup"]): Promise<WarmReport> {
  const began = performance.now();
  for (const path of settings.paths) {
    const health = await checkSlot(at, path, settings.timeout);
    if (!health.passed) throw new FailedError(`build ${at.build.name} failed its warm-up: ${health.reason}`);
  }
  const mark = { run: (await inspect(at)).run, checks: checksKey(settings), pids: [] };
  await at.root.change(put(`${WARM}/${at.build.name}`, `${JSON.stringify(mark)}\n`));
  const none = { p50: 0, p99: 0 };
  const ms = Math.round(performance.now() - began);
  return { host: at.root.name, requests: 0, workers: 0, first: none, settled: none, ms, curve: [] };
}
