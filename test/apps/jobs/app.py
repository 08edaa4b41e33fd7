"""Starts a job in every way there is. A job notes that it has begun, waits for the file `go`, and notes that it is done.

It is a WSGI app, a server of its own (`serve`), a background process (`work`) and a job (`job NAME`).
"""
import asyncio
import atexit
import concurrent.futures
import multiprocessing
import multiprocessing.pool
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import wsgiref.simple_server

MARKS = os.environ["MARKS"]


def note(name):
    open(os.path.join(MARKS, name), "w").close()


def may_end():
    return os.path.exists(os.path.join(MARKS, "go"))


def job(name):
    note(name + ".begun")
    for _ in range(3000):
        if may_end():
            return note(name + ".done")
        time.sleep(0.05)


async def coroutine(name):
    note(name + ".begun")
    while not may_end():
        await asyncio.sleep(0.05)
    note(name + ".done")


def consume(tasks):
    while True:
        job(tasks.get())


def heartbeat():
    while True:
        time.sleep(30)


def poll(stop):
    while not stop.wait(30):
        pass


def daemon(target, *args):
    threading.Thread(target=target, args=args, daemon=True).start()


def child(name):
    return [sys.executable, os.path.abspath(__file__), "job", name]


def detach(name):
    """Nothing leads from it back to the app: no parent, session, folder, environment or open file."""
    quiet = dict(stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    subprocess.run(["setsid", "-f", *child(name)], cwd=MARKS, env={"MARKS": MARKS}, **quiet)


def start_services():
    """What libraries leave running, and what never ends."""
    daemon(heartbeat)
    daemon(poll, threading.Event())
    daemon(threading.Event().wait)
    daemon(consume, queue.Queue())
    daemon(consume, queue.SimpleQueue())
    daemon(asyncio.new_event_loop().run_forever)


executor = concurrent.futures.ThreadPoolExecutor(2)
pool = multiprocessing.pool.ThreadPool(1)
tasks = queue.Queue()
loop = asyncio.new_event_loop()
daemon(consume, tasks)
daemon(loop.run_forever)
start_services()

WAYS = {
    "thread": lambda name: threading.Thread(target=job, args=(name,), daemon=False).start(),
    "daemon": lambda name: daemon(job, name),
    "executor": lambda name: executor.submit(job, name),
    "pool": lambda name: pool.apply_async(job, (name,)),
    "queue": tasks.put,
    "coroutine": lambda name: asyncio.run_coroutine_threadsafe(coroutine(name), loop),
    "process": lambda name: multiprocessing.Process(target=job, args=(name,), daemon=True).start(),
    "subprocess": lambda name: subprocess.Popen(child(name)),
    "detached": detach,
    "atexit": lambda name: (note(name + ".begun"), atexit.register(job, name)),
    "services": lambda name: (start_services(), executor.submit(int), pool.apply(int)),
}


def application(environ, start):
    way = environ["PATH_INFO"][1:]
    if way in WAYS:
        WAYS[way](environ["QUERY_STRING"] or way)
    start("200 OK", [("Content-Type", "text/plain")])
    return [str(os.getpid()).encode()]


if __name__ == "__main__":
    if sys.argv[1] == "job":
        job(sys.argv[2])
        sys.exit()
    signal.signal(signal.SIGTERM, lambda *_: (note(sys.argv[1] + ".asked"), sys.exit()))
    if sys.argv[1] == "serve":
        wsgiref.simple_server.make_server(os.environ["HOST"], int(os.environ["PORT"]), application).serve_forever()
    for way in sys.argv[2:]:
        WAYS[way](f"{os.environ['SLOTS_SLOT']}-{way}")
    signal.pause()
