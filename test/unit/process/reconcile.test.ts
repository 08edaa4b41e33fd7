import { expect, test } from "vitest";
import { reconcile } from "../../../src/engine/reconcile.ts";

/** Reconciles processes that only record what is done to them. Each is written as "name@build", with ! for a singleton. */
async function run(running, wanted, { survives = "", dryRun = false } = {}) {
  const [root, log, now] = [{ name: "web" }, [], new Set(running)];
  const processOf = (word) => ({
    root,
    name: word.split("@")[0].replace("!", ""),
    build: { id: word.split("@")[1] },
    singleton: word.includes("!"),
    title: word,
    start: async () => void (log.push(`start ${word}`) && now.add(word)),
    async stop() {
      await new Promise(setImmediate);
      log.push(`stopped ${word}`);
      if (word !== survives) now.delete(word);
    },
    simulate: (on) => (on ? now.add(word) : now.delete(word)),
  });
  const ctx = {
    options: { dryRun },
    fleet: { each: (roots, work) => Promise.all(roots.map(work)) },
    report: { step: (_, work) => work(), emit: ({ title }) => log.push(`would ${title}`) },
  };
  await reconcile(ctx, () => ({ running: [...now].map(processOf), wanted: wanted.map(processOf) }));
  return log;
}

test("a worker's successor starts at once, and a singleton's only when it has ended", async () => {
  expect(await run(["worker@a", "!beat@a"], ["worker@b", "!beat@b"])).toEqual([
    "start worker@b",
    "stopped worker@a",
    "stopped !beat@a",
    "start !beat@b",
  ]);
});

test("a process that was a singleton is waited for, even if its successor is none", async () => {
  expect(await run(["!beat@a"], ["beat@b"])).toEqual(["stopped !beat@a", "start beat@b"]);
});

test("no singleton starts beside one that is still there", async () => {
  expect(await run(["!beat@a"], ["!beat@b"], { survives: "!beat@a" })).toEqual(["stopped !beat@a"]);
});

test("what runs and is wanted is left alone, and a dry run only says the rest", async () => {
  expect(await run(["worker@b", "!beat@a"], ["worker@b", "!beat@b"], { dryRun: true })).toEqual([
    "would Stop !beat@a",
    "would Start !beat@b",
  ]);
});
