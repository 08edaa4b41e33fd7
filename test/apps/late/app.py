"""The WSGI app of late.py, which files in shared/ can break, and which uses uWSGI's API for the current request."""
import os
import time

import late
from uwsgi import set_logvar


def is_set(name):
    return os.path.exists(f"{late.SHARED}/{name}")


if is_set("raise"):
    raise RuntimeError("no database")
if is_set("exit"):
    os._exit(3)
while is_set("hang"):
    time.sleep(0.1)


def application(environ, start_response):
    set_logvar("user", "nobody")
    if environ["PATH_INFO"] == "/old":
        start_response("301 Moved Permanently", [("Location", "https://live.localhost/new?a=%20")])
        return []
    if is_set("sick") or (environ["PATH_INFO"] == "/third" and late.served % 3 == 0 and late.served > 3):
        start_response("500 Internal Server Error", [])
        return []
    if environ["PATH_INFO"] == "/busy":
        time.sleep(0.3)
    return late.wsgi(environ, start_response)
