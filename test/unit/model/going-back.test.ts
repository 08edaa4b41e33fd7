import fc from "fast-check";
import { expect, test } from "vitest";
import { exportsOf } from "../../../src/apps/environment.ts";
import { migrationReader } from "../../../src/migrations/output.ts";
import { isCanaryFailing } from "../../../src/model/canary.ts";
import { Reporter } from "../../../src/report/reporter.ts";
import { parseExports } from "../../../src/store/stored-env.ts";

test("stored variables are read back as they were", () => {
  const value = fc.string({ unit: fc.constantFrom("'", "\\", "\n", "a", " ", "=", "é", "export A=") });
  const variables = fc.dictionary(fc.stringMatching(/^[A-Z]\w{0,5}$/), value, { noNullPrototype: true });
  fc.assert(
    fc.property(variables, (env) => void expect(Object.fromEntries(parseExports(exportsOf(env)))).toEqual(env)),
    { seed: 11 },
  );
});

const ALEMBIC = "INFO  [alembic.runtime.migration] Context impl SQLiteImpl.";

test.each([
  ["python manage.py migrate", ["Running migrations:", "  No migrations to apply."], true],
  ["cd src && python manage.py migrate", ["  No migrations to apply."], true],
  ["python manage.py migrate", ["  Applying shop.0002_price... OK"], false],
  ["python manage.py migrate -v0", [], false],
  ["python manage.py migrate && ./backfill", ["  No migrations to apply."], false],
  ["./migrate-both", ["  No migrations to apply.", "  Applying shop.0002_price... OK"], false],
  ["flask db upgrade", [ALEMBIC], true],
  ["flask db upgrade", [ALEMBIC, "INFO  [alembic.runtime.migration] Running upgrade a -> b, price"], false],
])("%s that prints %j has applied nothing: %s", (line, output, nothing) => {
  const reader = migrationReader(line);
  for (const text of output) reader.read(text);
  expect(reader.appliedNothing()).toBe(nothing);
});

test.each([
  [[2, 2], [50, 0], true],
  [[1, 1], [50, 0], false],
  [[100, 20], [900, 0], true],
  [[100, 1], [900, 0], false],
  [[3, 3], [50, 50], false],
  [[0, 0], [50, 0], false],
])("a canary with %j requests and errors, beside %j, is failing: %s", (trial, live, failing) => {
  const tally = ([requests, errors]) => ({ requests, errors });
  expect(isCanaryFailing(tally(trial), tally(live), 0.02)).toBe(failing);
});

test.each([
  ["Run: slots provision", "Run: slots prod provision"],
  ["Run slots provision, or: apt-get install nginx", "Run slots prod provision, or: apt-get install nginx"],
  ["See: slots logs:a. Go back with: slots rollback", "See: slots prod logs:a. Go back with: slots prod rollback"],
  ["Start it with: slots prod up", "Start it with: slots prod up"],
  ["Change slots.yaml, since slots runs nginx.", "Change slots.yaml, since slots runs nginx."],
])("under a target, %j becomes %j", (text, pasted) => {
  expect(new Reporter({}, "slots prod").forTarget(text)).toBe(pasted);
});
