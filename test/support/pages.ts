import * as fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { until } from "./project.ts";

/** Settings for test/apps/pages. */
export const PAGES = { static: { from: "static" }, warmup: { requests: 2, concurrency: 2 }, drain: "1s" };

export const breakPages = (site, faults) => site.write("faults.json", JSON.stringify(faults));

/** Asks for each URL that often, and waits until nginx has logged it all. */
export async function visit(site, urls, times = 3, options = {}) {
  for (let round = 0; round < times; round++) for (const url of urls) await site.get(url, options);
  const last = `/last-${Math.random().toString(36).slice(2)}`;
  await site.get(last);
  await until(() => site.read("logs/nginx-access.log").includes(last), "nginx has logged the visits");
}

/** The replayed requests that the app has had since the last call. */
export function replayed(site) {
  const file = site.path("assets/media/replayed");
  const text = fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "";
  fs.rmSync(file, { force: true });
  return text.split("\n").flatMap((line) => (line ? JSON.parse(line) : []));
}

/** Visitors from every bucket of the canary in turn, while `work` runs. Gives its result and their answers. */
export async function withVisitors(site, requests, work) {
  const answers = [];
  let stopped = false;
  const browse = async () => {
    for (let index = 0; !stopped; index++) {
      const bucket = (index * 37) % 100;
      const { path, ...options } = requests[(index + Math.floor(index / 100)) % requests.length];
      const { status, slot } = await site.get(path, { ...options, headers: { cookie: `slots_bucket=${bucket}` } });
      answers.push({ status, slot, bucket });
      await delay(10);
    }
  };
  const browsing = browse();
  const result = await work().finally(() => (stopped = true));
  await browsing;
  return { result, answers };
}
