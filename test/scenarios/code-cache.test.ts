import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeProject } from "../support/project.ts";

test("compiled code is kept and used again, but never when it is stale, cut short or open to others", async () => {
  const site = await makeProject();
  onTestFinished(() => site.dispose());
  site.env = { XDG_CACHE_HOME: join(site.base, "cache"), NODE_DISABLE_COMPILE_CACHE: undefined };
  const file = join(site.base, `cache/build-slots/code-${process.arch}-${process.version}/slots`);
  /** Whether the run found the cache of no use, and wrote another. */
  const rewrites = async (...args) => {
    const before = fs.statSync(file, { throwIfNoEntry: false })?.ino;
    expect((await site.ok(...args)).stdout).toMatch(/^(a|NAME .*)$/m);
    return fs.statSync(file).ino !== before;
  };
  expect([await rewrites("find-free-build"), await rewrites("find-free-build")]).toEqual([true, false]);
  expect([await rewrites("hosts", "--set", "key=hunter2"), await rewrites("find-free-build")]).toEqual([true, false]);
  expect(fs.readFileSync(file, "latin1")).not.toContain("hunter2");

  fs.truncateSync(file, 100_000);
  expect(await rewrites("find-free-build")).toBe(true);
  fs.writeFileSync(file, "x", { flag: "r+" });
  expect(await rewrites("find-free-build")).toBe(true);
  fs.chmodSync(file, 0o666);
  expect(await rewrites("find-free-build")).toBe(true);
  fs.chmodSync(join(file, ".."), 0o777);
  expect(await rewrites("hosts")).toBe(false);
});
