import fc from "fast-check";
import { expect, test } from "vitest";
import { holdsAllOf, needsNoRewrite } from "../../../src/migrations/column-types.ts";
import { harmsTo, locksOf } from "../../../src/migrations/judge.ts";
import { toolsIn } from "../../../src/migrations/tools.ts";

test.each([
  ["varchar(60)", "varchar(50)", true, true],
  ["text", "VARCHAR(50)", true, true],
  ["varchar(50)", "text", false, false],
  ["bigint", "integer", true, false],
  ["integer", "serial", true, true],
  ["smallint", "integer", false, false],
  ["integer unsigned", "integer", false, false],
  ["numeric(10, 2)", "numeric(8,2)", true, true],
  ["numeric(10,4)", "numeric(8,2)", true, false],
  ["numeric(8,4)", "numeric(8,2)", false, false],
  ["text", "integer", false, false],
  ["date", "timestamp with time zone", false, false],
  ["varchar(9)[]", "varchar(20)[]", false, false],
])("%s in place of %s: holds all %s, without a rewrite %s", (now, before, holds, cheap) => {
  expect([holdsAllOf(now, before), needsNoRewrite(now, before)]).toEqual([holds, cheap]);
});

const factsOf = (rows, ...parts) => ({
  vendor: "postgresql",
  rows: { item: rows },
  pending: parts.map((part, index) => ({ name: `m${index}`, changes: [], sql: [], raw: [], unchecked: [], ...part })),
});
const uses = { item: { id: { type: "integer", nullable: false, hasDefault: true } } };
const harms = (...parts) => harmsTo(factsOf(0, ...parts), uses, "it").map(({ code }) => code);
const column = (kind, to) => ({ changes: [{ kind, table: "item", column: "n", to }] });

test("a column is judged by where several migrations leave it", () => {
  const [optional, required] = [true, false].map((nullable) => ({ type: "integer", nullable, hasDefault: false }));
  expect(harms(column("add", optional), column("alter", required))).toEqual(["required"]);
  expect(harms(column("add", required), column("alter", optional))).toEqual([]);
  expect(harms(column("add", required), column("drop"))).toEqual([]);
  expect(harms({ ...column("add", required), raw: ['alter table item alter column "n" set default 0'] })).toEqual([]);
});

test("a drop in raw SQL is found, and one in a comment or a string is not", () => {
  expect(harms({ raw: ['SELECT 1;\nALTER TABLE public."item"\n  DROP COLUMN IF EXISTS id'] })).toEqual(["dropped"]);
  expect(
    harms({ raw: ["-- DROP TABLE item\nSELECT '; DROP TABLE item'; ALTER TABLE item DROP CONSTRAINT id"] }),
  ).toEqual([]);
});

test.each([
  ['CREATE INDEX "i" ON "item" ("n")', true],
  ['CREATE UNIQUE INDEX CONCURRENTLY "i" ON "item" ("n")', false],
  ['CREATE INDEX "i" ON "fresh" ("n")', false],
  ['ALTER TABLE "item" ALTER COLUMN "n" SET NOT NULL', true],
  ['ALTER TABLE "item" ALTER COLUMN "n" TYPE bigint USING "n"::bigint', true],
  ['ALTER TABLE "item" ADD CONSTRAINT "c" CHECK ("n" > 0)', true],
  ['ALTER TABLE "item" ADD CONSTRAINT "c" FOREIGN KEY ("n") REFERENCES "t" ("id") NOT VALID', false],
  ['ALTER TABLE "item" ADD CONSTRAINT "c" UNIQUE ("n")', true],
  ['ALTER TABLE "item" ADD CONSTRAINT "c" UNIQUE USING INDEX "i"', false],
  ['ALTER TABLE "item" ADD COLUMN "n" uuid DEFAULT gen_random_uuid()', true],
  ['ALTER TABLE "item" ADD COLUMN "serial" varchar(9) NULL', false],
  ['ALTER TABLE "item" DROP COLUMN "n" CASCADE', false],
])("%s locks: %s", (sql, locks) => {
  const levels = (rows) => locksOf(factsOf(rows, { sql: [sql] })).map(({ level }) => level);
  expect([levels(3), levels(10_000)]).toEqual(locks ? [["warning"], ["unsafe"]] : [[], []]);
});

test.each([
  ["python manage.py migrate --noinput", /^python manage.py shell -c /],
  [
    "cd src && A='b; c' ./manage.py migrate --settings=x.prod -v 2",
    /^cd src\nA='b; c' .\/manage.py shell --settings x.prod -c /,
  ],
  ["uv run django-admin migrate", /^uv run django-admin shell -c /],
  ["alembic -c 'my app.ini' upgrade head", / alembic -c 'my app.ini' upgrade head$/],
  ["FLASK_APP=shop flask db upgrade", /^FLASK_APP=shop .* flask db upgrade$/],
])("%s is read", (line, form) => {
  expect(toolsIn([line])).toMatchObject({ tools: [{ line: expect.stringMatching(form) }], others: [] });
});

test.each([
  "python manage.py migrate shop zero",
  "python manage.py migrate --fake",
  "python manage.py migrate $(cat app)",
  "alembic downgrade -1",
  "alembic stamp head",
  "npx prisma migrate deploy",
])("%s is not checked", (line) => {
  expect(toolsIn([line])).toEqual({ tools: [], others: [line] });
});

test("no other command of a hook is ever run by the check", () => {
  const operator = fc.constantFrom(" && ", ";", "\n", " || ", " | ", " & ");
  const command = fc.constantFrom("alembic upgrade head", "python manage.py migrate", "cd app", "danger 'a; b'");
  const holds = (parts) => toolsIn([parts.flat().join("")]).tools.every(({ line }) => !/danger|migrate/.test(line));
  fc.assert(fc.property(fc.array(fc.tuple(command, operator)), holds), { seed: 16 });
});

test("a table in another schema is another table", () => {
  expect(harms({ raw: ["ALTER TABLE billing.item DROP COLUMN id"] })).toEqual([]);
  const facts = {
    ...factsOf(0, { sql: ['CREATE INDEX i ON "billing".item (n)'] }),
    rows: { item: 0, "billing.item": 10_000 },
  };
  expect(locksOf(facts)).toMatchObject([{ level: "unsafe", message: expect.stringContaining("billing.item") }]);
});
