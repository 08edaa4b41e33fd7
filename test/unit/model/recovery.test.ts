import fc from "fast-check";
import { expect, test } from "vitest";
import { canWait, dueFirst, shouldFinish } from "../../../src/model/recovery.ts";

const KINDS = ["build", "activate", "steer", "swap", "settle", "deploy", "deactivate", "remove"];
const intents = fc.array(
  fc.record({
    kind: fc.constantFrom(...KINDS),
    slot: fc.constantFrom("a", "b"),
    blame: fc.constantFrom(undefined, "x"),
  }),
);
const check = (property) => fc.assert(property, { seed: 12 });

test("an interrupted deploy is settled from the inside out, and its drain is left for last", () => {
  const left = ["deploy", "deactivate", "swap"].map((kind) => ({ kind, slot: "c" }));
  expect(dueFirst(left, false).map(({ kind }) => kind)).toEqual(["swap", "deploy"]);
});

test("a rollback settles all that may have moved a link, and nothing that may take long", () => {
  check(
    fc.property(intents, (all) => {
      const due = dueFirst(all, true);
      for (const intent of all) {
        if (["swap", "steer", "deploy"].includes(intent.kind)) expect(due).toContain(intent);
        if (["build", "deactivate", "remove"].includes(intent.kind)) expect(due).not.toContain(intent);
        expect(due.includes(intent)).toBe(!canWait(intent));
      }
    }),
  );
});

test("the background processes of a build that was rolled back do not wait", () => {
  expect([canWait({ kind: "settle", slot: "a" }), canWait({ kind: "settle", slot: "a", blame: "x" })]).toEqual([
    true,
    false,
  ]);
});

test.each([
  ["no link has moved", undefined, ["a", "a"], false],
  ["one link has moved", undefined, ["a", "b"], true],
  ["no host answers", undefined, [], false],
  ["it is a rollback", "x", ["a", "a"], true],
])("whether an interrupted swap is finished when %s", (_, blame, lives, finished) => {
  expect(
    shouldFinish(
      { kind: "swap", slot: "b", blame },
      lives.map((live) => ({ live })),
    ),
  ).toBe(finished);
});
