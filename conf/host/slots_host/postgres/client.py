"""Asks a PostgreSQL server through psql, in a way that is safe behind a pooler."""

import subprocess
import tempfile
from typing import Dict

from . import installed
from .program import Login, Program

# A pooler lends one session for a whole transaction, and then lends it to the app with whatever was SET in it. So the
# settings are noted first and put back last. RESET ALL would also undo those that the pooler or the app had made.
BEGIN = """BEGIN;
DO $$ BEGIN
  PERFORM pg_catalog.set_config('slots.settings', coalesce(pg_catalog.json_object_agg(name, setting), '{}')::text, true)
    FROM pg_catalog.pg_settings WHERE source = 'session';
END $$;
"""
COMMIT = """
DO $$ DECLARE noted json := nullif(pg_catalog.current_setting('slots.settings', true), ''); BEGIN
  PERFORM pg_catalog.set_config(name, noted ->> name, false) FROM pg_catalog.pg_settings
    WHERE noted IS NOT NULL AND source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)$';
END $$;
COMMIT;
"""


def run_psql(login: Login, script: str, env: Dict[str, str]) -> str:
    words = [installed.newest().program("psql"), "-XqAt", "-v", "ON_ERROR_STOP=1"]
    with tempfile.TemporaryFile() as file:
        file.write(script.encode())
        file.seek(0)
        with Program(words, login, {"PGCLIENTENCODING": "UTF8", **env}, stdin=file, stdout=subprocess.PIPE) as psql:
            answer = psql.stdout.read()
    psql.require_success()
    return answer.decode(errors="replace")


def ask(login: Login, sql: str, transaction: bool = True) -> str:
    """Gives psql's unaligned output, in which each row ends with a newline. The first error ends it.

    The statements run in one transaction, so they need no BEGIN or COMMIT, and what they SET ends with it. Pass
    transaction=False for those that allow none, such as CREATE DATABASE, and then SET nothing.
    """
    return run_psql(login, f"{BEGIN}{sql}\n;{COMMIT}" if transaction else sql, {})


def server_version(login: Login) -> int:
    return int(ask(login, "SHOW server_version_num", transaction=False)) // 10000


def require_client(version: int) -> None:
    """Fails unless this host can back up and restore a server of this major version."""
    installed.for_server(version)
