"""What is asked of each kind of database. A row is known by a hash of the columns that are named."""

from __future__ import annotations

from typing import Any, Dict, List, Protocol

Columns = Dict[str, List[str]]


class Reader(Protocol):
    def describe(self) -> dict[str, Any]:
        """Its `id`, `bytes` and `columns`, from the catalogue alone. Two ways to one database give the same `id`."""

    def filled(self, columns: Columns) -> list[str]:
        """Those of these tables that have a row."""

    def totals(self, columns: Columns) -> dict[str, tuple[int, int]]:
        """By table, the number of rows and the sum of their hashes."""

    def sample(self, table: str, columns: list[str], most: int) -> set[int]:
        """The lowest hashes."""

    def count_among(self, table: str, columns: list[str], hashes: set[int]) -> int:
        """How many of these hashes the table has."""


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
