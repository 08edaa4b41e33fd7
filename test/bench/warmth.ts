import { execFileSync } from "node:child_process";
import { percentile } from "../../src/util/figures.ts";
import { fetchFrom, until } from "../support/project.ts";
import { interleaved, median, spread, withDjango } from "./measure.ts";

const PATH = "/admin/login/";
const p99 = (answers) =>
  percentile(
    answers.map(({ ms }) => ms),
    0.99,
  );

/** Eight clients that ask until told to stop, and for 20,000 answers at most. */
function ask(port, enough = (_answers) => false) {
  const answers = [];
  let stopped = false;
  const client = async () => {
    while (!stopped && !enough(answers) && answers.length < 20_000) {
      const began = performance.now();
      const { status, slot } = await fetchFrom(port, PATH);
      if (status !== 200) throw new Error(`${PATH} answered ${status}`);
      answers.push({ began, slot, ms: performance.now() - began });
    }
  };
  const done = Promise.all(Array.from({ length: 8 }, client)).then(() => answers);
  const stop = () => {
    stopped = true;
    return done;
  };
  return { answers, done, stop };
}

/** The median p99 of runs of as many requests as `first` has, so that like is compared with like. */
function steadyP99(answers, size) {
  return median(
    Array.from({ length: Math.max(1, Math.floor(answers.length / size)) }, (_, index) =>
      p99(answers.slice(index * size, (index + 1) * size)),
    ),
  );
}

async function firstRequests(site, warm) {
  await site.ok("activate:c", ...(warm ? ["warmup:c"] : []));
  const answers = await ask(site.port + 7, ({ length }) => length >= 1600).done;
  await site.ok("deactivate:c");
  return p99(answers.slice(0, 200)) / steadyP99(answers.slice(600), 200);
}

/** Without `warm`, the link is moved by hand to a build that has only passed its health check. */
async function firstSecond(site, warm) {
  await site.ok(warm ? "stage:c" : "activate:c");
  const load = ask(site.port);
  await until(() => load.answers.length > 200, "the load runs");
  if (warm) await site.ok("swap-live");
  else execFileSync("sh", ["-c", "ln -s c next && mv -T next _live"], { cwd: site.path("builds") });
  const { began } = await until(() => load.answers.find(({ slot }) => slot === "c"), "c answers");
  await until(() => performance.now() > began + 7000, "seven seconds have passed");
  const answers = (await load.stop()).filter(({ slot }) => slot === "c");
  await site.ok("swap-live:a", "stage:b", "deactivate:c");
  const second = (index) => p99(answers.filter((answer) => Math.floor((answer.began - began) / 1000) === index));
  return second(0) / median([2, 3, 4, 5, 6].map(second));
}

export function run() {
  return withDjango(async (site) => {
    await site.ok("create-build:c");
    const rows = [];
    for (const [work, measure] of [
      ["p99 of the first 200 requests after `warmup`", firstRequests],
      ["p99 in the second after a swap", firstSecond],
    ]) {
      const { warm, cold } = await interleaved(7, {
        warm: () => measure(site, true),
        cold: () => measure(site, false),
      });
      const result = `${spread(warm, "×", 2)}; unwarmed ${spread(cold, "×", 2)}`;
      rows.push({ work: `${work}, against steady p99`, result, goal: "at most 1.25×", met: median(warm) <= 1.25 });
    }
    return rows;
  });
}
