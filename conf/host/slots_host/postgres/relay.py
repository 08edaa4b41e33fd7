"""Lets pg_dump work through a pooler without harming those who share its sessions.

Before it begins its transaction, pg_dump empties search_path and changes other settings. A pooler in transaction mode
would lend the sessions in which it did so to the app. So pg_dump connects to a private socket instead, and what it sends
goes into a transaction that is already open. That keeps it in one session, and the rollback undoes every SET.
"""

import concurrent.futures
import contextlib
import select
import socket
import struct
import tempfile
import urllib.parse
from typing import Iterator

from .installed import Client
from .libpq import Connection
from .program import Login

# pg_dump asks for the same later, which is allowed only because it is no change.
BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; SELECT extract(epoch FROM pg_catalog.now())"
# Prepared statements outlive a rollback. A pooler keeps one session for all that is sent as one query.
ROLLBACK = """ROLLBACK; DO $$ DECLARE one text; BEGIN
  FOR one IN SELECT name FROM pg_catalog.pg_prepared_statements WHERE extract(epoch FROM prepare_time) >= {began} LOOP
    EXECUTE pg_catalog.format('DEALLOCATE %I', one);
  END LOOP;
END $$"""
PARAMETERS = (
    b"server_version",
    b"server_encoding",
    b"client_encoding",
    b"standard_conforming_strings",
    b"integer_datetimes",
    b"is_superuser",
    b"session_authorization",
)
TERMINATE = b"X"


def message(kind: bytes, body: bytes) -> bytes:
    return kind + struct.pack("!I", len(body) + 4) + body


def read_exactly(peer: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        piece = peer.recv(count - len(data))
        if not piece:
            raise ConnectionResetError
        data += piece
    return data


def read_body(peer: socket.socket) -> bytes:
    return read_exactly(peer, struct.unpack("!I", read_exactly(peer, 4))[0] - 4)


def welcome(peer: socket.socket, server: Connection) -> None:
    """Answers pg_dump's first message as a server that wants no password."""
    read_body(peer)
    peer.sendall(message(b"R", bytes(4)))
    for name in PARAMETERS:
        value = server.parameter(name)
        if value is not None:
            peer.sendall(message(b"S", name + b"\0" + value + b"\0"))
    peer.sendall(message(b"K", bytes(8)) + message(b"Z", b"I"))


def carry(peer: socket.socket, server: Connection) -> bool:
    """Goes on until one side leaves. True if pg_dump said goodbye, and no answer to it is outstanding."""
    ready = last = message(b"Z", b"T")
    while True:
        if peer in select.select([peer, server], [], [])[0]:
            kind, body = read_exactly(peer, 1), read_body(peer)
            if kind == TERMINATE:
                return last in (ready, message(b"Z", b"E"))
            server.send(message(kind, body))
            last = b""
        for data in iter(server.receive, None):
            if not data:
                return False
            peer.sendall(data)
            last = (last + data[-len(ready) :])[-len(ready) :]


def serve(listener: socket.socket, server: Connection) -> bool:
    try:
        with listener, listener.accept()[0] as peer:
            listener.shutdown(socket.SHUT_RDWR)
            welcome(peer, server)
            return carry(peer, server)
    except OSError:
        # pg_dump has then failed too, and says why.
        return False


@contextlib.contextmanager
def within_transaction(client: Client, login: Login) -> Iterator[Login]:
    """Gives a login that serves one connection, whose program must have ended before the block does."""
    # A socket's path is limited to about a hundred bytes.
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) < 60 else "/tmp"
    with contextlib.ExitStack() as stack:
        # Closed in the middle of its transaction, the session is rolled back or discarded by the pooler.
        server = stack.enter_context(contextlib.closing(Connection(client, login)))
        began = server.execute(BEGIN)
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="slots-", dir=parent))
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(f"{folder}/.s.PGSQL.5432")
        listener.listen(1)
        place = {"host": folder, "port": 5432, "user": "slots", "dbname": server.database()}
        uri = f"postgresql://?{urllib.parse.urlencode(place, quote_via=urllib.parse.quote)}"
        serving = stack.enter_context(concurrent.futures.ThreadPoolExecutor(1)).submit(serve, listener, server)
        try:
            yield {"uri": uri, "password": ""}
        finally:
            # This ends the wait for a program that never connected.
            with contextlib.suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
        if serving.result():
            server.execute(ROLLBACK.format(began=began))
