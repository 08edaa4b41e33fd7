import fc from "fast-check";
import { expect, test } from "vitest";
import { newId } from "../../../src/model/build.ts";
import { emptyLedger, newestLedger, recordCutover } from "../../../src/model/ledger.ts";
import { freeSlot, lastGood, surplus } from "../../../src/model/rules.ts";
import { bySlot, parseSlot, slotIndex, slotName, slotPort } from "../../../src/model/slot.ts";
import { isFailing } from "../../../src/model/traffic.ts";

const seeded = { seed: 7, numRuns: 300 };

test("slots have the ports of the contract", () => {
  expect(["a", "b", "z", "aa"].map((name) => slotPort(name, { base: 2000, step: 10 }))).toEqual([
    2000, 2010, 2250, 2260,
  ]);
  expect(["aa", "z", "b"].sort(bySlot)).toEqual(["b", "z", "aa"]);
});

test("names and indexes map one to one", () => {
  fc.assert(
    fc.property(fc.nat(18_277), (index) => slotIndex(parseSlot(slotName(index).toUpperCase())) === index),
    seeded,
  );
});

test.each(["", "../x", "abcd", "a1", "_live", "a\n", "é", "\u212a"])("%j is no slot name", (text) => {
  expect(() => parseSlot(text)).toThrow("is not a slot name");
});

test("ids sort by age", () => {
  fc.assert(
    fc.property(fc.nat(2 ** 45), fc.integer({ min: 1, max: 1e9 }), (time, later) => newId(time) < newId(time + later)),
    seeded,
  );
});

/** Plays releases and rollbacks. `lives` is the test's own record of what was live, and `bad` of what was blamed. */
function play(moves) {
  const picture = { canary: 0, builds: new Map(), used: new Set(), active: new Set(), ledger: emptyLedger() };
  const [lives, bad] = [[], new Set()];
  const goLive = (build, blame) => {
    const departing = picture.builds.get(picture.live);
    recordCutover(picture.ledger, { blame }, build, departing);
    if (blame) bad.add(departing);
    lives.push(build);
    Object.assign(picture, { live: build.name, stage: departing?.name });
  };
  for (const [time, move] of moves.entries()) {
    const back = lastGood(picture);
    const alive = lives.filter((build) => picture.builds.get(build.name) === build);
    expect(back).toBe(alive.findLast((build) => build.name !== picture.live && !bad.has(build)));
    if (move === "rollback") {
      if (back) goLive(back, "bad");
    } else if (typeof move === "number") {
      const doomed = surplus(picture, move);
      const kept = new Set([picture.live, picture.stage, back?.name].filter(Boolean));
      expect(doomed.filter(({ name }) => kept.has(name))).toEqual([]);
      expect(picture.builds.size - doomed.length).toBe(Math.min(picture.builds.size, Math.max(move, kept.size)));
      for (const { name } of doomed) for (const set of [picture.builds, picture.used]) set.delete(name);
    } else {
      const build = { name: freeSlot(picture), id: newId(time) };
      expect(picture.builds.has(build.name)).toBe(false);
      picture.builds.set(build.name, build);
      picture.used.add(build.name);
      if (move === "release") goLive(build);
      else picture.stage = build.name;
    }
  }
}

test("rollback and prune follow history, whatever the letters", () => {
  const move = fc.oneof(fc.constantFrom("release", "release", "stage", "rollback"), fc.integer({ min: 2, max: 4 }));
  fc.assert(fc.property(fc.array(move, { maxLength: 40, size: "max" }), play), seeded);
});

test("the ledger with the latest cutover wins over one that was only written later", () => {
  const swapped = { ...emptyLedger(), serial: 10, cutover: { serial: 9 } };
  const frozen = { ...emptyLedger(), serial: 20, cutover: { serial: 5 } };
  expect(newestLedger([frozen, swapped])).toBe(swapped);
  expect(newestLedger([swapped, { ...swapped, serial: 11 }]).serial).toBe(11);
});

test.each([
  ["a fifth fail", [50, 10], [1000, 0], false, true],
  ["a fifth fail, and the old build had no traffic", [50, 10], [0, 0], false, true],
  ["a few strays", [20, 4], [1000, 0], true, false],
  ["under the limit", [1000, 19], [1000, 0], true, false],
  ["just over the limit, early", [200, 5], [1000, 0], false, false],
  ["just over the limit, at the end", [1000, 25], [1000, 0], true, true],
  ["no worse than the old build", [1000, 105], [1000, 100], true, false],
  ["far worse than a poor old build", [1000, 300], [1000, 100], false, true],
])("the watch: %s", (_name, [requests, errors], [earlier, failed], final, verdict) => {
  expect(isFailing({ requests, errors }, { requests: earlier, errors: failed }, 0.02, final)).toBe(verdict);
});
