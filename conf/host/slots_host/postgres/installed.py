"""Finds the PostgreSQL clients of this host, and chooses one for a server or a dump."""

import functools
import glob
import os
import re
import shutil
import subprocess
from typing import List, NamedTuple, Optional

from ..common import Failure

PACKAGED = ("/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin")
PROGRAMS = ("psql", "pg_dump", "pg_restore")
# The first client that reads each version of the archive format. Those not listed are older than any client in use.
FIRST_READER = {(1, 14): 12, (1, 15): 16, (1, 16): 17}


class Client(NamedTuple):
    """Its programs are used together: psql must know the commands that pg_restore writes, such as \\restrict."""

    version: int
    folder: str

    def program(self, name: str) -> str:
        return os.path.join(self.folder, name)


def version_in(folder: str) -> Optional[int]:
    if not all(os.access(os.path.join(folder, name), os.X_OK) for name in PROGRAMS):
        return None
    pg_dump = os.path.join(folder, "pg_dump")
    # Debian's wrapper stands for one of the packaged clients, and may choose another for each program.
    if os.path.basename(os.path.realpath(pg_dump)) == "pg_wrapper":
        return None
    said = subprocess.run([pg_dump, "--version"], stdin=subprocess.DEVNULL, capture_output=True, check=False)
    found = re.search(rb"\(PostgreSQL\) (\d+)", said.stdout)
    return int(found[1]) if found else None


@functools.lru_cache(maxsize=None)
def clients() -> List[Client]:
    packaged = [folder for pattern in PACKAGED for folder in sorted(glob.glob(pattern))]
    folders = dict.fromkeys(os.path.realpath(folder) for folder in packaged + os.get_exec_path() if os.path.isabs(folder))
    versions = [(version_in(folder), folder) for folder in folders]
    return [Client(version, folder) for version, folder in versions if version]


def how_to_get(version: int) -> str:
    if not shutil.which("apt-get"):
        return (
            f"Install the client of PostgreSQL {version} or later: the package postgresql{version} from "
            "https://www.postgresql.org/download/, or any psql, pg_dump and pg_restore in one folder of the PATH."
        )
    return (
        f"slots provision installs postgresql-client-{version} if apt offers it. If it does not, add the PostgreSQL project's "
        "repository, as root on the host: apt-get install postgresql-common ca-certificates gnupg && "
        f"/usr/share/postgresql-common/pgdg/apt.postgresql.org.sh && apt-get install postgresql-client-{version}"
    )


def at_least(version: int, subject: str) -> List[Client]:
    found = [client for client in clients() if client.version >= version]
    if not found:
        has = f"only version {max(clients()).version}" if clients() else "no PostgreSQL client"
        raise Failure(f"{subject} needs postgresql-client-{version} or later, and this host has {has}", how_to_get(version))
    return found


def newest() -> Client:
    if not clients():
        raise Failure("cannot find psql, pg_dump and pg_restore", "Run slots provision, or: apt-get install postgresql-client")
    return max(clients(), key=lambda client: client.version)


def for_server(version: int) -> Client:
    """The oldest that will do, since more hosts can read what it writes."""
    return min(at_least(version, f"a backup of PostgreSQL {version}"), key=lambda client: client.version)


def for_archive(head: bytes) -> Client:
    """`head` is how the dump begins. The newest client is taken, since two versions may share a format."""
    if len(head) < 7 or not head.startswith(b"PGDMP"):
        raise Failure("the dump is not an archive of pg_dump")
    written = (head[5], head[6])
    if written > max(FIRST_READER):
        at_least(19, "reading this dump")
    elif written in FIRST_READER:
        at_least(FIRST_READER[written], "reading this dump")
    return newest()
