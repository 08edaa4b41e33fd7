export interface Column {
  /** As in SQL. */
  type: string;
  nullable: boolean;
  /** In the database, so that an INSERT may leave it out. */
  hasDefault: boolean;
}

/** The columns of each table that a build's models name. One outside the default schema is `schema.table`. */
export type Tables = Record<string, Record<string, Column>>;

/** What a migration does to a table or a column. `forget` takes a column off the models, and leaves it in the database. */
export interface SchemaChange {
  kind: "drop" | "rename" | "add" | "alter" | "forget";
  table: string;
  column?: string | undefined;
  from?: Partial<Column> | null;
  to?: Partial<Column>;
}

export interface PendingMigration {
  name: string;
  changes: SchemaChange[];
  /** The statements that the framework will send, and those that the migration's author wrote. */
  sql: string[];
  raw: string[];
  /** Its parts whose effect is unknown. */
  unchecked: string[];
}

export interface DatabaseFacts {
  vendor: string;
  pending: PendingMigration[];
  /** Of the tables that exist already. Counted only up to `MANY_ROWS`. */
  rows: Record<string, number>;
  hasLockTimeout: boolean;
}

/** What a build says of itself. `uses` is null when its models are unknown. */
export interface SchemaAnswer {
  uses: Tables | null;
  databases: DatabaseFacts[];
}

export interface MigrationFinding {
  /** `unsafe` harms visitors. `unchecked` may do so. */
  level: "unsafe" | "warning" | "unchecked";
  code: "dropped" | "renamed" | "required" | "narrowed" | "lock" | "rollback" | "no-lock-timeout" | "not-checked";
  migration: string | null;
  message: string;
  /** The safe way. */
  remedy: string;
}
