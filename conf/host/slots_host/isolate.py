"""Runs a command where it can change no file outside its own folders, and reach no server. The kernel enforces that.

Namespaces come first, since a program's writes then succeed, and are thrown away. Where a host denies them, as
containers and Ubuntu 24.04 do, Landlock and seccomp refuse those writes instead.
"""

import contextlib
import os
import shutil
import signal
import sys
import tempfile
from typing import Callable, Dict, List, NoReturn, Optional

from . import kernel, landlock, namespaces
from .common import Failure

WAYS: Dict[str, Callable[[str, List[str], List[str]], None]] = {"namespaces": namespaces.enter, "landlock": landlock.enter}


def find_way(writable: List[str], hidden: List[str]) -> Dict[str, Optional[str]]:
    """The first way that works on this host, and why those before it do not."""
    reasons: List[str] = []
    for way in WAYS:
        try:
            if start(way, ["true"], writable, hidden, "") == 0:
                return {"way": way, "reasons": "; ".join(reasons)}
            reasons.append(f"{way}: no program can be run")
        except Failure as failure:
            reasons.append(str(failure))
    return {"way": None, "reasons": "; ".join(reasons)}


def run(way: str, command: List[str], writable: List[str], hidden: List[str], stdin: str = "") -> NoReturn:
    """Its output and its exit code are the command's. Writes to `writable` last; `hidden` cannot even be read."""
    sys.exit(start(way, command, writable, hidden, stdin))


def start(way: str, command: List[str], writable: List[str], hidden: List[str], stdin: str) -> int:
    writable, hidden = ([os.path.realpath(path) for path in paths if os.path.isdir(path)] for paths in (writable, hidden))
    scratch = os.path.realpath(tempfile.mkdtemp(prefix="slots-isolated."))
    reading, writing = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            os.setpgid(0, 0)
            os.umask(0o022)
            kernel.end_with_parent()
            give_input(stdin)
            WAYS[way](scratch, writable, hidden)
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
            os.execvp(command[0], command)
        except Exception as error:
            os.write(writing, f"{way}: {error}".encode())
        finally:
            os._exit(1)
    os.close(writing)
    try:
        code = kernel.exit_code(pid)
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        shutil.rmtree(scratch, ignore_errors=True)
    with os.fdopen(reading) as pipe:
        fault = pipe.read()
    if fault:
        raise Failure(fault)
    return code


def give_input(text: str) -> None:
    """It may hold secrets, so it never lies on a disk."""
    with os.fdopen(os.memfd_create("input"), "w+b") as file:
        file.write(text.encode())
        file.seek(0)
        os.dup2(file.fileno(), 0)
