import * as fs from "node:fs";
import { join } from "node:path";
import { fleetOf } from "../support/project.ts";
import { startSshd } from "../support/sshd.ts";
import { interleaved, median, spread, timed, withProject } from "./measure.ts";

const LARGE = Number(process.env.SLOTS_BENCH_HOSTS ?? 200);
const SMALL = Math.ceil(LARGE / 10);
const MOST_MEGABYTES = 500;

/** Hosts behind one jump host. Each has a root, an Emperor and two builds of its own, on this machine. */
function onFleet(sshd, size, work) {
  const settings = (site) => ({
    app: { workers: 1 },
    warmup: { requests: 2, concurrency: 1, timeout: "5m" },
    health: { timeout: "5m" },
    ...fleetOf(site, size, () => sshd.hosts[0]),
    ssh: { ...sshd.ssh, gateway: sshd.hosts[0], connect_timeout: "2m" },
  });
  return withProject(settings, {}, (site) => site.ok("init", "-z", "4").then(() => work(site)));
}

/** Milliseconds, and the peak resident size of the command in megabytes. */
async function measure(site, command) {
  const file = join(site.base, "peak");
  const ms = await timed("time", ["-f", "%M", "-o", file, process.execPath, site.bin, command], { cwd: site.folder });
  return { ms, megabytes: Number(fs.readFileSync(file, "utf8")) / 1024 };
}

/** The hosts share this machine and its process table, which `status` reads. So both fleets run throughout. */
async function compare(sites) {
  const rows = [];
  for (const command of ["swap-live", "status"]) {
    const contenders = sites.map((site) => () => measure(site, command));
    const runs = Object.values(await interleaved(3, contenders));
    const [small, large] = runs.map((samples) => samples.map(({ ms }) => ms));
    const peak = Math.max(...runs[1].map(({ megabytes }) => megabytes));
    rows.push({
      work: `\`${command}\` on ${SMALL} and ${LARGE} SSH hosts behind a jump host`,
      result: `${spread(small)}, ${spread(large)}; at most ${peak.toFixed(0)} MB`,
      goal: `no worse than linear, under ${MOST_MEGABYTES} MB`,
      met: median(large) / LARGE <= median(small) / SMALL && peak < MOST_MEGABYTES,
    });
  }
  return rows;
}

export async function run() {
  const sshd = await startSshd();
  try {
    return await onFleet(sshd, SMALL, (small) => onFleet(sshd, LARGE, (large) => compare([small, large])));
  } finally {
    await sshd.stop();
  }
}
