"""Puts a backup in the place of the present data.

`targets` says where each part goes: `postgres` maps a dump's name to a database of the plan, and `loose` an SQLite file's
key to a path. It is kept in TARGETS while the restore lasts, so that the present goes back to the very same places.
"""

from __future__ import annotations

import contextlib
import functools
import json
import os
import shutil
import zipfile
from typing import IO, Callable

from ..common import CHUNK, Failure, Unchanged, flush
from ..postgres import restore as postgres
from ..sqlite import SIDE_FILES
from . import archive as archives
from . import beside, unpack
from .store import RESTORING, TREES, Json, about, locked, path_of, read_json

TARGETS = "state/restoring.json"


def examine(file: str, databases: list[str]) -> Json:
    """Checks a backup. Under `goes` it adds, by folder, the files that are there now and that the backup lacks.

    Under `lost` it adds those of `databases` that are among them.
    """
    manifest = {**archives.check(file), "goes": {}, "lost": []}
    with zipfile.ZipFile(file) as archive:
        for member in manifest["entries"]:
            with archive.open(member) as source:
                names = sorted(beside.files_in(TREES[member]) - set(unpack.check(source)))
            manifest["goes"][TREES[member]] = {"count": len(names), "names": names[:5]}
            manifest["lost"] += [path for path in databases if os.path.relpath(path, TREES[member]) in names]
    return manifest


def prepare(backup: str) -> list[str]:
    """Unpacks the folders beside the present, while the app runs. Gives those for which that is not possible."""
    with locked(), zipfile.ZipFile(path_of(backup)) as archive:
        # The backup of the present is yet to be made, and the databases to be loaded.
        room = 3 * sum(member.file_size for member in archive.infolist())
        members = [member for member in TREES if member in archive.namelist()]
        return [
            TREES[member]
            for member in members
            if not beside.prepare(TREES[member], functools.partial(archive.open, member), room)
        ]


def replace_file(path: str, text: str) -> None:
    with open(f"{path}.new", "w") as file:
        file.write(text)
    flush(f"{path}.new")
    os.rename(f"{path}.new", path)
    flush(os.path.dirname(path))


def record(parts: set[str]) -> None:
    replace_file(RESTORING, "".join(f"{part}\n" for part in sorted(parts)))


def restore_loose(path: str, opener: Callable[[], IO[bytes]], begin: Callable[[], None]) -> None:
    real = os.path.realpath(path)
    unpack.make_missing(os.path.dirname(real))
    model = os.stat(real if os.path.exists(real) else os.path.dirname(real))
    if os.geteuid() == 0 and os.stat(os.path.dirname(path)).st_uid not in (0, model.st_uid) and real != os.path.abspath(path):
        raise Unchanged(f"{path} leads to {real}, which is not the app's own")
    with contextlib.suppress(FileNotFoundError):
        os.unlink(f"{real}.slots-new")
    with opener() as source, open(f"{real}.slots-new", "xb") as file:
        shutil.copyfileobj(source, file, CHUNK)
        os.fchmod(file.fileno(), model.st_mode & 0o666)
        if os.geteuid() == 0:
            os.fchown(file.fileno(), model.st_uid, model.st_gid)
    flush(f"{real}.slots-new")
    begin()
    for suffix in SIDE_FILES:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(real + suffix)
    os.rename(f"{real}.slots-new", real)
    flush(os.path.dirname(real))


def restore_postgres(database: Json, opener: Callable[[], IO[bytes]], begin: Callable[[], None]) -> None:
    with about(f"the database {database['name']}"):
        postgres.restore(archives.direct_login(database), opener, begin)


def replace(backup: str, targets: Json, only_touched: bool) -> None:
    with locked(), zipfile.ZipFile(path_of(backup)) as archive, open(RESTORING) as file:
        touched = set(file.read().split()) - {"done"}
        manifest = json.loads(archive.read("manifest.json"))
        restore_tree = unpack.restore if only_touched else beside.restore
        # The member, the part that it replaces, and how. Databases come first: they are the likelier to refuse.
        parts: list[tuple[str, str, Callable[..., None]]] = []
        for name, database in targets["postgres"].items():
            if name in manifest["postgres"]:
                parts.append((f"{name}.dump", f"{database['name']}.dump", functools.partial(restore_postgres, database)))
        parts += [(member, member, functools.partial(restore_tree, TREES[member])) for member in manifest["entries"]]
        for key in set(manifest.get("loose", [])) & set(targets["loose"]):
            member = archives.loose_member(key)
            parts.append((member, member, functools.partial(restore_loose, targets["loose"][key])))
        for member, part, put in parts:
            if only_touched and part not in touched:
                continue
            try:
                put(functools.partial(archive.open, member), functools.partial(record, touched | {part}))
            except Unchanged:
                record(touched)
                raise
            touched.add(part)
        for folder in targets["folders"]:
            unpack.make_missing(os.path.abspath(folder))


def restore(backup: str, targets: Json) -> None:
    # It may follow one that broke off, whose parts must go back too if this one fails.
    earlier = read_json(TARGETS) if os.path.getsize(RESTORING) > 0 else {}
    both = {kind: {**earlier.get(kind, {}), **targets[kind]} for kind in ("postgres", "loose")}
    replace_file(TARGETS, json.dumps({**targets, **both}))
    replace(backup, targets, only_touched=False)


def stored_targets(given: Json | None) -> Json:
    """`given` is for a restore that an earlier slots began, which stored none."""
    found = read_json(TARGETS) or given
    if not found:
        raise Failure(f"{TARGETS} is gone, so it is not known where the data belongs")
    return found


def finish(backup: str, targets: Json | None = None) -> None:
    """For a restore that broke off, and that has no backup of what it replaced."""
    tidy(keep_targets=True)
    replace(backup, stored_targets(targets), only_touched=False)


def put_back(before: str, whole: bool, targets: Json | None = None) -> None:
    """Undoes a restore from the backup that it made first.

    `whole` is for when the app has run meanwhile, and may have written to parts that the restore did not touch.
    """
    found = stored_targets(targets)
    tidy(keep_targets=True)
    postgres = {database["name"]: database for database in found["postgres"].values()}
    replace(before, {**found, "postgres": postgres}, only_touched=not whole)
    record(set())


def tidy(keep_targets: bool = False) -> None:
    """Deletes what was unpacked and not used, and what was moved aside."""
    for folder in TREES.values():
        beside.discard(folder)
    if not keep_targets:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(TARGETS)
