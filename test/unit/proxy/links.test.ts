import fc from "fast-check";
import { expect, test } from "vitest";
import { relink } from "../../../src/proxy/links.ts";

const links = fc
  .record({
    live: fc.constantFrom("a", "b", undefined),
    stage: fc.constantFrom("b", "c", undefined),
    canary: fc.constantFrom(0, 5, 50),
  })
  .map((one) => (one.stage ? one : { ...one, canary: 0 }));

/** The links after each line of the script. */
function statesOf(from, script) {
  const states = [from];
  for (const [, verb, link, to] of script.matchAll(/(slots_link|rm -f) \S+[_/](live|stage|canary)\b ?(\S*)/g)) {
    const value = link === "canary" ? Number(to.split("/")[1]) : verb === "rm -f" ? undefined : to;
    states.push({ ...states.at(-1), [link]: value });
  }
  return states;
}

test("the links end where they should, and a canary's share never reaches another build on the way", () => {
  const holds = (from, to) => {
    const states = statesOf(from, relink({ state: from }, to));
    expect({ ...states.at(-1) }).toEqual({ ...to });
    for (const { stage, canary } of states.filter((one) => one.canary > 0)) {
      expect([from, to].map((end) => `${end.stage} ${end.canary}`)).toContain(`${stage} ${canary}`);
    }
  };
  fc.assert(fc.property(links, links, holds), { seed: 12, numRuns: 300 });
});

test("links that are right are left alone", () => {
  fc.assert(
    fc.property(links, (same) => relink({ state: same }, same) === ""),
    { seed: 12 },
  );
});
