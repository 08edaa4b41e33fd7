"""Keeps a WSGI worker from exiting while a job runs in it. Stored with each build as builds/SLOT/ini/slots_jobs.py.

Python waits for ordinary threads, but drops daemon threads. Those are either jobs or services that never end, and
only what a thread is doing tells the two apart. In doubt it is a job: that costs time, and no work.
"""
import contextlib
import os
import sys
import time

APP = os.getcwd() + os.sep
JOB_OF_APP, JOB_OF_LIBRARY = "app", "library"
services = None  # The child processes that loading the app has started.


def stack_of(frame):
    """Innermost first."""
    while frame:
        yield frame
        frame = frame.f_back


def is_in(frame, *modules):
    return frame.f_globals.get("__name__") in modules


def is_own(frame):
    path = frame.f_code.co_filename
    return path.startswith(APP) and "-packages/" not in path


def is_import(frame):
    """A worker warms itself while the wrapper is still being loaded, and those are requests."""
    return frame.f_code.co_name == "<module>" and "slots_jobs" not in frame.f_globals


def children():
    module = sys.modules.get("multiprocessing")
    return module.active_children() if module else []


@contextlib.contextmanager
def loading():
    """Threads that start after this block, other than by an import or from a service, are a request's."""
    global services
    yield
    import threading  # Not sooner: gevent must be the first to see it.

    services = children()
    start = threading.Thread.start

    def start_and_note(thread):
        parent, stack = threading.current_thread(), list(stack_of(sys._getframe(1)))
        in_request = isinstance(parent, (threading._MainThread, threading._DummyThread))
        if (in_request or hasattr(parent, "_slots_job")) and not any(map(is_import, stack)):
            thread._slots_job = JOB_OF_APP if stack and is_own(stack[0]) else JOB_OF_LIBRARY
        return start(thread)

    threading.Thread.start = start_and_note


def shape_of(frame):
    """Whether the frame's function has a `while` loop, and whether it can return."""
    import dis

    steps = list(dis.get_instructions(frame.f_code))
    names = {step.offset: step.opname for step in steps}
    backward = [step.argval for step in steps if "JUMP" in step.opname and step.argval <= step.offset]
    loops = any(names.get(target) != "FOR_ITER" for target in backward)
    return loops, any(step.opname.startswith("RETURN") for step in steps)


def calls(frame, name):
    import linecache

    return name + "(" in linecache.getline(frame.f_code.co_filename, frame.f_lineno)


def has_queue(frame):
    import queue

    values = [*frame.f_locals.values(), *map(frame.f_globals.get, frame.f_code.co_names)]
    values += getattr(frame.f_locals.get("self"), "__dict__", {}).values()
    return any(issubclass(type(value), (queue.Queue, queue.SimpleQueue)) for value in values)


def waits_for_work(top, stack):
    inner = stack[0]
    if is_in(top, "threading") and top.f_code.co_name == "wait":
        for_ever = top.f_locals.get("timeout") is None and is_in(top.f_back, "threading")
        return for_ever or shape_of(inner)[0]
    if is_in(inner, "selectors"):
        loop = next((f.f_locals["self"] for f in stack if f.f_code.co_name in ("run_forever", "serve_forever")), None)
        return loop is not None and not any(f.f_code.co_name == "run_until_complete" for f in stack) and not tasks(loop)
    if is_in(inner, "concurrent.futures.thread"):
        return inner.f_code.co_name == "_worker"
    return calls(inner, "get") and shape_of(inner)[0] and has_queue(inner)


def tasks(loop):
    """The app's coroutines that an event loop has yet to finish."""
    asyncio = sys.modules.get("asyncio")
    frames = [f for task in (asyncio.all_tasks(loop) if asyncio else ()) for f in task.get_stack(limit=1)]
    return [frame for frame in frames if is_own(frame) and shape_of(frame)[1]]


def is_working(thread, top):
    stack = [frame for frame in stack_of(top) if not is_in(frame, "threading")]
    started = getattr(thread, "_slots_job", None)
    if not stack:
        return started == JOB_OF_APP and hasattr(thread, "interval")  # A timer.
    if is_in(stack[-1], "multiprocessing.pool"):
        return bool(stack[-1].f_locals.get("cache"))
    if waits_for_work(top, stack):
        return False
    if any(is_in(frame, "concurrent.futures.thread") or frame.f_code.co_name == "run_forever" for frame in stack):
        return True
    own = next(filter(is_own, stack), None)
    if not own:
        return started == JOB_OF_APP or bool(started and not any(shape_of(frame)[0] for frame in stack))
    loops, returns = shape_of(own)
    if loops and not (returns and started):
        # A service. It is at work if it has taken something from a queue.
        return has_queue(own)
    return bool(started) or own is not stack[-1]


def has_jobs():
    threading = sys.modules["threading"]
    frames = sys._current_frames()
    for thread in threading.enumerate():
        is_other = thread.ident != threading.get_ident() and thread.ident in frames
        if is_other and not isinstance(thread, (threading._MainThread, threading._DummyThread)):
            if is_working(thread, frames[thread.ident]):
                return True
    # multiprocessing ends its daemons at exit.
    return any(child.daemon and "PoolWorker" not in child.name and child not in services for child in children())


def wait():
    """Two looks, because a thread that has just been handed a job still seems to wait for one."""
    # With uWSGI's threads, any of them may end the worker. Python would then wait for ever for the first.
    threading = sys.modules["threading"]
    threading.main_thread()._ident = threading.get_ident()
    quiet = 0
    while quiet < 2:
        quiet = 0 if has_jobs() else quiet + 1
        time.sleep(0.02 if quiet else 0.1)
