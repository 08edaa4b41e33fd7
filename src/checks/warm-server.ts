import { inspect } from "../apps/index.ts";
import { programPath } from "../apps/programs.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import type { Checks } from "../model/ledger.ts";
import type { Listener } from "../report/events.ts";
import type { Instance } from "../store/root.ts";
import { duration } from "../util/figures.ts";
import { planText, windowOf } from "./plan.ts";
import { latencyOf } from "./verdict.ts";
import { loadPaths } from "./warm-load.ts";
import { hostFailure, parseSamples, requirePath, type Warming, warmUpFailure } from "./warm-run.ts";

/**
 * Warms a command or a container. Only the host can see which process takes a connection, so the load is made there,
 * by conf/host/wsgi/warm_server.py. Where that cannot run, it is made from here, and proves nothing of single workers.
 */
export async function warmServer(at: Instance, checks: Checks, emit: Listener): Promise<Warming> {
  const { build } = at;
  const { warmup } = checks;
  const { run } = await inspect(at);
  if (!run) throw warmUpFailure(build, "the app is not running");
  for (const path of warmup.paths) await requirePath(at, warmup, path);
  const { verdict, detail, ...seen } = await loadOnHost(at, checks, emit);
  if (verdict === "fault") throw hostFailure(build, `fault\t${detail}`);
  if ((await inspect(at)).run !== run) throw warmUpFailure(build, "the app died under load");
  if (verdict === "late") {
    throw warmUpFailure(build, `after ${duration(warmup.timeout)} and ${seen.runs.flat().length} requests, ${detail}`);
  }
  if (verdict === "proven") return { ...seen, run, pids: detail.split(" ").filter(Boolean).map(Number) };
  if (warmup.workers) throw warmUpFailure(build, `warmup.workers is ${warmup.workers}, but ${detail}`);
  return { ...(verdict === "unproven" ? seen : await loadPaths(at, warmup, emit)), run, unproven: detail };
}

interface Outcome extends Warming {
  verdict: "proven" | "unproven" | "late" | "fault" | "unable";
  detail: string;
}

async function loadOnHost(at: Instance, checks: Checks, emit: Listener): Promise<Outcome> {
  const { root, build, signal } = at;
  const { warmup } = checks;
  const runs = warmup.paths.map((): number[] => []);
  let reached = 0;
  const onLine = (line: string): void => {
    if (line.startsWith("samples ")) {
      const { path, samples } = parseSamples(line);
      for (const sample of samples) runs[path]?.push(sample);
    } else if (line.startsWith("workers")) {
      const [warm = null, workers = null] = line.split(" ").slice(1).map(Number);
      const requests = runs.reduce((sum, { length }) => sum + length, 0);
      const latency = latencyOf(runs.flatMap((samples) => samples.slice(-windowOf(warmup))));
      reached = warm ?? reached;
      emit({ type: "warming", host: root.name, slot: build.name, requests, warm, workers, ...latency });
    }
  };
  const program = programPath(build.name, "wsgi/warm_server.py");
  // The system's Python first: a version manager's may depend on the folder.
  const { stdout, stderr } = await root.run(
    sh`PATH=/usr/bin:$PATH
    if [ ! -f ${program} ]; then echo "unable the build was made by an earlier release of slots"
    elif ! command -v python3 >/dev/null; then echo "unable the host has no python3"
    else exec python3 -IS ${program} ${build.name} ${planText(at, checks)}; fi`,
    { signal, onLine, check: false },
  );
  const [, verdict = "unable", detail = `its check failed on the host (${lastLines(stderr, 1)})`] =
    /^(proven|unproven|late|fault|unable)[ \t]?(.*)$/m.exec(stdout) ?? [];
  return { verdict: verdict as Outcome["verdict"], detail, runs, reached };
}
