// What an open dashboard costs the site. Alone: npx tsx test/bench/dashboard.mjs
// SLOTS_BENCH_MINUTES sets for how long memory is watched.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { family, parseProcesses } from "../../src/process/processes.ts";
import { startBrowser } from "../support/browser.mjs";
import { startDashboard } from "../support/dashboard.ts";
import { launch, until } from "../support/project.ts";
import { EMPTY_APP, interleaved, median, spread, withProject } from "./measure.ts";
import { requestsPerSecond } from "./throughput.ts";

const MINUTES = Number(process.env.SLOTS_BENCH_MINUTES ?? 3);
const ROUNDS = Number(process.env.SLOTS_BENCH_ROUNDS ?? 61);
/** Seconds. The dashboard reads the log every two, and a shorter burst could end before it is paid for. */
const BURST = 3;

/** Runs `work` beside a dashboard that has caught up with the log, and whose stream is being read. */
async function withDashboard(site, work) {
  const dashboard = await startDashboard(site);
  const [stream] = await once(get(`${dashboard.url}events`), "response");
  stream.on("error", () => {}).resume();
  try {
    await until(() => dashboard.metric("worker_up"), "the dashboard has seen the workers");
    return await work(dashboard);
  } finally {
    await dashboard.stop();
  }
}

/** Processor milliseconds of a process and of all that it has started, ended or not. */
async function processorTime(pid) {
  const { stdout } = await launch("sh", ["-c", "cat /proc/[0-9]*/stat"]).done;
  const table = parseProcesses(stdout);
  const seeds = table.filter((one) => one.pid === pid);
  const ticks = family(table, seeds).flatMap((one) => {
    const line = stdout.split("\n").find((text) => text.startsWith(`${one.pid} (`));
    return line
      .slice(line.lastIndexOf(") ") + 2)
      .split(" ")
      .slice(11, 15);
  });
  return ticks.reduce((sum, value) => sum + Number(value) * 10, 0);
}

async function throughput(site) {
  const rate = () => requestsPerSecond(site.port, "/", BURST);
  const { alone, watched } = await interleaved(ROUNDS, { alone: rate, watched: () => withDashboard(site, rate) });
  const ratios = watched.map((value, round) => value / alone[round]);
  return {
    work: "Requests a second with a dashboard open against none, empty app",
    result: `${spread(ratios, "×", 3)}: ${median(watched).toFixed(0)} against ${median(alone).toFixed(0)}`,
    goal: "0.98×",
    met: median(ratios) >= 0.98,
  };
}

/** Calls `sample` between bursts of full load, and gives the samples with the rate of each burst. */
async function underLoad(site, minutes, sample) {
  const samples = [];
  for (const end = Date.now() + minutes * 60_000; Date.now() < end; ) {
    samples.push({ rate: await requestsPerSecond(site.port, "/", BURST), value: await sample() });
  }
  return samples;
}

async function processor(site, { child }) {
  const [began, before] = [performance.now(), await processorTime(child.pid)];
  const rates = (await underLoad(site, 0.5, () => 0)).map(({ rate }) => rate);
  const perSecond = ((await processorTime(child.pid)) - before) / ((performance.now() - began) / 1000);
  const share = perSecond / 10 / availableParallelism();
  return {
    work: "Processor time of the dashboard and its commands on the host",
    result: `${share.toFixed(2)}% of the machine: ${perSecond.toFixed(1)} ms a second, at ${median(rates).toFixed(0)} requests a second`,
    goal: "under 2%",
    met: share < 2,
  };
}

/** The first third is left to start-up. Growth is the last third against the second. */
function steadiness(what, bytes) {
  const third = Math.ceil(bytes.length / 3);
  const [middle, last] = [bytes.slice(third, 2 * third), bytes.slice(2 * third)].map((part) => median(part) / 2 ** 20);
  return {
    work: `${what}, over ${MINUTES} minutes of full load`,
    result: `${middle.toFixed(1)} MB, then ${last.toFixed(1)} MB`,
    goal: "grows under 10%",
    met: last < middle * 1.1,
  };
}

async function memory(site, { child, url }) {
  const browser = await startBrowser();
  try {
    const page = await browser.newPage();
    await page.goto(url);
    const tools = await page.context().newCDPSession(page);
    const samples = await underLoad(site, MINUTES, async () => {
      await tools.send("HeapProfiler.collectGarbage");
      const [, kilobytes] = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"));
      return { server: kilobytes * 1024, page: (await tools.send("Runtime.getHeapUsage")).usedSize };
    });
    const of = (key) => samples.map(({ value }) => value[key]);
    return [steadiness("Memory of `slots dashboard`", of("server")), steadiness("Heap of its page", of("page"))];
  } finally {
    await browser.close();
  }
}

export function run() {
  return withProject({ app: { workers: 4 } }, { files: { "app.py": EMPTY_APP } }, async (site) => {
    await site.ok("init");
    const ratio = await throughput(site);
    return withDashboard(site, async (dashboard) => [
      ratio,
      await processor(site, dashboard),
      ...(await memory(site, dashboard)),
    ]);
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.table(await run());
