import fc from "fast-check";
import { expect, test } from "vitest";
import { parseChain } from "../../../src/cli/chain.ts";
import { BUILT_INS, builtIn } from "../../../src/cli/command.ts";
import { commandHelp } from "../../../src/cli/help.ts";
import { FOR_TASKS, GLOBAL, parseArgv, SPECIFIC } from "../../../src/cli/options.ts";
import { UsageError } from "../../../src/util/errors.ts";

const own = async (name) => ({ command: { name, group: "Tasks", flags: ["hosts"] }, args: {} });
const others = { targets: [], taskNames: async () => ["db", "status"], task: own, adHoc: () => own("--") };
const calls = async (...argv) => parseChain(parseArgv(argv), BUILT_INS, others);
const brief = async (line) =>
  (await calls(...line.split(" "))).map(({ command, args }) => [command.name, ...Object.values(args)].join(" "));

test.each([
  "create-build:c",
  "create_build:c",
  "create-build:name=c",
  "create-build c",
  "--json create-build:slot=c --force",
])("%s", async (line) => {
  expect(await brief(line)).toEqual(["create-build c"]);
});

test("a following word is a slot, unless the slot is optional and the word names a command", async () => {
  expect(await brief("create-build stage c swap-live up")).toEqual(["create-build", "stage c", "swap-live", "up"]);
  expect(await brief("swap-live db rollback ab task:status -- true")).toEqual([
    "swap-live",
    "db",
    "rollback ab",
    "status",
    "--",
  ]);
  expect(await brief("activate up")).toEqual(["activate up"]);
  expect(await brief("--wait deploy --wait 5s")).toEqual(["deploy"]);
});

test("an option can be given as a key of one command", async () => {
  expect((await calls("create-build:c,force=yes", "swap-live")).map(({ flags }) => flags.force)).toEqual([
    true,
    undefined,
  ]);
});

test("--force is for every command that changes hosts, and --now for the two of an emergency", async () => {
  for (const line of [
    "up",
    "deploy",
    "swap-live",
    "push-config",
    "launch:app",
    "rollback --now",
    "maintenance:on --now",
  ])
    expect(await brief(`${line} --force`)).toHaveLength(1);
  expect(await brief("lock:a,force=b --force")).toEqual(["lock a,force=b"]);
  await expect(brief("deploy --now")).rejects.toThrow("--now does not apply");
});

test.each([
  ["activate", "needs a slot"],
  ["status:x", "takes no argument"],
  ["stage:a,b", "at most 1"],
  ["stage:a,name=b", "twice"],
  ["canary:101", "canary"],
  ["maintenance:maybe", "maintenance"],
  ["create-build deploy --watch soon", "--watch"],
  ["status --force", "does not apply"],
  ["-H web1 swap-live", "--hosts does not apply"],
  ["deploy -- true", "nothing after --"],
  ["exec", "needs a command after --"],
  ["swap-live stauts", 'unknown command "stauts"'],
])("%s is refused", async (line, message) => {
  await expect(brief(line)).rejects.toThrow(message);
});

test("any words give calls or a usage error", async () => {
  const piece = fc.constantFrom(...BUILT_INS.keys(), ..."a:,=\\-_ ", "--", "name", "__proto__", "--force", "1");
  await fc.assert(
    fc.asyncProperty(fc.array(fc.string({ unit: piece, maxLength: 4 }), { maxLength: 4 }), async (argv) => {
      try {
        return Array.isArray(await calls(...argv));
      } catch (error) {
        return error instanceof UsageError;
      }
    }),
    { seed: 4, numRuns: 1000 },
  );
});

test("each command's help has an example of that command", () => {
  for (const command of BUILT_INS.values())
    expect(commandHelp(command)).toMatch(new RegExp(`Example:\\n.*slots .*${command.name}`));
});

test("a task keeps the name of a later command, which is then slots.NAME", async () => {
  const later = new Map([...BUILT_INS, ["later", builtIn({ name: "later", group: "Look", args: {} })]]);
  const groups = async (line, taskNames) =>
    (await parseChain(parseArgv(line.split(" ")), later, { ...others, taskNames })).map(({ command }) => command.group);
  expect(await groups("later slots.later", async () => [])).toEqual(["Look", "Look"]);
  const taken = async () => ["later", "status"];
  expect(await groups("later rollback slots.later status", taken)).toEqual(["Tasks", "Release", "Look", "Look"]);
  const broken = async (lenient) => (lenient ? [] : Promise.reject(new UsageError("broken")));
  await expect(groups("later", broken)).rejects.toThrow("broken");
  expect(await groups("slots.later", broken)).toEqual(["Look"]);
});

test("commands that share an option spell it alike, since commander reads the line once", () => {
  const names = [...GLOBAL, ...SPECIFIC, ...FOR_TASKS].map((option) => option.attributeName());
  expect(names).toEqual([...new Set(names)]);
});
