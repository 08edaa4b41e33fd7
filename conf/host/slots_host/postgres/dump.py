"""Dumps a PostgreSQL database, and reads a dump back."""

import shutil
import subprocess
from typing import IO, Dict

from ..common import CHUNK
from . import installed
from .client import server_version
from .program import Login, OpenDump, Program, reading
from .rows import count_rows


def dump(login: Login, sink: IO[bytes]) -> int:
    """pg_dump reads one snapshot, and holds up no writer. Gives the server's major version."""
    version = server_version(login)
    words = [installed.for_server(version).program("pg_dump"), "--format=custom", "--lock-wait-timeout=300s"]
    with Program([*words, "--no-publications", "--no-subscriptions"], login, stdout=subprocess.PIPE) as program:
        shutil.copyfileobj(program.stdout, sink, CHUNK)
    program.require_success()
    return version


def client_for(open_dump: OpenDump) -> installed.Client:
    with open_dump() as source:
        return installed.for_archive(source.read(7))


def check(open_dump: OpenDump) -> Dict[str, int]:
    """Reads the whole dump, and gives its rows by "schema.table". A partitioned table's rows are in its partitions."""
    # Without the definitions, in which any text may stand. pg_restore reads those in any case.
    with reading([client_for(open_dump).program("pg_restore"), "--data-only", "--file", "-"], open_dump) as script:
        return count_rows(script)
