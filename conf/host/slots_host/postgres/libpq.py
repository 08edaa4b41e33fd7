"""Opens a connection with PostgreSQL's own library, and then gives access to its bytes.

libpq does the login and the TLS, so every demand of the URL holds exactly as it does for psql.
"""

import contextlib
import ctypes
import os
import select
from ctypes import c_char_p, c_int, c_void_p
from typing import Dict, Iterator, Optional

from ..common import Failure
from .installed import Client
from .program import Login, environment

CONNECTION_OK, COMMAND_OK, TUPLES_OK = 0, 1, 2
SSL_WANT_READ, SSL_WANT_WRITE = 2, 3
PIECE = 1 << 16

# Each function's result, and then its arguments. The last four are OpenSSL's, which libpq has loaded.
SIGNATURES = {
    "PQconnectdbParams": (c_void_p, c_void_p, c_void_p, c_int),
    "PQstatus": (c_int, c_void_p),
    "PQerrorMessage": (c_char_p, c_void_p),
    "PQparameterStatus": (c_char_p, c_void_p, c_char_p),
    "PQdb": (c_char_p, c_void_p),
    "PQsocket": (c_int, c_void_p),
    "PQsslInUse": (c_int, c_void_p),
    "PQsslStruct": (c_void_p, c_void_p, c_char_p),
    "PQgssEncInUse": (c_int, c_void_p),
    "PQexec": (c_void_p, c_void_p, c_char_p),
    "PQresultStatus": (c_int, c_void_p),
    "PQgetvalue": (c_char_p, c_void_p, c_int, c_int),
    "PQclear": (None, c_void_p),
    "PQfinish": (None, c_void_p),
    "SSL_read": (c_int, c_void_p, c_void_p, c_int),
    "SSL_write": (c_int, c_void_p, c_char_p, c_int),
    "SSL_get_error": (c_int, c_void_p, c_int),
    "ERR_clear_error": (None,),
}


def load(client: Client) -> ctypes.CDLL:
    for path in (os.path.join(os.path.dirname(client.folder), "lib/libpq.so.5"), "libpq.so.5"):
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.CDLL(path)
            for name, (result, *arguments) in SIGNATURES.items():
                function = getattr(library, name)
                function.restype, function.argtypes = result, arguments
            return library
    raise Failure("cannot load libpq.so.5, of version 12 or later and with OpenSSL")


@contextlib.contextmanager
def replaced_environment(variables: Dict[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.clear()
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


class Connection:
    """Use `execute` only while no answer to something from `send` is outstanding."""

    def __init__(self, client: Client, login: Login) -> None:
        self.library = library = load(client)
        keys, values = (c_char_p * 2)(b"dbname", None), (c_char_p * 2)(login["uri"].encode(), None)
        with replaced_environment(environment(login)):
            self.handle = library.PQconnectdbParams(keys, values, 1)
        self.buffer = ctypes.create_string_buffer(PIECE)
        self.tls = library.PQsslStruct(self.handle, b"OpenSSL") if library.PQsslInUse(self.handle) else None
        try:
            if library.PQstatus(self.handle) != CONNECTION_OK:
                raise self.failure()
            if library.PQgssEncInUse(self.handle) or (library.PQsslInUse(self.handle) and not self.tls):
                raise Failure("the connection is encrypted by something other than OpenSSL")
        except Failure:
            self.close()
            raise

    def failure(self) -> Failure:
        return Failure(" ".join(self.library.PQerrorMessage(self.handle).decode(errors="replace").split())[:250])

    def close(self) -> None:
        self.library.PQfinish(self.handle)

    def fileno(self) -> int:
        return self.library.PQsocket(self.handle)

    def database(self) -> bytes:
        return self.library.PQdb(self.handle)

    def parameter(self, name: bytes) -> Optional[bytes]:
        return self.library.PQparameterStatus(self.handle, name)

    def execute(self, sql: str) -> str:
        """Gives the first value of the last statement's answer, if it has one."""
        result = self.library.PQexec(self.handle, sql.encode())
        try:
            status = self.library.PQresultStatus(result)
            if status not in (COMMAND_OK, TUPLES_OK):
                raise self.failure()
            return self.library.PQgetvalue(result, 0, 0).decode() if status == TUPLES_OK else ""
        finally:
            self.library.PQclear(result)

    def receive(self) -> Optional[bytes]:
        """It never waits: None means that nothing has arrived, and no bytes that the connection has ended."""
        if not self.tls:
            try:
                return os.read(self.fileno(), PIECE)
            except BlockingIOError:
                return None
        self.library.ERR_clear_error()
        count = self.library.SSL_read(self.tls, self.buffer, PIECE)
        if count > 0:
            return ctypes.string_at(self.buffer, count)
        return None if self.library.SSL_get_error(self.tls, count) in (SSL_WANT_READ, SSL_WANT_WRITE) else b""

    def send(self, data: bytes) -> None:
        while data:
            select.select([], [self], [])
            data = data[self.write(data) :]

    def write(self, data: bytes) -> int:
        if not self.tls:
            try:
                return os.write(self.fileno(), data)
            except BlockingIOError:
                return 0
        self.library.ERR_clear_error()
        count = self.library.SSL_write(self.tls, data, len(data))
        if count <= 0 and self.library.SSL_get_error(self.tls, count) not in (SSL_WANT_READ, SSL_WANT_WRITE):
            raise BrokenPipeError
        return max(count, 0)
