"""PEP 3333 and HTTP at their edges. A path names a view. The same file runs under slots and under gunicorn."""
import gzip
import hashlib
import io
import json
import locale
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time

TEXT = [("Content-Type", "text/plain")]
DATA = b"".join(b"line %d\n" % number for number in range(50_000))
hoard = []


def application(environ, start):
    view = globals().get("view_" + environ["PATH_INFO"].split("/")[1], view_hello)
    answer = view(environ, start)
    if not isinstance(answer, dict):
        return answer
    start("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]


def create_app(greeting="none"):
    os.environ["GREETING"] = greeting
    return application


def mark(environ):
    """A file by which a test and a view signal each other."""
    return os.path.join(os.environ["MARKS"], environ["QUERY_STRING"])


def digest(*pieces):
    return {"pieces": [[len(piece), hashlib.md5(piece).hexdigest()] for piece in pieces]}


def stored(data):
    file = tempfile.NamedTemporaryFile()
    file.write(data)
    file.flush()
    return file


def answering(status, headers, *body):
    def view(environ, start):
        start(status, list(headers))
        return list(body)

    return view


view_hello = answering("200 OK", TEXT + [("Content-Length", "5")], b"hello")
view_unread = answering("401 Unauthorized", TEXT, b"who are you?")
view_redirect = answering("302 Found", [("Location", "/login"), ("Content-Length", "0")])
view_unread_large = answering("413 Too Large", TEXT, DATA * 8)
view_no_length = answering("200 OK", TEXT, b"", b"one", b"", b"two")
view_empty = answering("200 OK", TEXT)
view_too_long = answering("200 OK", TEXT + [("Content-Length", "4")], b"abc", b"defgh")
view_too_short = answering("200 OK", TEXT + [("Content-Length", "40")], b"abc")
view_bad_length = answering("200 OK", TEXT + [("Content-Length", "many")], b"abc")
view_no_content = answering("204 No Content", [], b"stray")
view_not_modified = answering("304 Not Modified", [("ETag", '"1"')], b"stray")
view_odd_status = answering("299 Quite Fine", TEXT, b"ok")
view_hop = answering("200 OK", TEXT + [("Transfer-Encoding", "chunked"), ("Connection", "keep-alive")], b"unframed")
view_cookies = answering("200 OK", [("Set-Cookie", f"c{n}={'v' * 900}") for n in range(12)] + [("X-A", "1"), ("X-A", "2")])
view_odd_headers = answering("200 OK", [("X-Empty", ""), ("x-latin", "caf\xe9"), ("X-Padded", " a\tb "), ["X-List", "1"]])
view_split_header = answering("200 OK", [("X-A", "1\r\nSet-Cookie: stolen=1")], b"no")
view_number_header = answering("200 OK", [("X-A", 1)], b"no")
view_text_body = answering("200 OK", TEXT + [("Content-Length", "4")], "text")


def view_read(environ, start):
    body = environ["wsgi.input"]
    return digest(body.read(0), body.read(3), body.readline(), body.readline(2), body.read(70_000), body.read(), body.read(1))


def view_lines(environ, start):
    body = environ["wsgi.input"]
    return digest(next(iter(body)), b"|".join(body.readlines()))


def view_read_late(environ, start):
    start("200 OK", TEXT)
    yield b"%d" % len(environ["wsgi.input"].read())


def view_request(environ, start):
    keys = "REQUEST_METHOD SCRIPT_NAME PATH_INFO QUERY_STRING RAW_URI CONTENT_TYPE CONTENT_LENGTH HTTP_COOKIE wsgi.url_scheme"
    keys = [*keys.split(), "wsgi.input_terminated", *(key for key in environ if key.startswith("HTTP_T_"))]
    return {key: environ.get(key) for key in keys}


def view_address(environ, start):
    return {"address": environ["REMOTE_ADDR"]}


def view_raises(environ, start):
    raise RuntimeError("at once")


def view_raises_after_start(environ, start):
    start("200 OK", TEXT)
    raise RuntimeError("after start_response")


def view_raises_in_generator(environ, start):
    start("200 OK", TEXT)
    yield 1 // 0


def view_fails_midway(environ, start):
    start("200 OK", TEXT)
    yield DATA
    raise RuntimeError("midway")


def view_dies_midway(environ, start):
    start("200 OK", TEXT)
    yield DATA
    os._exit(1)


def view_starts_twice(environ, start):
    start("200 OK", TEXT)
    start("404 Not Found", TEXT)
    return [b"no"]


def view_exc_info(environ, start):
    start("200 OK", [])
    try:
        raise RuntimeError("handled")
    except RuntimeError:
        start("503 Sorry", TEXT, sys.exc_info())
    return [b"sorry"]


def view_exc_info_late(environ, start):
    start("200 OK", TEXT)
    yield DATA
    try:
        raise RuntimeError("too late")
    except RuntimeError:
        start("503 Sorry", TEXT, sys.exc_info())
    yield b"sorry"


def view_write(environ, start):
    write = start("200 OK", TEXT)
    write(b"written, ")
    write(b"")
    return [b"returned"]


def view_file(environ, start):
    kind = environ["QUERY_STRING"]
    source = stored(gzip.compress(DATA) if kind == "gzip" else DATA)
    hoard.append(source)
    if kind == "pipe":
        file = subprocess.Popen(["cat", source.name], stdout=subprocess.PIPE).stdout
    else:
        file = io.BytesIO(DATA) if kind == "memory" else (gzip.open if kind == "gzip" else open)(source.name, "rb")
    if kind in ("seek", "range"):
        file.seek(5)
    if kind == "begun":
        file.read(5)
    start("200 OK", TEXT + ([("Content-Length", "10")] if kind == "range" else []))
    return environ["wsgi.file_wrapper"](file, 4096)


class Closing:
    def __init__(self, environ, body):
        self.path, self.body = mark(environ), body

    def __iter__(self):
        return iter(self.body)

    def close(self):
        with open(self.path, "a") as file:
            file.write("closed")


def ticks(count=None):
    for _ in iter(int, 1) if count is None else range(count):
        yield b"tick\n" * 2000
        time.sleep(0.05)


def view_close(environ, start):
    start("200 OK", TEXT)
    bodies = {"whole": [b"all"], "failing": (b"%d" % (1 // n) for n in (1, 0)), "endless": ticks()}
    return Closing(environ, bodies[environ["PATH_INFO"].split("/")[2]])


def view_endless_write(environ, start):
    write = start("200 OK", TEXT)
    try:
        for tick in ticks():
            write(tick)
    finally:
        Closing(environ, []).close()


def view_stream(environ, start):
    """Goes on only when the client has seen its first piece."""
    start("200 OK", [("Content-Type", "text/" + environ["PATH_INFO"].split("/")[2])])
    yield b"first"
    while not os.path.exists(mark(environ)):
        time.sleep(0.02)
    yield b"second"


def view_ticks(environ, start):
    start("200 OK", TEXT)
    return ticks(int(environ["QUERY_STRING"]))


def view_flood(environ, start):
    start("200 OK", TEXT + [("X-Accel-Buffering", "no")])
    return (b"x" * (1 << 20) for _ in range(40))


def view_child_outlives(environ, start):
    os.system(f"(until [ -e {mark(environ)} ]; do sleep 0.1; done) &")
    return {}


def view_terminate(environ, start):
    sleeper = multiprocessing.Process(target=time.sleep, args=(60,))
    sleeper.start()
    time.sleep(0.2)
    sleeper.terminate()
    sleeper.join()
    with multiprocessing.Pool(1) as pool:
        return {"code": sleeper.exitcode, "pool": pool.map(abs, [-1, -2])}


def view_children(environ, start):
    return {
        "code": subprocess.call("exit 3", shell=True),
        "signal": subprocess.call("kill $$", shell=True),
        "pipe": subprocess.run("yes | head -1", shell=True, capture_output=True, text=True).stderr,
        "python": subprocess.check_output([sys.executable, "-c", "import app; print(app.__name__)"], text=True),
    }


def view_alarm(environ, start):
    def ring(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    try:
        time.sleep(5)
    except TimeoutError:
        return {"rang": True}
    return {"rang": False}


def view_process(environ, start):
    print("caf\xe9 \u2603")
    print("\udcff", file=sys.stderr)
    environ["wsgi.errors"].write("caf\xe9 \u2603\n")
    environ["wsgi.errors"].flush()
    here = os.getcwd()
    os.chdir("/")
    try:
        import late
    finally:
        os.chdir(here)
    encodings = [sys.getfilesystemencoding(), locale.getpreferredencoding(), sys.stdout.encoding]
    return {"stdin": sys.stdin.read(), "late": late.NAME, "encodings": [name.lower() for name in encodings]}


def view_worker(environ, start):
    return {"pid": os.getpid(), "greeting": os.environ.get("GREETING")}


def view_hang(environ, start):
    open(mark(environ), "w").close()
    time.sleep(3600)


def view_grow(environ, start):
    hoard.append(b"x" * (100 << 20))
    return {"pid": os.getpid()}


def view_ws(environ, start):
    import uwsgi

    uwsgi.websocket_handshake()
    while True:
        uwsgi.websocket_send(os.environ["SLOTS_SLOT"].encode() + b" " + uwsgi.websocket_recv())
