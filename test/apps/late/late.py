"""Three of four workers load late. Each answer says how many requests its worker had served before it."""
import json
import os
import time

SHARED = os.path.join(os.environ["SLOTS_ROOT"], "shared")
served = 0

try:
    # The first worker of a run. Its master's pid and start name the run.
    with open(f"/proc/{os.getppid()}/stat") as stat:
        os.mkdir(f"{SHARED}/first.{os.environ['SLOTS_SLOT']}.{os.getppid()}.{stat.read().split()[21]}")
except FileExistsError:
    time.sleep(float(os.environ.get("LATE", "0")))


def body():
    global served
    served += 1
    return json.dumps({"pid": os.getpid(), "before": served - 1}).encode()


def wsgi(environ, start_response):
    start_response("200 OK", [("Content-Type", "application/json")])
    return [body()]


async def asgi(scope, receive, send):
    if scope["type"] == "http":
        await send({"type": "http.response.start", "status": 200, "headers": []})
        await send({"type": "http.response.body", "body": body()})
