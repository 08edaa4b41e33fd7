"""Loads a build's app as its server does, and gives its settings.

A variable that the app cannot load without gets a stand-in, and the app is loaded again in a new process, so
that all such variables are found at once.
"""
import contextlib
import importlib
import importlib.util
import json
import os
import re
import sys
import traceback

ASKED: dict = {}
APP = os.getcwd()
ROOT = os.environ["SLOTS_ROOT"]
MOST_LOADS = 40
# They read a variable for their caller.
READERS = re.compile(r"(os|_collections_abc|collections\.abc|environ|environs|decouple|dj_\w+|envparse|starlette\.config)(\.|$)")
# What a program says when a trial's isolation keeps it from a server or a file.
BLOCKED = re.compile(
    r"(?i)(could not|can't|cannot|unable to|failed to) (connect|translate host|resolve|open database)|connection (refused|to server|failed)"
    r"|ConnectionError|gaierror|name resolution|Network is unreachable|Permission denied|read-?only (file|database)"
)
DRIVERS = {"psycopg": "postgresql", "psycopg2": "postgresql", "asyncpg": "postgresql", "MySQLdb": "mysql"}


def is_ours(file):
    path = os.path.abspath(file)
    return path.startswith(APP + os.sep) and "site-packages" not in path and not file.startswith("<")


def is_installed(module):
    return importlib.util.find_spec(module) is not None


def watch_variables(read, absent):
    kind = type(os.environ)
    get = kind.__getitem__

    def watched(environ, name):
        frame = sys._getframe(1)
        while frame.f_back and READERS.match(frame.f_globals.get("__name__", "")):
            frame = frame.f_back
        if environ is os.environ and is_ours(frame.f_code.co_filename):
            read[name] = True
        try:
            return get(environ, name)
        except KeyError:
            if environ is os.environ:
                absent.append(name)
            raise

    kind.__getitem__ = watched


def watch_files(written):
    """A source has no empty or ignored folders, and a trial hides the site's, so it makes those that the app writes in."""
    busy = []

    def heard(event, args):
        if event not in ("open", "os.mkdir", "sqlite3.connect") or busy or isinstance(args[0], int):
            return
        if event == "open" and not args[2] & (os.O_WRONLY | os.O_RDWR):
            return
        name = re.sub(r"^file:|\?.*", "", os.fsdecode(args[0])) if event == "sqlite3.connect" else os.fsdecode(args[0])
        path = os.path.abspath(name)
        if not name or ":memory:" in name or "__pycache__" in path:
            return
        if is_ours(path):
            written[path] = {"open": written.get(path, "file"), "os.mkdir": "folder"}.get(event, "sqlite")
        if ASKED["trial"] and (is_ours(path) or path.startswith(ROOT + os.sep)):
            busy.append(True)
            try:
                os.makedirs(os.path.dirname(path), exist_ok=True)
            except OSError:
                pass  # The app's own call will say so.
            finally:
                busy.clear()

    sys.addaudithook(heard)


def load():
    name, _, expression = ASKED["entry"].partition(":")
    if ASKED.get("folder"):
        os.chdir(ASKED["folder"])
    sys.path[:] = [os.getcwd()] + [os.path.abspath(path) for path in ASKED["paths"]] + [p for p in sys.path if p]
    return eval(expression or "application", vars(importlib.import_module(name)))


def attempt(stand_ins):
    os.environ.update(stand_ins)
    given = set(os.environ)
    read, absent, written = {}, [], {}
    watch_variables(read, absent)
    watch_files(written)
    from . import settings

    try:
        result = {"settings": settings.report(load(), ASKED, written, bool(stand_ins))}
    except BaseException as error:
        said = "".join(traceback.format_exception_only(type(error), error))
        frames = [one for one in traceback.extract_tb(error.__traceback__) if not one.filename.startswith("<")]
        present = set(os.environ)
        result = {
            "error": "".join(traceback.format_list(frames[-4:])) + said,
            "suspects": suspects(error, said, [name for name in absent if name not in present], read),
            "blocked": ASKED["trial"] and bool(BLOCKED.search(said)),
        }
        # The settings are mostly there by the time an app turns to its database.
        if result["blocked"]:
            with contextlib.suppress(Exception):
                result["settings"] = settings.partial_report(ASKED, written)
    return {**result, "read": list(read), "unset": [name for name in read if name not in given and name in absent]}


def suspects(error, said, absent, read):
    """The variables that may have caused the error, as groups to try, the likeliest first."""
    if isinstance(error, (ImportError, SyntaxError)):
        return []
    if type(error).__name__ == "ValidationError" and callable(getattr(error, "errors", None)):
        fields = [str(one["loc"][0]).upper() for one in error.errors() if "missing" in one["type"] and one["loc"]]
        return [fields] if fields else []
    words = re.findall(r"\w+", said)
    last = list(dict.fromkeys(reversed(absent)))
    named = [name for name in last if name in words]
    ours = [name for name in last if name in read]
    shouted = [word.replace("SQLALCHEMY_", "").replace("_URI", "_URL") for word in words if word.isupper()]
    alike = [name for name in ours if any(name.endswith(word) for word in shouted if len(word) > 4)]
    nothing = ours[:3] if re.search(r"None|[Ee]mpty", said) else []
    return [[name] for name in named or dict.fromkeys(alike + nothing)]


def stand_in(name):
    """It must pass for the real value, and lead nowhere: no name under .invalid resolves."""
    if re.search(r"(DATABASE|DB|POSTGRES\w*)_(UR[LI]|DSN)$", name):
        scheme = next((scheme for module, scheme in DRIVERS.items() if is_installed(module)), None)
        return f"{scheme}://slots:slots@slots.invalid/slots" if scheme else "sqlite:///:memory:"
    if re.search(r"(REDIS|BROKER|CACHE)\w*_UR[LI]$", name):
        return "redis://slots.invalid:6379/0"
    if name.endswith("DSN"):
        return "https://slots@slots.invalid/1"
    if re.search(r"(?<!ADMIN_)UR[LI]$|ORIGINS?$", name):
        return "https://slots.invalid/"
    if re.search(r"(HOSTS?|SERVER|DOMAIN|ENDPOINT)(_?NAME)?$", name):
        return "slots.invalid"
    if re.search(r"(SECRET|KEY|TOKEN|PASSWORD)$", name):
        return f"a-stand-in-for-{name}"
    return "slots@example.com" if re.search(r"EMAIL$|SUPERUSER$", name) else "1"


def in_child(stand_ins):
    reading, writing = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            os.dup2(2, 1)  # What the app prints must not be taken for the answer.
            with os.fdopen(writing, "w") as pipe:
                pipe.write(json.dumps(attempt(stand_ins)) + "\n")
        finally:
            os._exit(0)  # The app's threads and exit handlers must not keep it.
    os.close(writing)
    with os.fdopen(reading) as pipe:
        line = pipe.readline()
    status = os.waitpid(pid, 0)[1]
    ended = {"error": f"Python ended while it loaded the app, with status {status}", "read": [], "unset": []}
    return json.loads(line) if line else ended


def ask(**question):
    ASKED.update(question)
    sys.dont_write_bytecode = True
    os.environ.update(ASKED["env"])
    stand_ins = {}
    result, loads = in_child(stand_ins), 1
    while result.get("suspects") and loads < MOST_LOADS:
        more = {**stand_ins, **{name: stand_in(name) for name in result["suspects"].pop(0)}}
        again, loads = in_child(more), loads + 1
        if again.get("error") != result["error"]:
            result, stand_ins = again, more
    installed = [module for module in ASKED["modules"] if is_installed(module)]
    return {**result, "missing": list(stand_ins), "installed": installed, "app": APP}
