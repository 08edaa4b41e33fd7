import { PassThrough } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { Script } from "../../../src/host/script.ts";

/** A script that has started and was then killed, and whose shell has ended with `code`. */
function killed(code) {
  const script = new Script({});
  const token = /\\036(\w+)%s/.exec(script.wrap("sleep 100"))[1];
  const [stdout, stderr] = [new PassThrough(), new PassThrough()];
  const mark = (value) => [stdout, stderr].map((stream) => stream.write(`\x1e${token}${value};`));
  const exit = script.pid.then(() => script.discardBacklog()).then(() => code);
  script.follow({ stdin: new PassThrough(), stdout, stderr, exit, release() {} });
  mark(4242);
  return { script, mark, exit };
}

test("a killed script has its own exit code, even when its shell's arrives first", async () => {
  const { script, mark, exit } = killed(0);
  await exit;
  await setImmediate();
  mark(143);
  expect(await script.exit).toBe(143);
});

test("a killed shell's streams are not waited for", async () => {
  expect(await killed(137).script.exit).toBe(137);
});
