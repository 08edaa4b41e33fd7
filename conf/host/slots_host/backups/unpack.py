"""Makes a folder hold what a backup does, while the app is stopped.

It works in place, since the folder or one in it may be a mount, and so needs no spare room. It can be run again
from any point.
"""

import os
import shutil
import stat
import subprocess
import tarfile

from ..common import CHUNK, Failure, read_to_end

ALL = os.R_OK | os.W_OK | os.X_OK
KINDS = {tarfile.DIRTYPE: stat.S_IFDIR, tarfile.REGTYPE: stat.S_IFREG, tarfile.SYMTYPE: stat.S_IFLNK}


def entries_of(source):
    with tarfile.open(fileobj=source, mode="r|") as tar:
        for entry in iter(tar.next, None):
            yield tar, entry
            tar.members.clear()
    read_to_end(source)


def check(source):
    """Gives the kind of each path. All must lie in folders of the archive itself, so none can lead out of it."""
    kinds = {}
    for _, entry in entries_of(source):
        odd = entry.name != "." and {"", ".", ".."} & set(entry.name.split("/"))
        if odd or entry.type not in KINDS or entry.name in kinds:
            raise Failure(f"it holds {entry.name!r}, which no backup does")
        kinds[entry.name] = KINDS[entry.type]
    for name in kinds:
        if kinds.get(os.path.dirname(name) or ".") != stat.S_IFDIR:
            raise Failure(f"it holds {name!r} without its folder")
    return kinds


def require_access(top):
    """Found out first, since what was deleted before such a refusal could not be put back either."""
    for path, folders, _ in os.walk(top):
        for folder in [path, *(os.path.join(path, name) for name in folders if name != "lost+found")]:
            status = os.lstat(folder)
            if stat.S_ISDIR(status.st_mode) and status.st_uid != os.geteuid() and not os.access(folder, ALL):
                raise Failure(f"this account may not write to {folder}")
    if os.statvfs(top).f_flag & os.ST_RDONLY:
        raise Failure(f"{top} is on a read-only file system")


def clear(top, name, kinds):
    """Leaves only the folders that the backup has too."""
    path = os.path.join(top, name)
    if not os.access(path, ALL):
        os.chmod(path, 0o700)
    for entry in list(os.scandir(path)):
        inner = os.path.normpath(os.path.join(name, entry.name))
        if not entry.is_dir(follow_symlinks=False):
            os.unlink(entry.path)
        elif entry.name != "lost+found":
            clear(top, inner, kinds)
            if kinds.get(inner) != stat.S_IFDIR and not os.path.ismount(entry.path):
                shutil.rmtree(entry.path)


def restore(folder, open_tar, begin):
    with open_tar() as source:
        kinds = check(source)
    top = os.path.realpath(folder)
    make_missing(top)
    require_access(top)
    now, then, folders = os.stat(top), None, []

    def finish(path, entry):
        # Another host gives the app's account another number, so what was the folder's owner's is its owner's again.
        if os.geteuid() == 0:
            uid = now.st_uid if entry.uid == then.uid else entry.uid
            os.lchown(path, uid, now.st_gid if entry.gid == then.gid else entry.gid)
        elif entry.uid != then.uid:
            # It cannot be given back to the container's user that made it, who writes through this account's group.
            entry.mode |= (entry.mode & 0o700) >> 3
        if not entry.issym():
            os.chmod(path, entry.mode & (0o3777 if entry.isdir() else 0o777))
        os.utime(path, (entry.mtime, entry.mtime), follow_symlinks=False)

    begin()
    clear(top, ".", kinds)
    with open_tar() as source:
        for tar, entry in entries_of(source):
            path = os.path.join(top, entry.name)
            if entry.name == ".":
                then = entry
                continue
            os.makedirs(path if entry.isdir() else os.path.dirname(path), exist_ok=True)
            if entry.isdir():
                folders.append((path, entry))
                continue
            if entry.issym():
                os.symlink(entry.linkname, path)
            else:
                with open(path, "xb") as file:
                    shutil.copyfileobj(tar.extractfile(entry), file, CHUNK)
            finish(path, entry)
    for path, entry in reversed(folders):
        if os.geteuid() in (0, os.stat(path).st_uid):
            finish(path, entry)
    subprocess.run(["sync", "-f", top, *(path for path, _ in folders if os.path.ismount(path))], check=True)


def make_missing(folder):
    """A folder that has been shared since the backup was made comes back empty, for its parent's owner."""
    if os.path.lexists(folder):
        return
    make_missing(os.path.dirname(folder))
    parent = os.stat(os.path.dirname(folder))
    os.mkdir(folder)
    os.chmod(folder, 0o755)
    if os.geteuid() == 0:
        os.lchown(folder, parent.st_uid, parent.st_gid)
