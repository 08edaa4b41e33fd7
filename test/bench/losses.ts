import { until } from "../support/project.ts";
import { interleaved, spread, withProject } from "./measure.ts";

/** The strict POST load, with no pause, while `change` happens that many times. */
function lostIn(times, settings, change) {
  return withProject(settings, {}, async (site) => {
    await site.ok("init");
    const load = site.load({ pause: 0 });
    for (let round = 0; round < times; round++) await change(site);
    const { sent, lost } = await load.stop();
    return { lost, text: `${lost.toLocaleString("en")} of ${sent.toLocaleString("en")}` };
  });
}

/** Stops and starts the live workers, as a service restart does. */
async function restart(site) {
  const stamp = site.read("state/pids/a.zerg");
  process.kill(Number.parseInt(stamp, 10), "SIGTERM");
  await until(() => site.read("state/pids/a.zerg") !== stamp, "uWSGI is started again");
  await site.get();
}

/** Milliseconds from the first answer of a build that fails a fifth of its requests to its last. */
function timeToRollBack() {
  return withProject({}, {}, async (site) => {
    await site.ok("init");
    site.write("fail-rate", "0.2");
    const { ms } = await interleaved(7, {
      async ms() {
        const seen = [];
        const load = site.load({
          clients: 4,
          pause: 40,
          onAnswer: ({ slot, ended }) => slot !== "a" && seen.push(ended),
        });
        await site.exits(1, "deploy", "--watch", "10s").finally(() => load.stop());
        return seen.at(-1) - seen[0];
      },
    });
    return {
      work: "A build that fails a fifth of 100 requests a second is live for",
      result: spread(ms),
      goal: "at most 5 s",
      met: Math.max(...ms) <= 5000,
    };
  });
}

export async function run() {
  const swap = (site) => site.ok("swap-live");
  const link = await lostIn(100, {}, swap);
  const reload = await lostIn(100, { proxy: { switch: "reload" } }, swap);
  const restarted = await lostIn(20, {}, restart);
  const result = `${link.text}; by nginx reload ${reload.text}; in 20 uWSGI restarts ${restarted.text}`;
  return [{ work: "Requests lost in 100 swaps", result, goal: "0", met: link.lost === 0 }, await timeToRollBack()];
}
