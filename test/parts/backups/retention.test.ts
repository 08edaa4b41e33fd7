import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { REPO } from "../../support/project.ts";

/** Makes each history's backups one after another, a minute apart, and gives the indexes of those that stay. */
const PLAY = `import calendar, json, sys, time
from slots_host.backups import retention
def play(history, keep, days=0):
    kept, troubled, start = [], set(), calendar.timegm((2026, 3, 1, 0, 0, 0))
    for index, one in enumerate(history):
        now = start + index * (days * 86400 or 60)
        made = {"counts": {}, **one, "index": index, "id": time.strftime("%Y%m%d-%H%M%S", time.gmtime(now))}
        kept.append(made)
        gone = retention.surplus(kept, made, keep, retention.before_trouble(kept, troubled, now))
        kept = [other for other in kept if other["id"] not in gone]
        troubled.update([made["id"]] if one.get("troubled") else [])
    return [one["index"] for one in kept]
print(json.dumps([play(*case) for case in json.load(sys.stdin)]))`;

const play = (...cases) =>
  JSON.parse(
    execFileSync("python3", ["-Bc", PLAY], {
      cwd: join(REPO, "conf/host"),
      input: JSON.stringify(cases),
      encoding: "utf8",
    }),
  );
const nightly = (...rows) => rows.map((tables) => ({ reason: "scheduled", counts: { main: tables } }));
const migration = (troubled = false) => ({ reason: "migration", troubled });

test.each([
  ["a steady site", nightly({ a: 5 }, { a: 6 }, { a: 7 }), 0, [2]],
  ["a database that was emptied", nightly({ a: 5 }, { a: 6 }, { a: 0 }, { a: 1 }, { a: 2 }), 0, [1, 4]],
  ["a table that went", nightly({ a: 50, b: 1 }, { a: 50 }, { a: 51 }), 0, [0, 2]],
  ["a small queue", nightly({ a: 50, q: 4 }, { a: 50, q: 0 }), 0, [1]],
  ["trouble long ago", nightly({ a: 5 }, { a: 0 }, { a: 0 }), 20, [2]],
  ["a bad migration", [migration(), migration(true), migration(), migration()], 0, [1, 3]],
  [
    "one that lacks a database",
    [{ reason: "manual" }, ...Array(2).fill({ reason: "manual", complete: false })],
    0,
    [0, 2],
  ],
])("with keep: 1, after %s", (_, history, days, expected) => {
  expect(play([history, 1, days])).toEqual([expected]);
});

test("a busy queue does not push out the backup from before a real loss", () => {
  const queue = Array.from({ length: 12 }, (_, index) => ({ a: 100, q: index % 2 ? 0 : 20 }));
  expect(play([nightly({ a: 1000 }, ...queue), 1])[0]).toContain(0);
});

test("the newest of each sort always stay, and at most three more of each", () => {
  const reason = fc.constantFrom("scheduled", "manual", "migration", "restore");
  const backup = fc.record({
    reason,
    troubled: fc.boolean(),
    counts: fc.record({ main: fc.record({ a: fc.nat(40) }) }),
  });
  const cases = fc.sample(fc.tuple(fc.array(backup, { maxLength: 60, size: "max" }), fc.integer({ min: 1, max: 4 })), {
    seed: 20,
    numRuns: 200,
  });
  for (const [at, kept] of play(...cases).entries()) {
    const [history, keep] = cases[at];
    for (const sort of new Set(history.map((one) => one.reason))) {
      const all = [...history.keys()].filter((index) => history[index].reason === sort);
      expect(kept).toEqual(expect.arrayContaining(all.slice(-keep)));
      expect(all.filter((index) => kept.includes(index)).length).toBeLessThanOrEqual(keep + 3);
    }
  }
});
