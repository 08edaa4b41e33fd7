"""Answers of each shape that compression, error pages and the stage's password meet."""

import json
import os
import time

PAGE = b"<p>A paragraph.</p>\n" * 500


def stream(gate):
    yield b"first\n"
    deadline = time.time() + 60
    while not os.path.exists(gate) and time.time() < deadline:
        time.sleep(0.02)
    yield b"last\n"


def application(environ, start):
    path, query = environ["PATH_INFO"], environ["QUERY_STRING"]
    if path == "/crash":
        os._exit(1)
    if path == "/slow":
        time.sleep(4)
    if path == "/headers":
        start("200 OK", [("Content-Type", "application/json")])
        return [json.dumps({key: value for key, value in environ.items() if key.startswith("HTTP_")}).encode()]
    if path.startswith("/stream/"):
        unbuffered = [("X-Accel-Buffering", "no")] if "unbuffered" in path else []
        start("200 OK", [("Content-Type", "text/event-stream" if "events" in path else "text/plain"), *unbuffered])
        return stream(query)
    start("502 Bad Gateway" if path == "/own502" else "200 OK", [("Content-Type", "text/html")])
    return [PAGE]
