// `npm run bench [-- NAME…]` prints the table of docs/benchmarks.md. It needs a machine that is otherwise idle.
import { availableParallelism, cpus } from "node:os";

const BENCHMARKS = {
  peers: "./peers.ts",
  felt: "./felt.ts",
  startup: "./startup.ts",
  throughput: "./throughput.ts",
  edge: "./edge.ts",
  wrapper: "./wrapper.ts",
  warmth: "./warmth.ts",
  losses: "./losses.ts",
  catalogue: "./catalogue.ts",
  healthy: "./healthy.ts",
  fleet: "./fleet.ts",
  hundreds: "./hundreds.ts",
  size: "./size.ts",
  locks: "./locks.ts",
  dashboard: "./dashboard.mjs",
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !(name in BENCHMARKS));
if (unknown) throw new Error(`there is no benchmark ${unknown}; choose from ${Object.keys(BENCHMARKS).join(", ")}`);

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node.js ${process.version}\n`);
console.log("| Work | Result: median (least–most) | Goal | Met |\n|---|---|---|---|");
for (const name of names) {
  const rows = await (await import(BENCHMARKS[name])).run();
  for (const { work, result, goal, met } of rows)
    console.log(`| ${work} | ${result} | ${goal} | ${met ? "yes" : "no"} |`);
}
