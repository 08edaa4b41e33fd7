"""Counts the rows in a script that pg_restore writes."""

import codecs
import re
from typing import IO, Dict

from ..common import CHUNK

NAME = r'("(?:[^"]|"")*"|[^ ."]+)'
COPY = re.compile(rf"COPY {NAME}\.{NAME} ")
ENCODING = re.compile(rb"SET client_encoding = '(\w+)';")


def codec_for(encoding: str) -> str:
    try:
        return codecs.lookup(re.sub(r"^WIN(?=\d)", "cp", encoding)).name
    except LookupError:
        return "utf-8"


def unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name


def rows_of_one_table(script: IO[bytes]) -> int:
    """A row is one line, which may be too long to hold."""
    rows, at_start = 0, True
    while True:
        piece = script.readline(CHUNK)
        if not piece or (at_start and piece == b"\\.\n"):
            return rows
        at_start = piece.endswith(b"\n")
        rows += at_start


def count_rows(script: IO[bytes]) -> Dict[str, int]:
    rows: Dict[str, int] = {}
    codec = "utf-8"
    for line in iter(lambda: script.readline(CHUNK), b""):
        encoding = ENCODING.match(line)
        if encoding:
            codec = codec_for(encoding[1].decode())
        if not line.startswith(b"COPY "):
            continue
        statement = line
        # A quoted name may hold a line break.
        while statement.count(b'"') % 2 and script.peek(1):
            statement += script.readline(CHUNK)
        names = COPY.match(statement.decode(codec, errors="replace"))
        if names:
            table = ".".join(map(unquoted, names.groups()))
            rows[table] = rows.get(table, 0) + rows_of_one_table(script)
    return rows
