"""A small WSGI app for the scenario tests. Files beside it, and in the root's shared folder, steer it."""
import json
import os
import random
import time

HERE = os.path.dirname(os.path.abspath(__file__))
SLOT = os.environ["SLOTS_SLOT"]


def setting(name):
    """The text of a file in the build, or in shared/ under the slot's name, so that a running build can be broken."""
    for path in (os.path.join(HERE, name), os.path.join(os.environ["SLOTS_ROOT"], "shared", f"{SLOT}.{name}")):
        if os.path.exists(path):
            with open(path) as file:
                return file.read().strip() or "yes"
    return None


VERSION = setting("version") or "1"


def events():
    while True:
        yield f"data: {SLOT}\n\n".encode()
        time.sleep(0.1)


def application(environ, start_response):
    path = environ["PATH_INFO"]
    body = environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))

    def answer(status, value, *headers):
        data = json.dumps(value).encode()
        start_response(status, [("Content-Type", "application/json"), ("Content-Length", str(len(data))), *headers])
        return [data]

    if setting("strict-host") and environ["HTTP_HOST"].split(":")[0] != setting("strict-host"):
        return answer("400 Bad Request", "wrong host")
    redirect = setting("https")
    if redirect == "always" or (redirect and environ["wsgi.url_scheme"] != "https"):
        return answer("301 Moved", "", ("Location", f"https://{environ['HTTP_HOST']}{path}"))
    if path == "/" and setting("sick"):
        return answer("500 Internal Server Error", "sick")
    if path == "/echo" and random.random() < float(setting("fail-rate") or 0):
        return answer("500 Internal Server Error", "failed")
    if path == "/flaky" and random.random() < 0.1:
        return answer("500 Internal Server Error", "flaky")
    if path == "/drop" and random.random() < 0.1:
        return []
    if path == "/missing":
        return answer("404 Not Found", "missing")
    if path == "/events":
        start_response("200 OK", [("Content-Type", "text/event-stream")])
        return events()
    if path == "/big":
        start_response("200 OK", [("Content-Type", "application/octet-stream")])
        return (b"x" * (1 << 20) for _ in range(int(environ["QUERY_STRING"])))
    if path == "/file":
        with open(environ["QUERY_STRING"]) as file:
            return answer("200 OK", file.read())
    if path == "/die":
        os._exit(1)
    if path == "/env":
        return answer("200 OK", dict(os.environ))
    if path == "/request":
        return answer("200 OK", {key: value for key, value in environ.items() if isinstance(value, str)})
    if path == "/slow":
        with open(os.path.join(os.environ["SLOTS_MEDIA_DIR"], f"{SLOT}.slow"), "w"):
            time.sleep(float(environ["QUERY_STRING"]))
    return answer("200 OK", {"slot": SLOT, "version": VERSION, "pid": os.getpid(), "uid": os.getuid(), "size": len(body)})
