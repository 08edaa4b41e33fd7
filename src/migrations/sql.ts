import type { SchemaChange } from "./types.ts";

const PART = String.raw`"[^"]+"|\w+`;
const NAME = String.raw`((?:(?:${PART})\.)?(?:${PART}))`;
const ALTER = `^ALTER TABLE (?:IF EXISTS )?(?:ONLY )?${NAME} `;
const pattern = (text: string): RegExp => new RegExp(text, "i");

/** Without quotes, and without its schema if that is the usual one. */
function bare(name: string): string {
  const parts = name.match(new RegExp(PART, "g")) ?? [];
  const plain = parts.map((part) => (part.startsWith('"') ? part.slice(1, -1) : part.toLowerCase()));
  return plain.join(".").replace(/^(public|main)\./, "");
}

/** One statement an item, on one line, without comments and the contents of strings. */
export function statementsIn(sql: string[]): string[] {
  const plain = (text: string): string =>
    text.replace(/'(?:[^']|'')*'|--.*|\/\*[\s\S]*?\*\//g, (part) => (part[0] === "'" ? "''" : " "));
  return sql.flatMap((text) => plain(text).split(";")).map((one) => one.replace(/\s+/g, " ").trim());
}

const CHANGES: [RegExp, Pick<SchemaChange, "kind" | "to">][] = [
  [pattern(`^DROP TABLE (?:IF EXISTS )?${NAME}`), { kind: "drop" }],
  [pattern(`${ALTER}RENAME TO `), { kind: "rename" }],
  [pattern(`${ALTER}RENAME (?:COLUMN )?${NAME} TO `), { kind: "rename" }],
  [pattern(`${ALTER}DROP (?!CONSTRAINT)(?:COLUMN )?(?:IF EXISTS )?${NAME}`), { kind: "drop" }],
  [pattern(`${ALTER}ALTER (?:COLUMN )?${NAME} SET DEFAULT`), { kind: "alter", to: { hasDefault: true } }],
  [pattern(`${ALTER}ALTER (?:COLUMN )?${NAME} DROP NOT NULL`), { kind: "alter", to: { nullable: true } }],
];

/** The plainest changes in SQL that someone wrote. What is not found here proves nothing. */
export function changesIn(raw: string[]): SchemaChange[] {
  return statementsIn(raw).flatMap((statement) =>
    CHANGES.flatMap(([form, change]) => {
      const [, table, column] = form.exec(statement) ?? [];
      return table ? { ...change, table: bare(table), column: column && bare(column) } : [];
    }),
  );
}

export interface TableLock {
  table: string;
  /** Set where it depends on the column's types whether the table is rewritten. */
  retyped?: string | undefined;
  what: string;
  remedy: string;
}

const LATER = "Add it as NOT VALID, and validate it in a later migration.";
const CONCURRENTLY =
  "Build it CONCURRENTLY, outside a transaction (Django's AddIndexConcurrently, Alembic's postgresql_concurrently).";
const PAUSE = "Run it in a quiet hour, or under maintenance.";
const LOCKS: Record<string, [RegExp, string, string][]> = {
  postgresql: [
    [pattern(`^CREATE (?:UNIQUE )?INDEX (?!CONCURRENTLY).*?\\bON (?:ONLY )?${NAME}`), "builds an index", CONCURRENTLY],
    [
      pattern(`${ALTER}(?:.*, )?ALTER (?:COLUMN )?${NAME} (?:SET DATA )?TYPE `),
      "rewrites every row",
      "Add a column of the new type, fill it in batches, and move over to it.",
    ],
    [
      pattern(`${ALTER}.*SET NOT NULL`),
      "reads every row",
      "First add and validate a CHECK (… IS NOT NULL) as NOT VALID.",
    ],
    [pattern(`${ALTER}ADD (?!.*NOT VALID).*\\b(?:CHECK ?\\(|FOREIGN KEY)`), "validates a constraint", LATER],
    [
      pattern(`${ALTER}ADD (?!.*USING INDEX).* (?:UNIQUE|PRIMARY KEY|EXCLUDE)\\b`),
      "builds a unique index",
      `${CONCURRENTLY} Then add the constraint USING INDEX.`,
    ],
    [
      pattern(
        `${ALTER}ADD .*(?:random\\w*\\(|uuid_generate|clock_timestamp|nextval|serial\\b(?!")|AS IDENTITY| STORED)`,
      ),
      "rewrites every row",
      "Add the column as nullable, and fill it in batches.",
    ],
    [
      pattern(`^(?:LOCK(?: TABLE)?|VACUUM FULL|CLUSTER|REINDEX TABLE(?! CONCURRENTLY)) ${NAME}`),
      "holds its lock",
      PAUSE,
    ],
  ],
  sqlite: [
    [pattern(`^INSERT INTO "new__.* FROM ${NAME}$`), "copies every row", PAUSE],
    [pattern(`${ALTER}DROP COLUMN`), "rewrites every row", PAUSE],
    [pattern(`^CREATE (?:UNIQUE )?INDEX .*?\\bON ${NAME}`), "builds an index", PAUSE],
  ],
};

export function knowsLocksOf(vendor: string): boolean {
  return Object.hasOwn(LOCKS, vendor);
}

/** The statements that keep writers out of a table for as long as it takes to read it. */
export function locksIn(vendor: string, sql: string[]): TableLock[] {
  return statementsIn(sql).flatMap((statement) =>
    (LOCKS[vendor] ?? []).flatMap(([form, what, remedy]) => {
      const [, table, column] = form.exec(statement) ?? [];
      return table ? { table: bare(table), retyped: column && bare(column), what, remedy } : [];
    }),
  );
}
