import { expect, test } from "vitest";
import { methodsOf } from "../../../src/commands/index.ts";

const methods = methodsOf("run", async ({ name }, args) => [name, args]);

test("a method passes its arguments on, with force where it changes hosts", async () => {
  expect(await methods.swapLive()).toEqual(["swap-live", {}]);
  expect(await methods.up({ force: true })).toEqual(["up", { force: true }]);
  expect(await methods.maintenance({ on: true, now: true })).toEqual(["maintenance", { on: true, now: true }]);
  expect(Object.keys(methodsOf("runAlone", async () => {}))).toContain("launch");
  expect(Object.keys(methods).filter((name) => ["launch", "shell", "dashboard"].includes(name))).toEqual([]);
});

test.each([
  ["swapLive", "b", "the options of swapLive must be an object"],
  ["stage", undefined, "stage needs its slot"],
  ["status", { force: true }, "status has no option force"],
  ["status", { follow: true }, "status has no option follow"],
  ["canary", { percent: "10" }, "percent of canary must be a number"],
  ["deploy", { watch: -1 }, "watch of deploy must be a number"],
  ["deploy", { swap: null }, "swap of deploy must be a boolean"],
  ["provision", { hosts: "web1" }, "hosts of provision must be a list"],
  ["exec", { command: 1 }, "command of exec must be a string or list"],
])("%s(%j) is refused", async (name, args, message) => {
  await expect(methods[name](args)).rejects.toThrow(message);
});
