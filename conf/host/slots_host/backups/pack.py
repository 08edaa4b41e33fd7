"""Packs a folder that the app is writing to. It follows no link in it, since the app may have planted one."""

import contextlib
import os
import shutil
import stat
import tarfile
import tempfile

from .. import sqlite
from ..common import CHUNK, Failure, Sparing
from ..data.sqlite import SqliteReader

TRIES = 5
NOT_DATA = {"lost+found", ".slots-restore"}


def raise_unless_gone(error):
    if not isinstance(error, FileNotFoundError):
        raise error


class Packer:
    def __init__(self, folder, plan, work, lenient):
        self.folder, self.top = folder, os.path.realpath(folder)
        self.plan, self.work, self.lenient = plan, work, lenient
        self.databases, self.notes, self.count, self.files = {}, [], 0, 0

    def pack(self, sink):
        with tarfile.open(fileobj=sink, mode="w|", bufsize=CHUNK) as self.tar:
            self.add(".", os.stat(self.top), tarfile.DIRTYPE)
            # Databases come first, so that a file that a row names has been written by the time it is looked for.
            if self.folder == "shared":
                self.walk(self.add_if_database)
            self.walk(self.add_entry)

    def walk(self, visit):
        for path, folders, files, parent in os.fwalk(self.top, onerror=raise_unless_gone):
            folders[:] = [name for name in folders if name not in NOT_DATA]
            for base in sorted(folders + files):
                name = os.path.relpath(os.path.join(path, base), self.top)
                try:
                    visit(name, base, parent, os.stat(base, dir_fd=parent, follow_symlinks=False))
                except FileNotFoundError:
                    # If it is made again meanwhile, its files would be in the archive without it.
                    folders[:] = [other for other in folders if other != base]
                except PermissionError:
                    raise Failure(f"this account may not read {self.folder}/{name}") from None

    def add(self, name, status, kind, content=None, size=0, link=""):
        entry = tarfile.TarInfo(name)
        entry.type, entry.size, entry.linkname, entry.mtime = kind, size, link, int(status.st_mtime)
        entry.mode, entry.uid, entry.gid = stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid
        self.tar.addfile(entry, content)
        self.tar.members.clear()
        self.count += 1
        self.files += kind == tarfile.REGTYPE

    def add_entry(self, name, base, parent, status):
        if stat.S_ISDIR(status.st_mode):
            self.add(name, status, tarfile.DIRTYPE)
        elif stat.S_ISLNK(status.st_mode):
            self.add(name, status, tarfile.SYMTYPE, link=os.readlink(base, dir_fd=parent))
            self.judge_link(name)
        elif stat.S_ISREG(status.st_mode):
            owner = name.rpartition("-")[0] if name.endswith(sqlite.SIDE_FILES) else name
            if name not in self.databases and owner not in self.databases:
                self.add_file(name, base, parent)

    def judge_link(self, name):
        path, target = f"{self.folder}/{name}", os.path.realpath(os.path.join(self.top, name))
        if f"{target}/".startswith(f"{self.top}/"):
            return
        message = f"{path} is a link to {target}, which a backup does not follow"
        if not self.lenient and any(f"{one}/".startswith(f"{path}/") for one in self.plan["sqlite"]):
            raise Failure(f"{message}; mount it there instead")
        self.notes.append(message)

    def add_if_database(self, name, base, parent, status):
        path = f"{self.folder}/{name}"
        declared = path in self.plan["sqlite"]
        # What a visitor uploaded must come back byte for byte.
        is_upload = path.startswith(self.plan["uploads"] + "/")
        if not stat.S_ISREG(status.st_mode) or (is_upload and not declared):
            return
        # It is closed before SQLite opens it: closing any descriptor drops all of a process's locks on that file.
        with open_in(parent, base) as file:
            if not declared and file.read(len(sqlite.HEADER)) != sqlite.HEADER:
                return
        copy = os.path.join(self.work, "snapshot")
        try:
            sqlite.snapshot(os.path.join(self.top, name), copy)
            rows = SqliteReader(copy).counts()
            with open(copy, "rb") as file:
                self.add(name, status, tarfile.REGTYPE, file, os.path.getsize(copy))
            self.databases[name] = rows
        except Failure as error:
            os.stat(base, dir_fd=parent)  # One that the app has deleted meanwhile is no failure.
            if not (self.lenient or (isinstance(error, sqlite.Damaged) and not declared)):
                raise
            self.notes.append(f"{error}; its bytes were kept as they are")
        finally:
            for suffix in ("", *sqlite.SIDE_FILES):
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(copy + suffix)

    def add_file(self, name, base, parent):
        """A file is read again if it changed meanwhile, so that it is not half of one version and half of the next."""
        with open_in(parent, base) as file, tempfile.SpooledTemporaryFile(8 * CHUNK, dir=self.work) as copy:
            for _ in range(TRIES):
                before = os.fstat(file.fileno())
                file.seek(0)
                copy.seek(0)
                shutil.copyfileobj(file, Sparing(copy, self.work), CHUNK)
                after = os.fstat(file.fileno())
                if (before.st_size, before.st_mtime_ns) == (after.st_size, after.st_mtime_ns):
                    break
            else:
                self.notes.append(f"{self.folder}/{name} kept changing, and was copied while it did")
            size = copy.tell()
            copy.seek(0)
            self.add(name, after, tarfile.REGTYPE, copy, size)


def open_in(parent, base):
    return open(os.open(base, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=parent), "rb", buffering=0)
