"""Restores a folder by renames, from a copy that was unpacked while the app still ran."""

from __future__ import annotations

import os
import shutil
import subprocess
from typing import IO, Callable

from ..common import Failure, flush
from . import unpack
from .pack import NOT_DATA

WORK = ".slots-restore"
# What the live app must still have of the disk.
SPARE = 256 << 20


def files_in(folder: str) -> set[str]:
    found: set[str] = set()
    for path, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if name not in NOT_DATA]
        found.update(os.path.relpath(os.path.join(path, name), folder) for name in files)
    return {name for name in found if not name.endswith(("-wal", "-shm"))}


def mounts() -> list[str]:
    with open("/proc/self/mounts", errors="surrogateescape") as file:
        return [line.split()[1].replace("\\040", " ") for line in file]


def work_for(folder: str) -> str:
    """Beside the folder. A rename cannot leave a mount, so there it lies inside, under a name that nginx does not serve."""
    if os.path.islink(folder) or os.path.realpath(folder) in mounts():
        return os.path.join(folder, WORK)
    return os.path.join(os.path.dirname(folder), WORK)


def discard(folder: str) -> None:
    work = work_for(folder)
    if os.path.lexists(work):
        subprocess.run(["chmod", "-R", "u+rwX", work], stderr=subprocess.DEVNULL, check=False)
        shutil.rmtree(work)


def prepare(folder: str, open_tar: Callable[[], IO[bytes]], room: int) -> bool:
    discard(folder)
    top = os.path.realpath(folder)
    work = work_for(folder)
    if not os.path.isdir(top) or shutil.disk_usage(top).free < room + SPARE:
        return False
    # An app of another account still runs, and could put a link in the place of a folder that lies within its own.
    if any(mount.startswith(f"{top}/") for mount in mounts()) or os.stat(os.path.dirname(work) or ".").st_uid != os.geteuid():
        return False
    unpack.require_access(top)
    # A folder that may not be written cannot be renamed either.
    if not all(os.access(entry.path, os.W_OK) for entry in os.scandir(top) if entry.is_dir(follow_symlinks=False)):
        return False
    status = os.stat(top)
    try:
        os.makedirs(f"{work}/unpacking")
        if os.geteuid() == 0:
            os.chown(f"{work}/unpacking", status.st_uid, status.st_gid)
        unpack.restore(f"{work}/unpacking", open_tar, lambda: None)
        os.rename(f"{work}/unpacking", f"{work}/new")
    except (Failure, OSError):
        discard(folder)
        return False
    return True


def restore(folder: str, open_tar: Callable[[], IO[bytes]], begin: Callable[[], None]) -> None:
    """Without a prepared copy it works in place."""
    top = os.path.realpath(folder)
    new, old = f"{work_for(folder)}/new", f"{work_for(folder)}/old"
    if not os.path.isdir(new):
        unpack.restore(folder, open_tar, begin)
        return
    begin()
    os.mkdir(old)
    for source, target in ((top, old), (new, top)):
        for name in set(os.listdir(source)) - NOT_DATA:
            os.rename(os.path.join(source, name), os.path.join(target, name))
    os.rmdir(new)
    flush(top)
