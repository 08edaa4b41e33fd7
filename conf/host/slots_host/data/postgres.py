"""Reads a PostgreSQL database."""

from __future__ import annotations

import contextlib
import json
from typing import Any

from ..common import Failure
from ..postgres.client import ask
from .reader import Columns, quoted

# Two servers must print a row alike, and no look may queue behind a migration for long.
SETTINGS = """SET LOCAL lock_timeout = '5s'; SET LOCAL statement_timeout = 0;
SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'postgres';
SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex';"""

# A clone of a server keeps its system identifier, but not the time at which it started.
DESCRIBE = """SELECT jsonb_build_object(
  'id', extract(epoch FROM pg_postmaster_start_time())::numeric(20, 6) || '/' || current_database(),
  'version', current_setting('server_version_num')::int / 10000,
  'replica', pg_is_in_recovery(),
  'site', (SELECT substring(shobj_description(oid, 'pg_database') FROM '^The data of (.*), by slots$')
    FROM pg_database WHERE datname = current_database()),
  'claimable', (SELECT shobj_description(oid, 'pg_database') IS NULL AND pg_has_role(datdba, 'USAGE')
    AND current_setting('transaction_read_only') = 'off' FROM pg_database WHERE datname = current_database()),
  'bytes', pg_database_size(current_database()),
  'tables', (SELECT coalesce(jsonb_agg(jsonb_build_array(nspname, relname, ARRAY(
      SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY 1))), '[]')
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND NOT relispartition AND nspname !~ '^pg_' AND nspname <> 'information_schema'
      AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')))"""


def short_name(name: str) -> str:
    """A table of the schema `public` goes by its own name, as it does in SQLite."""
    return name[len("public.") :] if name.startswith("public.") else name


def claim(login: dict[str, str], site: str) -> None:
    """It is only a safeguard, so a server that refuses it fails no release."""
    comment = f"The data of {site}, by slots".encode().hex()
    text = f"convert_from(decode('{comment}', 'hex'), 'UTF8')"
    with contextlib.suppress(Failure):
        ask(login, f"DO $$ BEGIN EXECUTE format('COMMENT ON DATABASE %I IS %L', current_database(), {text}); END $$")


class PostgresReader:
    def __init__(self, login: dict[str, str]) -> None:
        self.login = login
        self.relations: dict[str, str] = {}

    def ask(self, queries: list[str]) -> list[Any]:
        """Each query gives one JSON value."""
        if not queries:
            return []
        text = ask(self.login, SETTINGS + ";\n".join(queries))
        return [json.loads(line) for line in text.split("\n") if line]

    def describe(self) -> dict[str, Any]:
        found: dict[str, Any] = self.ask([DESCRIBE])[0]
        found["columns"] = {}
        for schema, table, columns in found.pop("tables"):
            name = short_name(f"{schema}.{table}")
            self.relations[name] = f"{quoted(schema)}.{quoted(table)}"
            found["columns"][name] = columns
        return found

    def hashes(self, table: str, columns: list[str]) -> str:
        row = f"ROW({', '.join(map(quoted, columns))})::text"
        return f"(SELECT ('x' || left(md5({row}), 15))::bit(60)::bigint AS h FROM {self.relations[table]}) hashes"

    def filled(self, columns: Columns) -> list[str]:
        answers = self.ask([f"SELECT to_json(EXISTS (SELECT FROM {self.relations[table]}))" for table in columns])
        return [table for index, table in enumerate(columns) if answers[index]]

    def totals(self, columns: Columns) -> dict[str, tuple[int, int]]:
        total = "SELECT json_build_array(count(*), coalesce(sum(h), 0)) FROM "
        answers = self.ask([total + self.hashes(table, names) for table, names in columns.items()])
        return {table: (answers[index][0], answers[index][1]) for index, table in enumerate(columns)}

    def sample(self, table: str, columns: list[str], most: int) -> set[int]:
        return set(self.ask([f"SELECT h FROM {self.hashes(table, columns)} ORDER BY h LIMIT {most}"]))

    def count_among(self, table: str, columns: list[str], hashes: set[int]) -> int:
        wanted = f"(SELECT unnest('{{{','.join(map(str, hashes))}}}'::bigint[]))"
        return int(self.ask([f"SELECT count(DISTINCT h) FROM {self.hashes(table, columns)} WHERE h IN {wanted}"])[0])
