"""Makes, checks and restores backups. It runs in the root, reads its plan as JSON on stdin, and answers in JSON.

    make REASON    writes backups/ID.zip, which gets that name only once it has been read back whole
    copy ID        runs the user's command on it
    scheduled      both, for the host's timer
    check FILE     reads all of a backup, and gives its manifest
    restore ID     puts all of it in place
    put-back ID    only the parts that an unfinished restore has touched
"""

import contextlib
import fcntl
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import time
import zipfile
import zlib

from ..common import Failure, Sparing, Unchanged, flush
from ..postgres import dump as postgres
from ..postgres.restore import restore as restore_postgres
from . import unpack
from .pack import Packer

FORMAT = 1
FOLDER = "backups"
WORK = "backups/.partial"
NAME = re.compile(r"\d{8}-\d{6}-[a-z]+-[\da-f]{4}\.zip")
TREES = {"shared.tar": "shared", "media.tar": "assets/media"}
# While it exists the data may be half restored. It lists the parts that have been touched, or says "done".
RESTORING = "state/restoring"


def path_of(backup):
    return f"{FOLDER}/{backup}.zip"


def stored():
    return sorted(name[:-4] for name in os.listdir(FOLDER) if NAME.fullmatch(name))


@contextlib.contextmanager
def locked():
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
def about(subject):
    try:
        yield
    except Failure as error:
        raise type(error)(f"{subject}: {error}", error.remedy) from None


def write(plan, file, manifest):
    # The present is saved before a restore even if it is damaged, which may be why it is being replaced.
    lenient = manifest["reason"] == "restore"
    with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
        for name, login in plan["postgres"].items():
            with archive.open(f"{name}.dump", "w", force_zip64=True) as sink, about(f"the database {name}"):
                manifest["postgres"][name] = postgres.dump(login, Sparing(sink, WORK))
        for member, folder in TREES.items():
            packer = Packer(folder, plan, WORK, lenient)
            if not os.path.isdir(folder):
                if lenient:
                    continue
                raise Failure(f"the folder {os.path.abspath(folder)} is gone")
            # Uploads are mostly compressed already.
            archive.compression = zipfile.ZIP_DEFLATED if folder == "shared" else zipfile.ZIP_STORED
            with archive.open(member, "w", force_zip64=True) as sink:
                packer.pack(Sparing(sink, WORK))
            manifest["entries"][member] = packer.count
            manifest["sqlite"] += sorted(f"{folder}/{name}" for name in packer.databases)
            manifest["notes"] += packer.notes[:20]
        manifest["notes"] += [f"{path} does not exist" for path in plan["sqlite"] if not os.path.exists(path)]
        archive.writestr("manifest.json", json.dumps(manifest, indent=2))


def check(plan, file):
    try:
        with zipfile.ZipFile(file) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] > FORMAT:
                raise Failure("it was made by a newer slots")
            for name in manifest["postgres"]:
                postgres.check(functools.partial(archive.open, f"{name}.dump"))
            for member, count in manifest["entries"].items():
                with archive.open(member) as source:
                    if member not in TREES or len(unpack.check(source)) != count:
                        raise Failure(f"{member} does not match the manifest")
            return manifest
    except (Failure, zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise Failure(f"the backup does not pass its check: {error}", getattr(error, "remedy", "")) from None


def refuse_half_restored(reason):
    if reason != "restore" and os.path.exists(RESTORING):
        raise Failure("a restore is unfinished, so the data may be half of one state and half of another")


def make(plan, reason):
    with locked():
        refuse_half_restored(reason)
        # Names give the order, so no two have the same second.
        while any(name.startswith(time.strftime("%Y%m%d-%H%M%S", time.gmtime())) for name in stored()):
            time.sleep(0.05)
        now = time.gmtime()
        backup = f"{time.strftime('%Y%m%d-%H%M%S', now)}-{reason}-{os.urandom(2).hex()}"
        manifest = {"format": FORMAT, "id": backup, "at": time.strftime("%Y-%m-%dT%H:%M:%SZ", now), "reason": reason}
        manifest.update(project=plan["project"], target=plan.get("target"), revision=live_revision())
        manifest.update(postgres={}, sqlite=[], entries={}, notes=[])
        os.mkdir(WORK)
        partial = f"{WORK}/archive"
        with open(partial, "wb") as file:
            write(plan, file, manifest)
            file.flush()
            os.fsync(file.fileno())
            # So that the check reads the disk, and not the memory of what was written.
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        check(plan, partial)
        refuse_half_restored(reason)
        os.rename(partial, path_of(backup))
        flush(FOLDER)
        # A restore must not push out the very backup that it is about to read.
        others = [] if reason == "restore" else [name for name in stored() if name != backup]
        removed = others[: max(0, len(others) + 1 - plan["keep"])]
        for name in removed:
            os.unlink(path_of(name))
        return {**manifest, "bytes": os.path.getsize(path_of(backup)), "removed": removed}


def live_revision():
    with contextlib.suppress(OSError, ValueError), open("builds/_live/build.json", "rb") as file:
        return json.load(file).get("revision")


def copy(plan, backup):
    env = {**os.environ, **plan["env"], "SLOTS_BACKUP": os.path.abspath(path_of(backup)), "SLOTS_BACKUP_ID": backup}
    code = subprocess.call(["sh", "-ec", plan["copy"]], env=env, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    if code != 0:
        raise Failure(f"backups.copy failed with exit code {code}, so backup {backup} is on this host only")


def scheduled(plan):
    made = make(plan, "scheduled")
    if plan.get("copy"):
        copy(plan, made["id"])
    return {key: made[key] for key in ("id", "bytes", "notes", "removed")}


def record(parts):
    with open(f"{RESTORING}.new", "w") as file:
        file.write("".join(f"{part}\n" for part in sorted(parts)))
    flush(f"{RESTORING}.new")
    os.rename(f"{RESTORING}.new", RESTORING)
    flush(os.path.dirname(RESTORING))


def restore(plan, backup, only_touched=False):
    with locked(), zipfile.ZipFile(path_of(backup)) as archive, open(RESTORING) as file:
        touched = set(file.read().split()) - {"done"}
        manifest = json.loads(archive.read("manifest.json"))
        # The databases come first: they are the likelier to refuse, and then nothing has changed.
        for part in [f"{name}.dump" for name in manifest["postgres"]] + list(manifest["entries"]):
            if only_touched and part not in touched:
                continue
            opener, begin = functools.partial(archive.open, part), functools.partial(record, touched | {part})
            try:
                if part in TREES:
                    unpack.restore(TREES[part], opener, begin)
                else:
                    with about(f"the database {part[:-5]}"):
                        restore_postgres(plan["postgres"][part[:-5]], opener, begin)
            except Unchanged:
                record(touched)
                raise
            touched.add(part)
        for folder in plan["folders"]:
            unpack.make_missing(os.path.abspath(folder))
        record([] if only_touched else ["done"])
