import fc from "fast-check";
import { expect, test } from "vitest";
import { type Claim, freeBase, freeListen, rangeOf, takenName, takenPort } from "../../../src/edge/claims.ts";

const claim = (id, more: Partial<Claim> = {}): Claim => ({
  ...{ id, project: id, root: `/srv/slots/${id}`, user: "deploy", names: [], live: [], ports: [], listen: 0 },
  ...more,
});

/** Whom the edge gives a request to: the exact name, or else the nearest wildcard. */
function route(name, claims) {
  const labels = name.split(".");
  const candidates = [name, ...labels.slice(1).map((_, index) => ["*", ...labels.slice(index + 1)].join("."))];
  return candidates.map((one) => claims.find(({ names }) => names.includes(one))?.id).find(Boolean);
}

test("a claim that is let in takes no visitor from another project", () => {
  const plain = fc.array(fc.constantFrom("a", "b"), { minLength: 1, maxLength: 4 }).map((labels) => labels.join("."));
  const name = fc.oneof(
    plain,
    plain.map((one) => `*.${one}`),
  );
  const arrival = fc.tuple(fc.constantFrom("x", "y", "z"), fc.array(name, { maxLength: 2 }));
  const property = fc.property(fc.array(arrival), fc.array(plain, { minLength: 20 }), (arrivals, visits) => {
    let claims: Claim[] = [];
    for (const [id, added] of arrivals) {
      const others = claims.filter((one) => one.id !== id);
      const ours = claims.find((one) => one.id === id)?.names ?? [];
      expect(takenName(ours, ours, others)).toBeUndefined();
      if (takenName(added, ours, others)) continue;
      const next = [...others, claim(id, { names: [...ours, ...added] })];
      for (const visit of visits.filter((one) => route(one, claims)))
        expect(route(visit, next)).toBe(route(visit, claims));
      claims = next;
    }
  });
  fc.assert(property, { seed: 14, numRuns: 60 });
});

test("a wildcard may cover another project's name, but not the other way round", () => {
  const [exact, wild] = [claim("exact", { names: ["a.example.com"] }), claim("wild", { names: ["*.example.com"] })];
  expect(takenName(wild.names, [], [exact])).toBeUndefined();
  expect(takenName(["example.com", "aexample.com"], [], [wild])).toBeUndefined();
  expect(takenName(exact.names, [], [wild])).toEqual({ name: "a.example.com", by: wild });
});

test("a leased range holds no taken port, and stays below those of outgoing connections", () => {
  const taken = fc.array(fc.integer({ min: 9990, max: 12_000 })).map((ports) => new Set(ports));
  const property = fc.property(fc.integer({ min: 1, max: 40 }), taken, (step, used) => {
    const ports = [...rangeOf(freeBase(step, 30, used), step, 30), freeListen(used)];
    expect(ports.filter((port) => used.has(port) || port > 32_767)).toEqual([]);
  });
  fc.assert(property, { seed: 14 });
  expect(() => freeBase(2500, 30, new Set())).toThrow(/no free range/);
});

test("slots' ports collide only where both projects' slots run at one address", () => {
  const here = (id, address, listen) => claim(id, { address, listen, ports: [2000, 2010] });
  expect(takenPort(here("a", "127.0.0.1", 1), [here("b", "127.0.0.1", 2)])?.port).toBe(2000);
  expect(takenPort(here("a", undefined, 1), [here("b", undefined, 2), here("c", "10.0.0.1", 3)])).toBeUndefined();
  expect(takenPort(here("a", undefined, 1), [here("b", undefined, 1)])?.port).toBe(1);
});
