"""The folder of backups: their names, their manifests and the lock."""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
import re
import shutil
import zipfile
from typing import Any, Dict, Iterator

from ..common import Failure

Json = Dict[str, Any]

FOLDER = "backups"
WORK = "backups/.partial"
# Backups of format 1 end after the four digits. Later ones go on with the project and the target.
NAME = re.compile(r"(\d{8}-\d{6}-([a-z]+)-[\da-f]{4}(-[\w.-]+)?)\.zip")
TREES = {"shared.tar": "shared", "media.tar": "assets/media"}
# While it exists the data may be half restored. It lists the parts that have been touched.
RESTORING = "state/restoring"


def path_of(backup: str) -> str:
    return f"{FOLDER}/{backup}.zip"


def stored() -> list[str]:
    """The oldest first."""
    return sorted(name[:-4] for name in os.listdir(FOLDER) if NAME.fullmatch(name)) if os.path.isdir(FOLDER) else []


def manifest_of(backup: str) -> Json:
    """Of a damaged backup it gives only what the name says."""
    named = {"id": backup, "reason": backup.split("-")[2]}
    with contextlib.suppress(OSError, ValueError, KeyError, zipfile.BadZipFile):
        with zipfile.ZipFile(path_of(backup)) as archive:
            return {**json.loads(archive.read("manifest.json")), **named}
    return {**named, "damaged": True}


def newest() -> Json | None:
    """The manifest of the latest backup."""
    return next((manifest_of(backup) for backup in reversed(stored())), None)


def read_json(path: str) -> Json:
    """Nothing, for a file that is not there."""
    with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
        found: Json = json.load(file)
        return found
    return {}


@contextlib.contextmanager
def locked() -> Iterator[None]:
    os.makedirs(FOLDER, exist_ok=True)
    with open(f"{FOLDER}/.lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        os.set_inheritable(lock.fileno(), True)
        shutil.rmtree(WORK, ignore_errors=True)
        try:
            yield
        finally:
            shutil.rmtree(WORK, ignore_errors=True)


@contextlib.contextmanager
def about(subject: str) -> Iterator[None]:
    try:
        yield
    except Failure as error:
        raise type(error)(f"{subject}: {error}", error.remedy) from None
