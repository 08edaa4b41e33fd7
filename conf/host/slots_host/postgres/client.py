"""Asks a PostgreSQL server through psql, in a way that is safe behind a pooler."""

import os
import subprocess
import tempfile
from typing import Any, Dict, Optional

from ..common import Failure
from . import installed
from .program import Login, Program

# A pooler lends one session for a whole transaction, and then lends it to the app with whatever was SET in it. So the
# settings are noted first and put back last. RESET ALL would also undo those that the pooler or the app had made.
BEGIN = """BEGIN;
DO $$ BEGIN
  PERFORM pg_catalog.set_config('slots.settings', coalesce(pg_catalog.json_object_agg(name, setting), '{}')::text, true)
    FROM pg_catalog.pg_settings WHERE source = 'session';
  PERFORM pg_catalog.set_config('slots.role', pg_catalog.current_setting('role'), true);
END $$;
"""
COMMIT = """
DO $$ DECLARE noted json := nullif(pg_catalog.current_setting('slots.settings', true), ''); BEGIN
  IF noted IS NULL THEN RETURN; END IF;
  PERFORM pg_catalog.set_config('role', pg_catalog.current_setting('slots.role'), false);
  PERFORM pg_catalog.set_config(name, noted ->> name, false) FROM pg_catalog.pg_settings
    WHERE source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)$';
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
    transaction=False for those that allow none, such as CREATE DATABASE, and then SET nothing. A temporary table
    needs ON COMMIT DROP.
    """
    return run_psql(login, f"{BEGIN}{sql}\n;{COMMIT}" if transaction else sql, {})


def server_version(login: Login) -> int:
    return int(ask(login, "SHOW server_version_num", transaction=False)) // 10000


def is_direct(login: Login) -> bool:
    """True if each connection gets a session of its own, which is one that began with that connection's name.

    A pooler gives its sessions their names later, by SET. Asking twice finds one that passes its first client's name on.
    """
    query = "SELECT reset_val FROM pg_catalog.pg_settings WHERE name = 'application_name'"
    names = [f"slots backup {os.urandom(4).hex()}" for _ in range(2)]
    return all(run_psql(login, query, {"PGAPPNAME": name}).strip() == name for name in names)


def require_client(version: int) -> None:
    """Fails unless this host can back up and restore a server of this major version."""
    installed.for_server(version)


def missing_client(login: Login) -> Optional[Dict[str, Any]]:
    """For provision: nothing if this host can back the server up, and otherwise what it lacks."""
    version = server_version(login)
    try:
        require_client(version)
    except Failure as error:
        return {"version": version, "message": str(error), "remedy": error.remedy}
    return None
