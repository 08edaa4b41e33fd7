"""Runs one function of the package, by the convention that __main__.py describes."""

import importlib
import json
import os
import signal
import subprocess
import sys
from typing import Any, Dict, Optional

from .common import Failure


class Explained(Failure):
    """A failure that brings its own evidence, in place of the end of stderr."""

    def __init__(self, message: str, detail: Optional[str] = None, remedy: str = "") -> None:
        super().__init__(message, remedy)
        self.detail = detail


def result_of(name: str, request: Dict[str, Any]) -> object:
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(f"slots_host.{module}"), function)(**request)


def send(answer: object) -> None:
    """The mark tells the answer from what else the process prints."""
    print("\nslots-answer " + json.dumps(answer), file=sys.__stdout__, flush=True)


def reply(name: str, request: Dict[str, Any]) -> None:
    """Leaves the process as it is, since it may be the app's."""
    try:
        send({"result": result_of(name, request)})
    except Explained as error:
        send({"failure": {"message": str(error), "detail": error.detail, "remedy": error.remedy}})


def main(name: str, request: Dict[str, Any], marked: bool = True) -> None:
    """For a process of slots's own."""
    os.umask(0o077)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("the program on the host was told to end"))
    try:
        if marked:
            reply(name, request)
        else:
            print(json.dumps(result_of(name, request)))
    except (Failure, OSError, subprocess.CalledProcessError) as error:
        if isinstance(error, Failure) and error.remedy:
            print(f"remedy: {error.remedy}", file=sys.stderr)
        sys.exit(" ".join(str(error).splitlines()))
