import fc from "fast-check";
import { expect, test } from "vitest";
import { isOlder } from "../../../src/diagnose/doctor/versions.ts";
import { describeError, plainLines } from "../../../src/report/plain.ts";
import { styleOf } from "../../../src/report/style.ts";
import { tableOf } from "../../../src/report/table.ts";
import { clip, jsonLine, printable, width } from "../../../src/report/text.ts";
import { bytes } from "../../../src/util/figures.ts";

const pieces = ["\x1b", "[", "2J", "]0;", "\x07", "\x9b", "\r", "\b", "\x7f", "\u202e", "a", " ", "日", "é", "🙂"];
const odd = fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((some) => some.join(""));
const CONTROL = /[^\P{Cc}\n\t]|\u202e/u;

test("no control character passes, as text or as JSON", () => {
  const property = fc.property(odd, (text) => {
    const lines = [];
    plainLines((line) => lines.push(line), "normal")({ type: "output", text });
    expect(lines[0] + describeError(new Error(text), false) + jsonLine(text)).not.toMatch(CONTROL);
    expect(JSON.parse(jsonLine(text))).toBe(text);
  });
  fc.assert(property, { seed: 6 });
  expect(printable("\x1b[31mred\x1b[0m\b 日本")).toBe("red\\x08 日本");
});

test("a table fits any window, and gives up its spare columns first", () => {
  const columns = [
    { title: "SLOT", text: () => "a" },
    { title: "MEMORY", text: () => "76MB", spare: 1 },
    { title: "STATE", text: () => "active", tone: () => "green" as const },
    { title: "SUBJECT", text: (row) => row, spare: 2 },
  ];
  const property = fc.property(odd, fc.integer({ min: 1, max: 60 }), (subject, size) => {
    for (const line of tableOf(columns, [subject], styleOf({ isTTY: true, columns: size }, {}))) {
      expect(width(line)).toBeLessThanOrEqual(size);
    }
  });
  fc.assert(property, { seed: 6 });
  const narrow = styleOf({ isTTY: true, columns: 14 }, { NO_COLOR: "1" });
  expect(tableOf(columns, ["x"], narrow)).toEqual(["SLOT  STATE", "a     active"]);
  expect(clip("日本語です", 6)).toBe("日本…");
});

test("colour needs a terminal that is not dumb, and no NO_COLOR", () => {
  const red = (isTTY, env) => styleOf({ isTTY }, env).paint("red", "x");
  expect(red(true, {})).toBe("\x1b[31mx\x1b[39m");
  expect([red(false, {}), red(true, { NO_COLOR: "1" }), red(true, { TERM: "dumb" })]).toEqual(["x", "x", "x"]);
});

test("sizes and versions", () => {
  expect([0, 999, 1000, 999_600, 76_517_376].map(bytes)).toEqual(["0B", "999B", "1.0kB", "1.0MB", "77MB"]);
  const older = [
    isOlder("1.9.15", "1.18"),
    isOlder("2.0.18", "2.0.20"),
    isOlder("3.10.1", "3.9"),
    isOlder("8.4", "8.4"),
  ];
  expect(older).toEqual([true, true, false, false]);
});
