import fc from "fast-check";
import { expect, test } from "vitest";
import { parseChain, parseWord } from "../../../src/cli/chain.ts";
import { COMMANDS } from "../../../src/cli/commands/index.ts";
import { commandHelp } from "../../../src/cli/help.ts";
import { parseLine } from "../../../src/cli/options.ts";
import { UsageError } from "../../../src/model/errors.ts";

const calls = (...argv) => parseChain(parseLine(argv), COMMANDS);
const brief = (line) =>
  calls(...line.split(" ")).map(({ command, args }) => [command.name, ...Object.values(args)].join(" "));

test.each([
  "create-build:c",
  "create_build:c",
  "create-build:name=c",
  "create-build c",
  "--json create-build:slot=c --force",
])("%s", (line) => {
  expect(brief(line)).toEqual(["create-build c"]);
});

test("a following word is a slot, unless the slot is optional and the word names a command", () => {
  expect(brief("create-build stage c swap-live up")).toEqual(["create-build", "stage c", "swap-live", "up"]);
  expect(brief("activate up")).toEqual(["activate up"]);
  expect(brief("--wait deploy --wait 5s")).toEqual(["deploy"]);
});

test("an option can be given as a key of one command", () => {
  expect(calls("create-build:c,force=yes", "swap-live").map(({ flags }) => flags.force)).toEqual([true, undefined]);
});

test.each([
  ["activate", "needs a slot"],
  ["status:x", "takes no argument"],
  ["stage:a,b", "at most 1"],
  ["stage:a,name=b", "twice"],
  ["canary:101", "canary"],
  ["maintenance:maybe", "maintenance"],
  ["create-build deploy --watch soon", "--watch"],
  ["up --force", "does not apply"],
  ["exec", "needs a command after --"],
  ["swap-live stauts", 'unknown command "stauts"'],
])("%s is refused", (line, message) => {
  expect(() => brief(line)).toThrow(message);
});

test("escaped commas and equals signs come back as typed", () => {
  const text = fc.string({ unit: fc.constantFrom(..."ab,=: é"), minLength: 1 });
  const escaped = (value) => value.replace(/[,=]/g, "\\$&");
  fc.assert(
    fc.property(text, text, (value, named) => {
      expect(parseWord(`t:${escaped(value)},key=${escaped(named)}`)).toMatchObject({
        values: [value],
        named: [["key", named]],
      });
    }),
    { seed: 3 },
  );
});

test("any words give calls or a usage error", () => {
  const piece = fc.constantFrom(...COMMANDS.keys(), ..."a:,=\\-_ ", "--", "name", "__proto__", "--force", "1");
  fc.assert(
    fc.property(fc.array(fc.string({ unit: piece, maxLength: 4 }), { maxLength: 4 }), (argv) => {
      try {
        return Array.isArray(calls(...argv));
      } catch (error) {
        return error instanceof UsageError;
      }
    }),
    { seed: 4, numRuns: 1000 },
  );
});

test("each command's help has an example of that command", () => {
  for (const command of COMMANDS.values())
    expect(commandHelp(command)).toMatch(new RegExp(`Example:\\n.*slots .*${command.name}`));
});
