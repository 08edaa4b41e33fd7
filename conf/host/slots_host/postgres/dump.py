"""Dumps a PostgreSQL database, and reads a dump back."""

import contextlib
import shutil
import subprocess
from typing import IO, Dict, Iterator

from ..common import CHUNK, Failure
from . import installed
from .client import is_direct, server_version
from .program import USE_BACKUP_URL, Login, OpenDump, Program, reading
from .rows import count_rows


@contextlib.contextmanager
def safe_login(client: installed.Client, login: Login) -> Iterator[Login]:
    """One with which pg_dump harms nobody."""
    if is_direct(login):
        yield login
        return
    with contextlib.ExitStack() as stack:
        try:
            # Only here, since some builds of Python lack the ctypes that it needs.
            from .relay import within_transaction

            relayed = stack.enter_context(within_transaction(client, login))
        except (Failure, ImportError) as error:
            raise Failure(f"the URL leads to a pooler, which pg_dump cannot use safely: {error}", USE_BACKUP_URL) from None
        yield relayed


def dump(login: Login, sink: IO[bytes]) -> int:
    """pg_dump reads one snapshot, and holds up no writer. Gives the server's major version."""
    version = server_version(login)
    client = installed.for_server(version)
    words = [client.program("pg_dump"), "--format=custom", "--lock-wait-timeout=300s", "--no-publications", "--no-subscriptions"]
    with safe_login(client, login) as safe, Program(words, safe, stdout=subprocess.PIPE) as program:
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
