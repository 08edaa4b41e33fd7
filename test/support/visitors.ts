import { setTimeout as delay } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { until } from "./project.ts";

/**
 * Visitors of an app of test/apps/late, each on a new connection. The app itself says what a worker had served before,
 * so "cold" is not slots' own word. `refused` could not connect, and `turnedAway` got the 503 page.
 */
export function visit(site, { clients = 4, path = "/visit", share = 25, pause = 10 } = {}) {
  const seen = { served: 0, cold: 0, turnedAway: 0, refused: 0, faults: [], workers: new Set() };
  let stopped = false;
  const once = async () => {
    const answer = await site.get(path, { body: "hello" });
    if (answer.status === 503 && answer.text.includes("Not available yet")) return void seen.turnedAway++;
    if (answer.status !== 200) return void seen.faults.push(answer.status);
    const { pid, before } = answer.json();
    seen.served++;
    seen.workers.add(pid);
    if (before < share) seen.cold++;
  };
  const client = async () => {
    for (; !stopped; await delay(pause)) {
      await once().catch(({ code }) => (code === "ECONNREFUSED" ? seen.refused++ : seen.faults.push(code)));
    }
  };
  const running = Promise.all(Array.from({ length: clients }, client));
  const stop = async () => {
    stopped = true;
    await running;
    return seen;
  };
  onTestFinished(async () => void (await stop()));
  const meet = (workers) => until(() => seen.workers.size >= workers, `visitors have met ${workers} workers`, 120_000);
  return { seen, stop, meet };
}
