"""Reads an SQLite file. One that is not there holds nothing, and is not made."""

from __future__ import annotations

import contextlib
import hashlib
import heapq
import os
import sqlite3
import urllib.parse
from typing import Any, Iterator

from ..common import Failure
from .reader import Columns, quoted

# A virtual table may need a module that only the app has. Its rows lie in ordinary tables beside it.
TABLES = r"""SELECT name FROM sqlite_master
WHERE type = 'table' AND name NOT LIKE 'sqlite\_%' ESCAPE '\' AND sql NOT LIKE 'CREATE VIRTUAL%'"""


class SqliteReader:
    def __init__(self, path: str) -> None:
        self.path = path

    def rows(self, query: str) -> Iterator[tuple[Any, ...]]:
        uri = f"file:{urllib.parse.quote(os.fsencode(self.path))}?mode=rw"
        try:
            with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=10)) as database:
                database.text_factory = lambda text: text.decode(errors="surrogateescape")
                yield from database.execute(query)
        except sqlite3.Error as error:
            raise Failure(f"cannot read {self.path}: {error}") from None

    def describe(self) -> dict[str, Any]:
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            return {"id": os.path.realpath(self.path), "bytes": 0, "columns": {}}
        columns: Columns = {}
        for table, column in self.rows(f"SELECT t.name, c.name FROM ({TABLES}) t, pragma_table_info(t.name) c ORDER BY 2"):
            columns.setdefault(table, []).append(column)
        return {"id": os.path.realpath(self.path), "bytes": status.st_size, "columns": columns}

    def hashes(self, table: str, columns: list[str]) -> Iterator[int]:
        for row in self.rows(f"SELECT {', '.join(map(quoted, columns))} FROM {quoted(table)}"):
            yield int.from_bytes(hashlib.blake2b(ascii(row).encode(), digest_size=8).digest(), "big")

    def filled(self, columns: Columns) -> list[str]:
        return [table for table in columns if list(self.rows(f"SELECT 1 FROM {quoted(table)} LIMIT 1"))]

    def counts(self) -> dict[str, int]:
        tables = self.describe()["columns"]
        return {table: list(self.rows(f"SELECT count(*) FROM {quoted(table)}"))[0][0] for table in tables}

    def totals(self, columns: Columns) -> dict[str, tuple[int, int]]:
        found = {}
        for table, names in columns.items():
            count = total = 0
            for value in self.hashes(table, names):
                count, total = count + 1, total + value
            found[table] = (count, total)
        return found

    def sample(self, table: str, columns: list[str], most: int) -> set[int]:
        return set(heapq.nsmallest(most, self.hashes(table, columns)))

    def count_among(self, table: str, columns: list[str], hashes: set[int]) -> int:
        return len(hashes.intersection(self.hashes(table, columns)))
