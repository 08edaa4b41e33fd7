"""Writes a backup's zip file, and reads one back.

It holds manifest.json, NAME.dump for each PostgreSQL database, shared.tar, media.tar, and under sqlite/ the SQLite files
that lie elsewhere.
"""

from __future__ import annotations

import functools
import hashlib
import json
import os
import shutil
import tarfile
import zipfile
import zlib

from .. import sqlite
from ..common import CHUNK, Failure, Sparing, read_to_end, require_room
from ..data.postgres import PostgresReader, short_name
from ..data.sqlite import SqliteReader
from ..postgres import dump as postgres
from . import unpack
from .pack import Packer
from .store import TREES, WORK, Json, about

FORMAT = 2
UNREADABLE = (Failure, zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, KeyError, TypeError, ValueError)


def loose_member(key: str) -> str:
    return f"sqlite/{hashlib.sha256(os.fsencode(key)).hexdigest()[:16]}.db"


def direct_login(database: Json) -> dict[str, str]:
    """The way to it for a dump or a restore: `backup_url`, once that is seen to lead to the same database."""
    login: dict[str, str] = database.get("direct") or database["login"]
    if login != database["login"] and PostgresReader(login).describe()["id"] != PostgresReader(database["login"]).describe()["id"]:
        raise Failure("its backup_url leads to another database than the app uses", "Correct backup_url in slots.yaml.")
    return login


class Writer:
    """Adds the parts of a site to an archive, and to its manifest."""

    def __init__(self, archive: zipfile.ZipFile, plan: Json, manifest: Json) -> None:
        self.archive, self.plan, self.manifest = archive, plan, manifest
        # The present is saved before a restore even if it is damaged, which may be why it is being replaced.
        self.lenient = manifest["reason"] == "restore"
        self.dumped: set[str] = set()

    def write(self) -> None:
        for name, database in self.plan["postgres"].items():
            try:
                with about(f"the database {name}"):
                    self.add_postgres(name, database)
            except Failure as error:
                require_room(WORK)
                if database["need"] == "declared" or "No space left" in str(error):
                    raise
                self.leave_out(name, error, database["need"] == "used")
        for key, path in self.plan["loose"].items():
            self.add_loose(key, path)
        for member, folder in TREES.items():
            self.add_tree(member, folder)
        self.manifest["notes"] += [f"{path} does not exist" for path in self.plan["sqlite"] if not os.path.exists(path)]

    def leave_out(self, name: str, error: Failure, is_needed: bool) -> None:
        reason = str(error).replace(f"the database {name}: ", "", 1)
        self.manifest["left_out"].append({"name": name, "reason": reason, "remedy": error.remedy, "needed": is_needed})
        if is_needed:
            self.manifest["complete"] = False

    def add_postgres(self, name: str, database: Json) -> None:
        login = direct_login(database)
        found = PostgresReader(login).describe()
        if database["need"] != "declared":
            if found["id"] in self.dumped:
                self.manifest["aliases"].append(name)
                return
            if found["replica"]:
                self.leave_out(name, Failure("it is a read-only replica"), False)
                return
        with self.archive.open(f"{name}.dump", "w", force_zip64=True) as sink:
            self.manifest["postgres"][name] = postgres.dump(login, Sparing(sink, WORK))
        self.manifest["variables"][name] = database.get("variable")
        self.dumped.add(found["id"])

    def add_loose(self, key: str, path: str) -> None:
        if not os.path.isfile(path):
            return
        copy = f"{WORK}/loose"
        try:
            sqlite.snapshot(os.path.abspath(path), copy)
            self.manifest["counts"][key] = SqliteReader(copy).counts()
        except sqlite.Damaged as error:
            if not self.lenient:
                raise
            shutil.copyfile(path, copy)
            self.manifest["notes"].append(f"{error}; its bytes were kept as they are")
        with open(copy, "rb") as source, self.archive.open(loose_member(key), "w", force_zip64=True) as sink:
            shutil.copyfileobj(source, Sparing(sink, WORK), CHUNK)
        os.unlink(copy)
        self.manifest["loose"].append(key)

    def add_tree(self, member: str, folder: str) -> None:
        if not os.path.isdir(folder):
            if self.lenient:
                return
            raise Failure(f"the folder {os.path.abspath(folder)} is gone")
        packer = Packer(folder, self.plan, WORK, self.lenient)
        # Uploads are mostly compressed already.
        self.archive.compression = zipfile.ZIP_DEFLATED if folder == "shared" else zipfile.ZIP_STORED
        with self.archive.open(member, "w", force_zip64=True) as sink:
            packer.pack(Sparing(sink, WORK))
        self.manifest["entries"][member] = packer.count
        self.manifest["sqlite"] += sorted(f"{folder}/{name}" for name in packer.databases)
        self.manifest["counts"].update({f"{folder}/{name}": rows for name, rows in packer.databases.items()})
        self.manifest["counts"][folder] = {"files": packer.files}
        self.manifest["notes"] += packer.notes[:20]


def write(plan: Json, path: str, manifest: Json) -> None:
    """The manifest comes last, since it has the rows that were counted as the dumps were read back."""
    manifest.update(format=FORMAT, postgres={}, variables={}, aliases=[], sqlite=[], loose=[], entries={}, counts={})
    manifest.update(notes=[], left_out=list(plan["left_out"]), complete=True)
    with open(path, "w+b") as file:
        with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
            Writer(archive, plan, manifest).write()
        file.flush()
        os.fsync(file.fileno())
        # So that the check reads the disk, and not the memory of what was written.
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        manifest["counts"].update(check(path, manifest)["counts"])
        with zipfile.ZipFile(file, "a") as archive:
            archive.writestr("manifest.json", json.dumps(manifest, indent=2))
        file.flush()
        os.fsync(file.fileno())
    with zipfile.ZipFile(path) as archive:
        archive.read("manifest.json")


def check(file: str, manifest: Json | None = None) -> Json:
    """Reads all of a backup. Gives its manifest, with the rows of each dump under `counts`."""
    try:
        with zipfile.ZipFile(file) as archive:
            found: Json = {"loose": [], "counts": {}, **(manifest or json.loads(archive.read("manifest.json")))}
            if found["format"] > FORMAT:
                raise Failure("it was made by a newer slots")
            for name in found["postgres"]:
                rows = postgres.check(functools.partial(archive.open, f"{name}.dump"))
                found["counts"][name] = {short_name(table): count for table, count in rows.items()}
                with archive.open(f"{name}.dump") as source:
                    read_to_end(source)
            for key in found["loose"]:
                with archive.open(loose_member(key)) as source:
                    read_to_end(source)
            for member, count in found["entries"].items():
                with archive.open(member) as source:
                    if member not in TREES or len(unpack.check(source)) != count:
                        raise Failure(f"{member} does not match the manifest")
            return found
    except UNREADABLE as error:
        raise Failure(f"the backup does not pass its check: {error}", getattr(error, "remedy", "")) from None
