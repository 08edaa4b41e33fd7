import { expect, test } from "vitest";
import { emptyLedger, noteTrouble } from "../../../src/model/ledger.ts";
import { changeOf, misfitOf, noteMigrated, noteRestored, worthKeeping } from "../../../src/model/schema-fit.ts";

test.each([
  ["tries from one build", ["a!", "a!", "a!"], ["0"]],
  ["a good one between", ["a!", "a", "b!"], ["0", "2"]],
  ["a restart between", ["a!", "b!", "b!"], ["0", "1"]],
  ["no trouble", ["a", "b"], undefined],
])("the backups from before trouble, after %s", (_, tries, expected) => {
  const ledger = emptyLedger();
  for (const [index, [from, failed]] of tries.entries()) {
    ledger.migrations.push({ id: `m${index}`, backup: String(index), from, troubled: Boolean(failed) });
    noteTrouble(ledger);
  }
  expect(ledger.troubled).toEqual(expected);
});

test("a migration that a restore took back outlasts any number of later ones, until its columns are seen again", () => {
  const build = { id: "B", name: "b", revision: "two", created: "1" };
  const ledger = { ...emptyLedger(), marks: { B: { migrated: "2" } } };
  const state = { ledger, builds: new Map([["b", build]]) };
  const [before, after] = [new Set(["t.id"]), new Set(["t.id", "t.title"])];
  ledger.migrations = [{ id: "B", slot: "b", revision: "two", at: "1", ...changeOf(before, after) }];
  noteRestored(ledger, { id: "x", at: "9", revision: "two", migrations: [] });
  for (let index = 0; index < 30; index++) {
    const later = { id: `C${index}`, revision: "one", at: "3" };
    ledger.migrations = worthKeeping(state, [...ledger.migrations, later]);
    expect(noteMigrated(ledger, later, before)).toEqual(["B"]);
  }
  expect([misfitOf(state, build)?.kind, ledger.migrations.length]).toEqual(["undone", 21]);
  expect(noteMigrated(ledger, { id: "D", revision: "three" }, after)).toEqual([]);
  expect(misfitOf(state, build)).toBeUndefined();
});
