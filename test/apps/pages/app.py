"""Pages that a file in the build can break: faults.json maps the beginning of a path to what goes wrong there."""
import json
import os
import random
import time

HERE = os.path.dirname(os.path.abspath(__file__))
SLOT = os.environ["SLOTS_SLOT"]
with open(os.path.join(HERE, "faults.json")) as file:
    FAULTS = json.load(file)


def application(environ, start_response):
    path, method = environ["PATH_INFO"], environ["REQUEST_METHOD"]
    if environ.get("HTTP_X_SLOTS_REPLAY"):
        url = environ.get("REQUEST_URI") or environ.get("RAW_URI", path)
        seen = {"slot": SLOT, "at": time.time(), "method": method, "url": url}
        seen["credentials"] = environ.get("HTTP_COOKIE") or environ.get("HTTP_AUTHORIZATION")
        with open(os.path.join(os.environ["SLOTS_MEDIA_DIR"], "replayed"), "a") as log:
            log.write(json.dumps(seen) + "\n")
    fault = next((fault for start, fault in FAULTS.items() if path.startswith(start)), {})
    if path == "/events":
        start_response("200 OK", [("Content-Type", "text/event-stream")])
        return (time.sleep(0.2) or b"data: 1\n\n" for _ in range(300))
    time.sleep(fault.get("sleep", 0) + fault.get("jitter", 0) * random.expovariate(1))
    status = fault.get("status", 401 if path == "/account" and not environ.get("HTTP_COOKIE") else 200)
    if random.random() < fault.get("flaky", 0):
        status = 500
    body = f'<link rel="stylesheet" href="/static/{fault.get("style", "site.css")}"><p>{SLOT}</p>'.encode()
    start_response(f"{status} Status", [("Content-Type", "text/html"), ("Content-Length", str(len(body)))])
    return [] if method == "HEAD" else [body]
