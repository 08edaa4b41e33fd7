"""Copies an SQLite file through SQLite itself, which includes what is still in its write-ahead log."""

import contextlib
import os
import urllib.parse

from .common import Failure

HEADER = b"SQLite format 3\0"
SIDE_FILES = ("-wal", "-shm", "-journal")


class Damaged(Failure):
    pass


def snapshot(path, copy):
    import sqlite3

    uri = f"file:{urllib.parse.quote(os.fsencode(path))}?mode=rw"
    try:
        with contextlib.closing(sqlite3.connect(copy)) as target:
            target.execute("PRAGMA synchronous = OFF")
            with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=60, isolation_level=None)) as source:
                # One read transaction for the whole copy. Otherwise each write would make it start over.
                source.execute("BEGIN")
                source.execute("PRAGMA schema_version").fetchall()
                source.backup(target)
            verdict = verdict_on(target, sqlite3)
    except sqlite3.OperationalError as error:
        reason = "No space left on device" if "disk is full" in str(error) else error
        raise Failure(f"cannot copy the SQLite database {path}: {reason}") from None
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    if verdict != "ok":
        raise Damaged(f"the SQLite database {path} is damaged: {' '.join(verdict.split())[:200]}")


def verdict_on(database, sqlite3):
    """An index may need a collation or a function that only the app has. Then the rest is checked, as far as it can be."""
    for check in ("integrity_check", "quick_check"):
        try:
            return database.execute(f"PRAGMA {check}(1)").fetchone()[0]
        except sqlite3.OperationalError as error:
            if not str(error).startswith(("no such", "unknown function")):
                raise
    return "ok"
