// Seeded histories against a model. docs/architecture.md lists the variables.
import { expect, test } from "vitest";
import { generate, type History } from "./generate.ts";
import { describeFailure, play, shrink } from "./play.ts";
import type { Version } from "./site.ts";

const { HISTORY, HISTORY_SEEDS = "0,5", HISTORY_STEPS = "14", HISTORY_SHRINK = "120" } = process.env;
const version = (process.env.HISTORY_VERSION ?? "today") as Version;

if (!/^\d+(-\d+)?(,\d+(-\d+)?)*$/.test(HISTORY_SEEDS)) throw new Error("HISTORY_SEEDS is a list such as 7,20-29");
if (!/^\d+$/.test(HISTORY_STEPS)) throw new Error("HISTORY_STEPS is a number of steps");
if (!/^\d+$/.test(HISTORY_SHRINK)) throw new Error("HISTORY_SHRINK is a number of seconds");
if (!["today", "3edf9e7"].includes(version)) throw new Error("HISTORY_VERSION is today or 3edf9e7");

const seeds = HISTORY_SEEDS.split(",").flatMap((range) => {
  const [first, last = first] = range.split("-").map(Number);
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
});
const histories: [string, History][] = HISTORY
  ? [["the given history", JSON.parse(HISTORY)]]
  : seeds.map((seed) => [`seed ${seed}`, generate(seed, Number(HISTORY_STEPS))]);

for (const [name, history] of histories) {
  const timeout = 600_000 + history.steps.length * 30_000 + Number(HISTORY_SHRINK) * 1000;
  test(`${name} keeps the rules, with the database named as ${history.setup.naming}`, { timeout }, async () => {
    const played = await play(history, version);
    if (process.env.HISTORY_LOG) console.log([name, JSON.stringify(history.setup), ...played.log].join("\n"));
    if (!played.failure) return;
    const deadline = Date.now() + Number(HISTORY_SHRINK) * 1000;
    const short = await shrink(history, played, (one) => play(one, version), deadline);
    const report = describeFailure(name, short.history, short.played);
    // A long run shows its failures as they come.
    if (histories.length > 1) console.error(report);
    expect.fail(report);
  });
}
