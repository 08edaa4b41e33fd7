"""Has a WSGI worker warm itself before it takes a connection. Stored as builds/SLOT/ini/slots_warm.py.

The worker calls the app as uWSGI would, and says how far it is in state/run/SLOT/warm.ID:

    loading, warming   at work
    joining            warming, in a build that has been running
    waiting            the app answers badly just after the build's start, as when its database is not up yet
    warm               it has served its share of each path, and its latency has settled
    failed             the app went wrong in a way that fails a release
    cold               it has given up, or has no plan, and serves all the same
"""
import contextlib
import fcntl
import io
import os
import signal
import sys
import time
import traceback
from urllib.parse import unquote

import slots_door
import uwsgi
from slots_plan import DROPPED, Fault, has_settled, read_plan, require_success, samples_line

ROOT, SLOT = os.environ["SLOTS_ROOT"], os.environ["SLOTS_SLOT"]
FOLDER = f"{ROOT}/state/run/{SLOT}"
RECORD = f"{FOLDER}/warm.{uwsgi.worker_id()}"
RUN = f"{uwsgi.masterpid()}.{uwsgi.started_on}"
# The workers that a build starts with.
FIRST = int(uwsgi.opt.get("cheaper-initial") or uwsgi.numproc)
# With threads or routes, a call of the app is no test of what a request meets. The operator then sends real ones.
IS_PLAIN = uwsgi.cores == 1 and not any(
    any(word in name for word in ("route", "mount", "static")) and "setremoteaddr:" not in str(value)
    for name, value in uwsgi.opt.items()
)
# A worker that joins others tries this often. They may be the last, so it must not stay away for long.
ATTEMPTS = 3
# These reach into uWSGI's current request. Without one they would write to a stranger's memory.
NEED_A_REQUEST = """add_var set_logvar get_logvar log_this_request request_id cl send sendfile offload route disconnect
    suspend ready_fd async_sleep wait_fd_read wait_fd_write chunked_read chunked_read_nb websocket_handshake
    websocket_send websocket_send_binary websocket_recv websocket_recv_nb""".split()


class Worker:
    """Made before the app is loaded."""

    is_warming = False

    def __init__(self):
        self.began = time.monotonic()
        self.plan = read_plan(ROOT, SLOT)
        state, deaths, seconds = self.predecessor()
        self.is_first = state is None and uwsgi.worker_id() <= FIRST
        self.deaths = deaths + 1 if state in ("warming", "joining") else 0
        self.note("loading")
        if state:
            slots_door.watch_from_worker(ROOT, SLOT, 0 if state == "loading" else max(10, 3 * seconds))
        for name in NEED_A_REQUEST:
            self.stand_in(name, lambda: None)
        self.stand_in("is_connected", lambda: True)
        self.stand_in("connection_fd", lambda: self.nowhere)

    def stand_in(self, name, substitute):
        real = getattr(uwsgi, name, None)
        if real:
            setattr(uwsgi, name, lambda *args: substitute() if self.is_warming else real(*args))

    def predecessor(self):
        try:
            with open(RECORD, encoding="utf-8") as file:
                _pid, _key, state, run, deaths, seconds = file.readline().split()[:6]
            if run == RUN:
                return state, int(deaths), float(seconds)
        except (OSError, ValueError):
            pass
        return None, 0, 0

    def note(self, state, fault=None, runs=()):
        key, seconds = self.plan.key if self.plan else "-", time.monotonic() - self.began
        head = f"{os.getpid()} {key} {state} {RUN} {self.deaths} {seconds:.1f} {fault.line() if fault else ''}"
        lines = [head, *(samples_line(index, samples) for index, samples in enumerate(runs))]
        try:
            with open(RECORD + ".new", "w", encoding="utf-8") as file:
                file.write("\n".join(lines) + "\n")
            os.replace(RECORD + ".new", RECORD)
        except OSError:
            # A full disk must not keep the app down, and an old record must not speak for this worker.
            with contextlib.suppress(OSError):
                os.unlink(RECORD)

    def warm(self, app):
        """`app` is None when only uWSGI can call it."""
        plan = self.plan
        if not plan or not app or (plan.is_trial and not IS_PLAIN):
            self.note("cold")
        elif self.deaths >= (1 if plan.is_trial else 2):
            self.give_up("the workers before it died of theirs")
        else:
            try:
                with self.warming():
                    self.keep_trying(app)
            except Exception as error:
                # It would count as a failure to load, and take all workers down.
                self.give_up(repr(error))
        slots_door.open_door(ROOT, SLOT, uwsgi.sockets[:1])

    @contextlib.contextmanager
    def warming(self):
        """uWSGI has not set its handlers yet, so nothing else would let a stop end this worker."""
        handlers = {one: signal.signal(one, lambda *_: os._exit(0)) for one in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT)}
        self.nowhere = os.open(os.devnull, os.O_WRONLY)
        try:
            self.turns = os.open(f"{FOLDER}/turns", os.O_WRONLY | os.O_CREAT, 0o600)
        except OSError:
            self.turns = os.dup(self.nowhere)
        self.is_warming = True
        try:
            yield
        finally:
            self.is_warming = False
            os.close(self.nowhere)
            os.close(self.turns)
            for number, handler in handlers.items():
                if getattr(signal.getsignal(number), "__module__", None) == __name__:
                    signal.signal(number, handler or signal.SIG_DFL)

    def keep_trying(self, app):
        plan = self.plan
        self.end = time.monotonic() + plan.timeout
        self.note("warming" if self.is_first else "joining")
        for attempt in range(1, sys.maxsize):
            is_healthy = False
            try:
                plan.follow(plan.health, lambda ask: self.send(app, ask))
                is_healthy = True
                return self.note("warm", runs=[self.warm_path(app, path) for path in plan.paths])
            except TimeoutError:
                return self.give_up(f"it was not over after {plan.timeout:g}s")
            except Fault as fault:
                if plan.is_trial:
                    # Anything less may be an app that is still starting, or a path that uWSGI itself serves.
                    is_certain = is_healthy and (fault.good > 0 or fault.status >= 500)
                    return self.note("failed" if is_certain else "cold", fault)
                # Only a build that has just started waits for its health, and a rate limit is not asked again.
                waits = self.is_first and not is_healthy
                if fault.status == 429 or time.monotonic() + 1 > self.end or not (waits or attempt < ATTEMPTS):
                    return self.give_up(fault)
                if waits:
                    self.note("waiting", fault)
                    time.sleep(1)

    def give_up(self, why):
        print(f"slots: worker {uwsgi.worker_id()} serves without a whole warm-up: {why}", file=sys.stderr)
        self.note("cold")

    def warm_path(self, app, path):
        plan, samples = self.plan, []
        ask = plan.follow(path, lambda ask: self.send(app, ask))
        # Together, the workers judge as many requests as slots does when it sends them itself.
        window = -(-plan.window // FIRST)
        while len(samples) < plan.requests or not has_settled(samples, window):
            try:
                require_success(ask, *self.send(app, ask))
            except Fault as fault:
                fault.good = len(samples) + 1
                raise
            samples.append(self.ms)
        return samples

    def send(self, app, ask):
        if os.path.exists(f"{ROOT}/state/stopping/{SLOT}.zerg") or os.getppid() != uwsgi.masterpid():
            os._exit(0)
        if time.monotonic() > self.end:
            raise TimeoutError
        # Workers that share a byte of this file take turns, so that no more than warmup.concurrency run at once.
        turn = (1, (uwsgi.worker_id() - 1) % self.plan.concurrency)
        with contextlib.suppress(OSError):
            fcntl.lockf(self.turns, fcntl.LOCK_EX, *turn)
        uwsgi.set_user_harakiri(int(self.plan.request_timeout) + 1)
        began = time.monotonic()
        try:
            return call(app, ask, environ_of(self.plan, ask))
        finally:
            self.ms = 1000 * (time.monotonic() - began)
            uwsgi.set_user_harakiri(0)
            with contextlib.suppress(OSError):
                fcntl.lockf(self.turns, fcntl.LOCK_UN, *turn)


def environ_of(plan, ask):
    target = ask.path.encode().decode("latin-1")
    path, _, query = target.partition("?")
    headers = {**plan.headers(ask), "Connection": "close"}
    return {
        **{"HTTP_" + name.upper().replace("-", "_"): value for name, value in headers.items()},
        "REQUEST_METHOD": "GET",
        "REQUEST_URI": target,
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote(path, "latin-1"),
        "QUERY_STRING": query,
        "SERVER_PROTOCOL": "HTTP/1.1",
        "SERVER_NAME": os.uname().nodename,
        "SERVER_PORT": str(plan.port),
        "REMOTE_PORT": "0",
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": ask.scheme,
        "wsgi.errors": sys.stderr,
        "wsgi.input": io.BytesIO(),
        "wsgi.multithread": uwsgi.cores > 1,
        "wsgi.multiprocess": uwsgi.numproc > 1,
        "wsgi.run_once": False,
        "uwsgi.version": uwsgi.version,
        "uwsgi.node": uwsgi.hostname,
    }


def call(app, ask, environ):
    """`app` is the wrapped one, which gives a Response. Gives the status and the headers of a whole answer."""
    answer = []

    def begin(status, headers):
        answer[:] = int(status[:3]), {name.lower(): value for name, value in headers}
        return len

    try:
        with contextlib.closing(app(environ, begin)) as response:
            for _ in response:
                pass
        is_whole = not response.left or answer[0] == 204
    except (Exception, SystemExit):
        traceback.print_exc()
        is_whole = False
    if not answer or (not is_whole and answer[0] < 300):
        raise Fault(ask, DROPPED)
    return answer
