"""Loads a build's WSGI app into a uWSGI worker, and serves it as PEP 3333 and gunicorn do.

Stored with each build as builds/SLOT/ini/slots_serve.py. zerg.ini gives it its settings, as placeholders.
"""
import importlib
import io
import os
import re
import signal
import sys

import uwsgi

sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
import slots_jobs
import slots_warm

del sys.path[0]


def option(name):
    value = uwsgi.opt.get(name, b"")
    return value.decode() if isinstance(value, bytes) else value


# The clock is the worker's. Where one worker holds many quiet connections, it would end them all.
COOPERATIVE = any(option(name) for name in ("async", "gevent", "asyncio", "tornado"))
TIMEOUT = 0 if COOPERATIVE else int(option("slots_timeout") or 0)
MAX_MEMORY = int(option("slots_max_memory") or 0) << 20
# A route of the user's may compress or store the body, and would take the frames for a part of it.
MAY_CHUNK = not any("route" in name and "setremoteaddr:" not in str(value) for name, value in uwsgi.opt.items())
SHOWS_ERRORS = bool(option("catch-exceptions"))

ENVIRONMENT = dict(os.environ)  # As it was before the app could change it.

BLOCK = 1 << 16
HOP_BY_HOP = set("connection keep-alive proxy-authenticate proxy-authorization te trailers transfer-encoding upgrade".split())
is_name = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+").fullmatch
is_value = re.compile(r"[\t\x20-\x7e\x80-\xff]*").fullmatch
ERROR_PAGE = b"<!doctype html>\n<title>Internal Server Error</title>\n<h1>Internal Server Error</h1>\n"

# The master kills a worker when this many seconds have passed. 0 stops the clock, as the end of a request does.
set_clock = uwsgi.set_user_harakiri if TIMEOUT else int


class FileWrapper:
    """Gives what read() gives. uWSGI's own sends the file behind the descriptor, from its first byte."""

    def __init__(self, filelike, blksize=8192):
        self.filelike = filelike
        is_plain = type(filelike) is io.BufferedReader and filelike.seekable()
        self.blksize = max(blksize, 4 * BLOCK) if is_plain else blksize

    def __getattr__(self, name):
        return getattr(self.filelike, name)

    def __iter__(self):
        return self

    def __next__(self):
        data = self.filelike.read(self.blksize)
        if not data:
            raise StopIteration
        return data


class Upload(io.RawIOBase):
    """A large body, for a BufferedReader. uWSGI's own input takes read(0) for "all", and lacks most of a file's methods."""

    def __init__(self, source):
        self.source = source

    def readable(self):
        return True

    def readinto(self, buffer):
        data = self.source.read(min(len(buffer), 16 * BLOCK))
        buffer[: len(data)] = data
        return len(data)


class ChunkedInput:
    """A body of unknown length. Only an nginx of the user's own, with request buffering off, sends one."""

    rest = b""
    ended = False

    def read(self, size):
        if not self.rest and not self.ended:
            self.rest = uwsgi.chunked_read()
            self.ended = not self.rest
        data, self.rest = self.rest[:size], self.rest[size:]
        return data


def input_of(environ):
    length = int(environ.get("CONTENT_LENGTH") or 0)
    if length > BLOCK:
        return io.BufferedReader(Upload(environ["wsgi.input"]), BLOCK)
    if length:
        return io.BytesIO(environ["wsgi.input"].read())
    if environ.get("HTTP_TRANSFER_ENCODING", "").lower() == "chunked":
        return io.BufferedReader(Upload(ChunkedInput()), BLOCK)
    return io.BytesIO()


class Response:
    """One answer. Its headers are held back until its first bytes, so that an error can still replace them."""

    status = send = left = result = None
    chunked = holdable = False

    def __init__(self, environ, begin):
        self.begin = begin
        self.takes_gzip = "gzip" in environ.get("HTTP_ACCEPT_ENCODING", "")
        self.may_chunk = MAY_CHUNK and environ["SERVER_PROTOCOL"] == "HTTP/1.1" and environ["REQUEST_METHOD"] != "HEAD"

    def start(self, status, headers, exc_info=None):
        if exc_info and self.send:
            raise exc_info[1].with_traceback(exc_info[2])
        if self.status and not exc_info:
            raise AssertionError("start_response was called twice, without exc_info")
        if not is_value(status):
            raise ValueError(f"invalid status {status!r}")
        kept, length, buffering = [], None, "yes"
        for name, value in headers:
            if not (is_name(name) and is_value(value)):
                raise ValueError(f"invalid value or name of the header {name!r}")
            key = name.lower()
            if key == "content-length":
                length = int(value)
            elif key == "x-accel-buffering":
                buffering = None
            elif key == "content-type" and buffering and value.startswith("text/event-stream"):
                buffering = "no"
            elif key in HOP_BY_HOP and status[:3] != "101":
                continue
            kept.append((name, value))
        # Events leave nginx as they come. Any other answer is buffered, so that a slow client does not hold a worker.
        if buffering:
            kept.append(("X-Accel-Buffering", buffering))
        # Without frames, nginx could not tell an answer that broke off from a whole one.
        self.chunked = length is None and self.may_chunk and status[:3] not in ("101", "204", "304")
        if self.chunked:
            kept.append(("Transfer-Encoding", "chunked"))
        self.holdable = self.chunked and buffering == "yes" and self.takes_gzip
        self.status, self.headers, self.left = status, kept, length
        return self.write

    def frame(self, data):
        """The bytes to send for a piece of the body. The headers go before the first."""
        if type(data) is not bytes:
            data = bytes(memoryview(data))
        if not self.send and self.status:
            # nginx would hold a buffered stream back to compress it. It leaves alone what names an encoding.
            is_whole = isinstance(self.result, (list, tuple)) or getattr(self.result, "streaming", None) is False
            if self.holdable and not is_whole and all(name.lower() != "content-encoding" for name, _ in self.headers):
                self.headers.append(("Content-Encoding", "identity"))
            self.send = self.begin(self.status, self.headers)
        if self.left is not None:
            data = data[: self.left]
            self.left -= len(data)
        return b"%x\r\n%b\r\n" % (len(data), data) if self.chunked and data else data

    def write(self, data):
        data = self.frame(data)
        set_clock(0)
        self.send(data)
        set_clock(TIMEOUT)
        # uWSGI keeps a failed write to itself. This one raises if the client has gone.
        if self.left != 0:
            os.write(uwsgi.connection_fd(), b"")

    def __iter__(self):
        try:
            for data in self.result:
                data = self.frame(b"" if data is None else data)
                if not data:
                    yield data
                    continue
                # The time that a client takes to read is not the app's.
                set_clock(0)
                yield data
                set_clock(TIMEOUT)
            self.frame(b"")
            if self.chunked:
                yield b"0\r\n\r\n"
        except Exception:
            self.fail()
            raise

    def close(self):
        set_clock(TIMEOUT)
        if hasattr(self.result, "close"):
            self.result.close()

    def fail(self):
        """Answers 500 if nothing has been sent. uWSGI would only close the connection, which nginx reports as 502."""
        if self.send or SHOWS_ERRORS:
            return
        headers = [("Content-Type", "text/html"), ("Content-Length", str(len(ERROR_PAGE)))]
        try:
            self.begin("500 Internal Server Error", headers)(ERROR_PAGE)
        except OSError:
            pass  # The app has answered through uWSGI's own API.


def wrap(app):
    prefix = ENVIRONMENT.get("SCRIPT_NAME", "").rstrip("/")

    def serve(environ, begin):
        set_clock(TIMEOUT)
        response = Response(environ, begin)
        try:
            # nginx sets X-Real-IP itself, whatever the client sent.
            environ["REMOTE_ADDR"] = environ.get("HTTP_X_REAL_IP") or environ.get("REMOTE_ADDR", "")
            # uWSGI stores a query twice, in 64 kB, and silently leaves this copy out if it does not fit.
            if "QUERY_STRING" not in environ:
                environ["QUERY_STRING"] = environ["REQUEST_URI"].partition("?")[2]
            environ["RAW_URI"] = environ["REQUEST_URI"]
            environ["wsgi.file_wrapper"] = FileWrapper
            environ["wsgi.input"] = input_of(environ)
            environ["wsgi.input_terminated"] = True
            if prefix and (environ["PATH_INFO"] + "/").startswith(prefix + "/"):
                environ["SCRIPT_NAME"], environ["PATH_INFO"] = prefix, environ["PATH_INFO"][len(prefix) :]
            result = app(environ, response.start)
        except Exception:
            response.fail()
            raise
        # uWSGI takes bare bytes, and nothing at all after a websocket.
        response.result = (result,) if result is None or isinstance(result, bytes) else result
        return response

    return serve


def exempt_websockets():
    """uWSGI pings a websocket itself, and ends one that does not answer."""
    handshake = uwsgi.websocket_handshake

    def websocket_handshake(*args):
        set_clock(0)
        return handshake(*args)

    uwsgi.websocket_handshake = websocket_handshake


def restore_signals():
    """A forked child would otherwise answer these with the handlers of a uWSGI worker."""
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        if not callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)


def is_too_large():
    if not MAX_MEMORY:
        return False
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") >= MAX_MEMORY


def finish_jobs_at_exit():
    """uwsgi.atexit runs before Python begins to shut down, so a job can still start threads and use pools."""
    worker, theirs = os.getpid(), getattr(uwsgi, "atexit", None)
    stopping = "{SLOTS_ROOT}/state/stopping/{SLOTS_SLOT}.zerg".format_map(ENVIRONMENT)

    def atexit():
        if os.getpid() == worker:
            # slots keeps the deadline of a build that it stops. Nobody else keeps that of a worker that is replaced.
            if not os.path.exists(stopping):
                uwsgi.set_user_harakiri(int(option("slots_drain")))
            slots_jobs.wait()
        if theirs:
            theirs()

    uwsgi.atexit = atexit


def warm(worker, app):
    """The warm-up keeps a clock of its own. An app that needs an event loop cannot be called before that runs."""
    global set_clock
    clock, set_clock = set_clock, int
    worker.warm(None if COOPERATIVE or isinstance(app, dict) else app)
    set_clock = clock


def load(entry):
    name, _, expression = entry.partition(":")
    module = importlib.import_module(name)
    for mounts in (getattr(uwsgi, "applications", None), vars(module).get("applications")):
        if isinstance(mounts, dict):
            apps = {path: getattr(module, app) if isinstance(app, str) else app for path, app in mounts.items()}
            return {path: wrap(app) for path, app in apps.items()}
    # The expression is a name, or a factory's call with literal arguments.
    app = eval(expression or "application", vars(module))
    if not callable(app):
        raise TypeError(f"app.wsgi: {entry} is not callable")
    return wrap(app)


# "." would stop finding the app's modules once the app changes its folder.
sys.path[:] = [os.getcwd() if path == "." else path for path in sys.path]
sys.stderr.reconfigure(errors="backslashreplace")
this_worker = slots_warm.Worker()
os.register_at_fork(after_in_child=restore_signals)
exempt_websockets()
with slots_jobs.loading():
    loaded = load(option("slots_app"))
warm(this_worker, loaded)
finish_jobs_at_exit()
if is_too_large():
    print("slots: the app is above app.max_memory once loaded, so each request replaces a worker", file=sys.stderr)
if isinstance(loaded, dict):
    applications = loaded
else:
    application = loaded
