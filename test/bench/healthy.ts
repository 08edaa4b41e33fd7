// Releases that change nothing, with every judgement on, under traffic that tempts each of them.
import { setTimeout as delay } from "node:timers/promises";
import { breakPages, PAGES } from "../support/pages.ts";
import { popular, randomFrom } from "../support/random.ts";
import { withProject } from "./measure.ts";

const [SITES, DEPLOYS] = [4, 25];
const SETTINGS = {
  ...PAGES,
  health: { timeout: "2m" },
  warmup: { ...PAGES.warmup, replay: { limit: 40 } },
  watch: { duration: "3s", max_slowdown: 3 },
  rollout: { steps: [25, 50], step_duration: "2s" },
};
/** The same in every build. */
const QUIRKS = {
  "/report": { sleep: 0.15 },
  "/search": { jitter: 0.02 },
  "/order": { flaky: 0.01, jitter: 0.01 },
  "/feed": { flaky: 0.3 },
  "/legacy": { status: 500 },
  "/wp-": { status: 404 },
};

/** Each second or so has its own rate, from none to 40 requests a second, and some have a scanner. */
async function browse(site, random, isOver) {
  const ask = (path, options = {}) => {
    const headers = { cookie: `slots_bucket=${Math.floor(random() * 100)}` };
    // One visitor in a hundred does not wait.
    const signal = AbortSignal.timeout(random() < 0.01 ? 50 : 30_000);
    site.get(path, { headers, signal, ...options }).catch(() => {});
  };
  const kinds = [
    () => ask(`/products/${popular(random, 100)}`),
    () => ask("/"),
    () => ask(`/search?q=${popular(random, 20)}`),
    () => ask("/order", { body: "pay" }),
    () => ask("/account"),
    () => ask("/report"),
    () => ask(random() < 0.3 ? ["/feed", "/legacy"][popular(random, 2)] : "/about"),
  ];
  while (!isOver()) {
    const [rate, scanning] = [[0, 3, 10, 20, 40][Math.floor(random() * 5)], random() < 0.05];
    for (let left = rate; left > 0; left--) {
      if (scanning) ask(`/wp-${popular(random, 50)}.php`);
      else kinds[popular(random, kinds.length)]();
      await delay((-1000 * Math.log(1 - random())) / rate);
    }
    if (rate === 0) await delay(1000);
  }
}

function deployOften(seed) {
  return withProject(SETTINGS, { app: "pages" }, async (site) => {
    breakPages(site, QUIRKS);
    await site.ok("init");
    const results = [];
    let isOver = false;
    const browsing = browse(site, randomFrom(seed), () => isOver);
    try {
      await delay(20_000);
      while (results.length < DEPLOYS) {
        const { code, stdout, stderr } = await site.run("--json", "deploy");
        const verdicts = JSON.parse(stdout).evidence?.checks.map(({ verdict }) => verdict) ?? [];
        results.push({ stopped: code !== 0, verdicts });
        console.error(
          `site ${seed}, deploy ${results.length}: ${code === 0 ? verdicts.join(", ") : `stopped\n${stderr}`}`,
        );
      }
    } finally {
      isOver = true;
      await browsing;
    }
    return results;
  });
}

export async function run() {
  const results = (await Promise.all(Array.from({ length: SITES }, (_, seed) => deployOften(seed)))).flat();
  const stopped = results.filter((result) => result.stopped).length;
  const verdicts = results.flatMap((result) => result.verdicts);
  const unjudged = verdicts.filter((verdict) => verdict === "not judged").length;
  const result = `${stopped}; ${unjudged} of ${verdicts.length} checks could not judge`;
  return [{ work: `Stopped, of ${results.length} healthy deploys`, result, goal: "at most 1", met: stopped <= 1 }];
}
