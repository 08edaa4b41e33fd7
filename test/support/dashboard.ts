import { execFileSync } from "node:child_process";
import { fetchFrom, until } from "./project.ts";

/** Runs `slots dashboard` in a project, after any other commands, and waits for its address. */
export async function startDashboard(project, args = ["dashboard"]) {
  const run = project.start(args);
  const printed = () => {
    if (run.child.exitCode !== null) throw new Error(`the dashboard ended:\n${run.seen.stderr}`);
    return /^http:\/\/127\.0\.0\.1:(\d+)\/$/m.exec(run.seen.stdout) ?? undefined;
  };
  const [url, port] = await until(printed, "the dashboard prints its address", 120_000);
  const get = (path, options = {}) => fetchFrom(Number(port), path, { name: `127.0.0.1:${port}`, ...options });
  return {
    ...run,
    url,
    port: Number(port),
    get,
    /** The value of the first sample that has this name and these labels. */
    async metric(name, labels = {}) {
      const pairs = Object.entries(labels).map(([key, value]) => `${key}="${value}"`);
      const lines = (await get("/metrics")).text.split("\n");
      const line = lines.find((one) => one.startsWith(`slots_${name}{`) && pairs.every((pair) => one.includes(pair)));
      return line === undefined ? undefined : Number(line.split(" ").at(-1));
    },
    stop() {
      run.child.kill("SIGINT");
      return run.done;
    },
  };
}

/** The metric families in a text, as Prometheus's own Python client reads them. It throws on a fault. */
export function parseMetrics(text) {
  const program = `import json, sys
from prometheus_client.parser import text_string_to_metric_families as parse
print(json.dumps({f.name: {"type": f.type, "samples": [s[:3] for s in f.samples]} for f in parse(sys.stdin.read())}))`;
  return JSON.parse(execFileSync("/usr/bin/python3", ["-c", program], { input: text }));
}
