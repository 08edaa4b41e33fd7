"""One connection of a warm-up. Stored as builds/SLOT/ini/slots_http.py. python3-minimal has no http.client."""
import select
import socket
import time

from slots_plan import DROPPED, Fault

LONGEST_LINE = 1 << 16


class Closed(Fault):
    """The server closed the connection before the first byte of an answer."""


class Connection:
    """A request is sent in two parts. Between them a worker has the connection, and cannot be done with it yet."""

    def __init__(self, plan, address, ask):
        self.ask, self.timeout = ask, plan.request_timeout
        lines = [f"GET {ask.path} HTTP/1.1", *(f"{name}: {value}" for name, value in plan.headers(ask).items())]
        self.head = "".join(line + "\r\n" for line in lines).encode()
        try:
            self.socket = socket.create_connection(address, self.timeout)
        except ConnectionRefusedError:
            raise Fault(ask, "found nothing listening") from None
        except OSError as error:
            raise Fault(ask, f"failed: {error}") from None
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.peer = self.socket.getsockname()[:2]
        self.reader = self.socket.makefile("rb")
        self.is_begun = self.stays_open = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.reader.close()
        self.socket.close()

    def begin(self):
        """Sends all but the empty line that ends the request."""
        try:
            self.socket.sendall(self.head)
        except OSError:
            raise Closed(self.ask, DROPPED) from None
        self.is_begun = True

    def has_spoken(self):
        poll = select.poll()
        poll.register(self.socket, select.POLLIN)
        return bool(poll.poll(0))

    def finish(self):
        """Gives the status and the headers of a whole answer, and notes how long it took in `ms`."""
        began = time.monotonic()
        self.end = began + self.timeout
        rest, self.is_begun = b"\r\n" if self.is_begun else self.head + b"\r\n", False
        try:
            try:
                self.socket.sendall(rest)
                # A server that writes its headers and its body apart would wait 40 ms for our acknowledgement.
                self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                if not self.reader.peek(1):
                    raise ConnectionError
            except ConnectionError:
                raise Closed(self.ask, DROPPED) from None
            status, headers = self.read_head()
            self.read_body(status, headers)
        except socket.timeout:
            raise Fault(self.ask, f"got no answer within {self.timeout:g}s") from None
        except (OSError, EOFError):
            raise Fault(self.ask, DROPPED) from None
        except (ValueError, IndexError):
            raise Fault(self.ask, "got an answer that is not HTTP") from None
        self.ms = 1000 * (time.monotonic() - began)
        return status, headers

    def read_line(self):
        line = self.reader.readline(LONGEST_LINE)
        if not line.endswith(b"\n"):
            raise EOFError
        if time.monotonic() > self.end:
            raise socket.timeout
        return line.decode("latin-1").strip()

    def read_head(self):
        status = 100
        while status < 200:
            version, code = self.read_line().split()[:2]
            fields = [line.partition(":") for line in iter(self.read_line, "")]
            status, headers = int(code), {name.lower(): value.strip() for name, _, value in fields}
        self.stays_open = version == "HTTP/1.1" and "close" not in headers.get("connection", "").lower()
        return status, headers

    def read_body(self, status, headers):
        if status in (204, 304):
            return
        if "chunked" in headers.get("transfer-encoding", "").lower():
            for size in iter(lambda: int(self.read_line().partition(";")[0], 16), 0):
                self.skip(size + 2)
            while self.read_line():
                pass
        elif "content-length" in headers:
            self.skip(int(headers["content-length"]))
        else:
            self.stays_open = False
            while self.read_some(1 << 16):
                pass

    def read_some(self, most):
        if time.monotonic() > self.end:
            raise socket.timeout
        return len(self.reader.read1(most))

    def skip(self, size):
        while size > 0:
            got = self.read_some(min(size, 1 << 16))
            if not got:
                raise EOFError
            size -= got
