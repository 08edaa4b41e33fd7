import { expect, test } from "vitest";
import { SETTINGS } from "../../../src/data/database.ts";
import { movesBetween } from "../../../src/data/moves.ts";

const file = (...via) => ({ name: "file", kind: "sqlite", place: "shared/db", need: "declared", via });
const server = (name, ...via) => ({ name, kind: "postgres", place: `db/${name}`, need: "used", login: {}, via });
const USUAL = "DATABASE_URL";

test.each([
  ["nothing changes", [file(SETTINGS), server("a", USUAL)], [file(SETTINGS), server("a", USUAL)], []],
  ["the settings turn from a shared file", [file(SETTINGS)], [file(), server("a", USUAL, SETTINGS)], ["file>a"]],
  ["the settings add a database", [file(SETTINGS)], [file(SETTINGS), server("a", USUAL, SETTINGS)], []],
  ["they turn back to the file", [file(), server("a", SETTINGS)], [file(SETTINGS)], ["a>file"]],
  [
    "they turn to another variable",
    [server("a", USUAL, SETTINGS), server("b", "B")],
    [server("a", USUAL), server("b", "B", SETTINGS)],
    ["a>b"],
  ],
  ["an unasked app gets its first URL", [file()], [file(), server("a", USUAL)], ["file>a"]],
  ["an unasked app gets another variable", [file()], [file(), server("a", "CRM")], []],
  ["a variable no longer names the file", [file(USUAL)], [file(), server("a", USUAL)], ["file>a"]],
  ["a variable is renamed", [server("a", "OLD")], [server("a", "NEW")], []],
  ["a database is dropped", [server("a", USUAL), server("b", "B")], [server("a", USUAL)], ["b>"]],
])("when %s", (_, before, after, expected) => {
  const ctx = { config: {}, fleet: { ledger: {} } };
  const moves = movesBetween(ctx, { databases: before }, [], { databases: after, isKnown: true });
  expect(moves.map(({ old, successors }) => `${old.name}>${successors.map(({ name }) => name)}`)).toEqual(expected);
});
