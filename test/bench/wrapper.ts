import * as fs from "node:fs";
import { join } from "node:path";
import { fetchFrom, REPO } from "../support/project.ts";
import { EMPTY_APP, interleaved, median, spread, withProject } from "./measure.ts";

const REQUESTS = 200;
const GOAL = 50;

/** Microseconds on the processor, by the kernel's count, so that other work on the machine matters little. */
function processorTime(pids) {
  const nanoseconds = (pid) => Number.parseInt(fs.readFileSync(`/proc/${pid}/schedstat`, "utf8"), 10);
  return pids.reduce((sum, pid) => sum + nanoseconds(pid), 0) / 1000;
}

async function costOfRequest(site, slot) {
  const { port } = JSON.parse(site.read(`builds/${slot}/build.json`));
  const pids = site.processes(site.path("builds", slot)).map(({ pid }) => pid);
  const before = processorTime(pids);
  for (let count = 0; count < REQUESTS; count++) {
    if ((await fetchFrom(port, "/")).text !== "ok") throw new Error(`build ${slot} gave a wrong answer`);
  }
  return (processorTime(pids) - before) / REQUESTS;
}

/** Two builds of an empty app. In one, uWSGI loads the app itself. */
export function run() {
  return withProject({ app: { workers: 1 } }, { files: { "app.py": EMPTY_APP } }, async (site) => {
    await site.ok("init");
    const ini = fs.readFileSync(join(REPO, "conf/zerg.ini.j2"), "utf8");
    site.write("conf/zerg.ini.j2", ini.replace("wsgi-file = {{ wrapper }}", "module = {{ module }}"));
    site.configure({ conf: "conf" });
    await site.ok("create-build:c", "activate:c");
    const { wrapped, bare } = await interleaved(21, {
      wrapped: () => costOfRequest(site, "a"),
      bare: () => costOfRequest(site, "c"),
    });
    const added = wrapped.map((time, round) => time - bare[round]);
    return [
      {
        work: "Processor time that the WSGI wrapper adds to a request",
        result: `${spread(added, " µs")}: ${median(wrapped).toFixed(0)} against ${median(bare).toFixed(0)}`,
        goal: `${GOAL} µs`,
        met: median(added) <= GOAL,
      },
    ];
  });
}
