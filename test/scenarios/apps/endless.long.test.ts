import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
beforeAll(async () => {
  site = await makeProject({ app: { workers: 1 } });
  site.env = { NODE_OPTIONS: "--max-old-space-size=64" };
});
afterAll(() => site?.dispose());

const FLOOD = 'yes "$(printf %0999d 0)" | head -c 100000000';

test.each([
  ["a build step", "stderr", ["create-build:x"]],
  ["a command on a host", "stdout", ["-H", "local", "--", FLOOD]],
])("%s that prints 100 MB waits for a stalled reader, in a heap of 64 MB, and loses no line", async (_, name, args) => {
  site.configure({ build: [FLOOD] });
  const { child, done } = site.start(args);
  const stream = child[name].removeAllListeners("data").pause();
  let last: string | undefined;
  let still = 0;
  const isHeldUp = () => {
    const io = fs.readFileSync(`/proc/${child.pid}/io`, "utf8");
    const read = /rchar: (\d+)/.exec(io)[1];
    still = read === last ? still + 1 : 0;
    last = read;
    return stream.readableLength > 10_000 && still >= 5;
  };
  await until(isHeldUp, "it has stopped reading");
  expect(Number(last)).toBeLessThan(50_000_000);
  let lines = 0;
  stream.on("data", (text) => (lines += text.split("\n").length - 1)).resume();
  expect((await done).code).toBe(0);
  expect(lines).toBeGreaterThanOrEqual(100_000);
  expect(fs.statSync(site.path("logs/x.build.log")).size).toBeLessThan(2_000_000);
});

test("a health path whose answer never ends fails the gate, and says so", async () => {
  site.configure({ build: null, health: { path: "/big?1000000", timeout: "2s" } });
  const { stderr } = await site.exits(1, "create-build:y", "activate:y");
  expect(stderr).toMatch(/did not pass its health check within 2s/);
  expect(fs.existsSync(join(site.root, "builds/y/zerg.ini"))).toBe(false);
});
