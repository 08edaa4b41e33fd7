import { expect, test } from "vitest";
import { hostFunction } from "../../support/host-python.ts";

const [text, number] = [{ type: "text" }, { type: "integer" }];
const table = "item";

test.each([
  ["nothing", { item: { a: text } }, []],
  ["a new table", { item: { a: text }, other: {} }, []],
  ["a dropped table", {}, [{ kind: "drop", table }]],
  ["a renamed table", { thing: { a: text } }, [{ kind: "rename", table }]],
  ["a dropped column", { item: {} }, [{ kind: "drop", table, column: "a" }]],
  ["a renamed column", { item: { b: text } }, [{ kind: "rename", table, column: "a" }]],
  ["a new column", { item: { a: text, b: number } }, [{ kind: "add", table, column: "b", to: number, from: null }]],
  ["a new type", { item: { a: number } }, [{ kind: "alter", table, column: "a", to: number, from: text }]],
])("between two states of Django's models, %s is found", (_, after, changes) => {
  expect(hostFunction("migrations.django.changes_between", { item: { a: text } }, after, true)).toEqual(changes);
});

test.each([
  ["SELECT 1", ["SELECT 1"]],
  [
    ["SELECT 1", ["SELECT %s", [2]]],
    ["SELECT 1", "SELECT %s"],
  ],
])("RunSQL(%j) runs %j", (given, statements) => {
  expect(hostFunction("migrations.django.text_of", given)).toEqual(statements);
});
