"""A database is given as {"kind": "postgres", "login": …} or {"kind": "sqlite", "place": PATH}."""

from __future__ import annotations

import hashlib
from typing import Any, Dict

from ..common import Failure
from .reader import Columns, Reader

Database = Dict[str, Any]

# Of a table that has more rows than its original, this many of the original's are looked for.
SAMPLE = 10_000


def reader_of(database: Database) -> Reader:
    if database["kind"] == "postgres":
        from .postgres import PostgresReader

        return PostgresReader(database["login"])
    from .sqlite import SqliteReader

    return SqliteReader(database["place"])


def survey(databases: list[Database], rows: bool = False) -> list[dict[str, Any]]:
    """Describes each, or says why it cannot. With `rows` it also finds the tables that have any."""
    return [survey_one(database, rows) for database in databases]


def survey_one(database: Database, rows: bool) -> dict[str, Any]:
    try:
        reader = reader_of(database)
        found = reader.describe()
        if rows:
            found["filled"] = sorted(reader.filled(found["columns"]))
    except (Failure, OSError) as error:
        return {"error": str(error), "remedy": getattr(error, "remedy", "")}
    if database["kind"] == "postgres":
        from ..postgres.client import require_client

        try:
            require_client(found["version"])
        except Failure as error:
            found["unfit"] = {"error": str(error), "remedy": error.remedy}
    return found


def digest_of(totals: dict[str, tuple[int, int]]) -> str:
    return hashlib.sha256(ascii(sorted(totals.items())).encode()).hexdigest()[:16]


def digest(database: Database) -> str:
    """It changes with any row."""
    reader = reader_of(database)
    return digest_of(reader.totals(reader.describe()["columns"]))


def compare(old: Database, new: Database) -> dict[str, Any]:
    """Gives the old database's digest, and each table of which the new one lacks rows."""
    source, target = reader_of(old), reader_of(new)
    had, has = source.describe()["columns"], target.describe()["columns"]
    before = source.totals(had)
    is_alike = old["kind"] == new["kind"]
    tables = [table for table, (count, _) in before.items() if count > 0]
    fitting: Columns = {table: had[table] for table in tables if table in has and set(had[table]) <= set(has[table])}
    after = target.totals(fitting)

    def is_held(table: str) -> bool:
        if table not in after or after[table][0] < before[table][0]:
            return False
        # Each kind prints its values in its own way, so between two kinds only the counts can be held together.
        if not is_alike or after[table] == before[table]:
            return True
        if after[table][0] == before[table][0]:
            return False
        sample = source.sample(table, had[table], SAMPLE)
        return target.count_among(table, had[table], sample) == len(sample)

    lacking = [
        {"table": table, "rows": before[table][0], "has": after[table][0] if table in after else None}
        for table in tables
        if not is_held(table)
    ]
    return {"digest": digest_of(before), "lacking": lacking, "rows": sum(count for count, _ in before.values())}
