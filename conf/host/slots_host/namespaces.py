"""Isolation by namespaces: a network and processes of its own, and a view of the files whose changes stay in memory."""

import contextlib
import errno
import fcntl
import os
import re
import socket
import stat
import struct
import tempfile
from typing import List, Optional

from . import kernel

NEW_MOUNTS, NEW_IPC, NEW_USER, NEW_PIDS, NEW_NETWORK = 0x20000, 0x8000000, 0x10000000, 0x20000000, 0x40000000
READ_ONLY, NO_SUID, NO_DEVICES, NO_EXEC, REMOUNT, BIND, RECURSIVE, PRIVATE = 1, 2, 4, 8, 32, 0x1000, 0x4000, 0x40000
SET_INTERFACE_FLAGS, UP = 0x8914, 1
DEVICES = ["null", "zero", "full", "random", "urandom"]
ROOM = "512m"


def enter(_scratch: str, writable: List[str], hidden: List[str]) -> None:
    """It returns in a new process, and the caller's ends with that one's exit code."""
    folder, user, group = os.getcwd(), os.geteuid(), os.getegid()
    kernel.call("unshare", NEW_MOUNTS | NEW_IPC | NEW_PIDS | NEW_NETWORK | (NEW_USER if user else 0))
    if user:
        for name, text in (("setgroups", "deny"), ("uid_map", f"{user} {user} 1"), ("gid_map", f"{group} {group} 1")):
            with open(f"/proc/self/{name}", "w") as file:
                file.write(text)
    # The first child is the namespace's init. When it ends, the kernel ends all that the command has left running.
    continue_in_child()
    mount(None, "/", None, RECURSIVE | PRIVATE)
    view = View()
    view.mirror("/")
    view.add_system_folders()
    for path in sorted(hidden):
        view.empty(path)
    for path in writable:
        view.bind(path)
    with socket.socket() as one:
        fcntl.ioctl(one, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    os.chroot(view.top)
    os.chdir(folder)
    kernel.give_up_privileges()
    if view.has_real_sockets:
        kernel.filter_calls({"socket": errno.EACCES})
    continue_in_child()


def continue_in_child() -> None:
    pid = os.fork()
    if pid:
        os._exit(kernel.exit_code(pid))
    kernel.end_with_parent()


def mount(source: Optional[str], target: str, kind: Optional[str], flags: int, options: Optional[str] = None) -> None:
    kernel.call("mount", source, target, kind, flags, options)


def mount_points() -> List[str]:
    with open("/proc/self/mountinfo", "rb") as file:
        escaped = [line.split()[4] for line in file]
    return [os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), path)) for path in escaped]


class View:
    """The host's files, as the command will see them. A socket that is seen through an overlay leads to no server."""

    def __init__(self) -> None:
        # A mount in /tmp would keep that folder from being one overlay. Nothing in /sys is mirrored.
        self.scratch, self.top = "/sys", "/sys/top"
        self.mounts = mount_points()
        self.has_real_sockets = False
        mount("tmpfs", self.scratch, "tmpfs", 0, f"size={ROOM},mode=755")

    def mirror(self, path: str) -> None:
        target = self.top + path
        try:
            facts = os.lstat(path)
        except OSError:  # It has gone meanwhile, or is closed to this account.
            return
        if stat.S_ISLNK(facts.st_mode):
            os.symlink(os.readlink(path), target)
        elif stat.S_ISREG(facts.st_mode):
            self.file(path)
        elif stat.S_ISDIR(facts.st_mode) and path not in ("/dev", "/proc", "/sys"):
            os.mkdir(target)
            take_over(target, path, facts)
            # An overlay shows one file system, without those that are mounted in it.
            if any(one.startswith(os.path.join(path, "")) for one in self.mounts):
                for name in os.listdir(path) if os.access(path, os.R_OK) else []:
                    self.mirror(os.path.join(path, name))
            elif os.access(path, os.X_OK):
                self.overlay(path, facts)

    def file(self, path: str) -> None:
        open(self.top + path, "w").close()
        with contextlib.suppress(FileNotFoundError):
            self.bind_read_only(path)

    def overlay(self, path: str, facts: os.stat_result) -> None:
        upper, work = tempfile.mkdtemp(dir=self.scratch), tempfile.mkdtemp(dir=self.scratch)
        take_over(upper, path, facts)
        if os.geteuid():
            prepare_foreign_folders(path, upper, 2)
        lower = re.sub(r"[\\,:]", r"\\\g<0>", path)
        options = f"lowerdir={lower},upperdir={upper},workdir={work}" + (",userxattr" if os.geteuid() else "")
        try:
            mount("overlay", self.top + path, "overlay", 0, options)
        except OSError:
            # Before Linux 5.11 only root may mount an overlay, and some file systems take none.
            with contextlib.suppress(FileNotFoundError):
                self.bind_read_only(path)
                self.has_real_sockets = True

    def bind_read_only(self, path: str) -> None:
        mount(path, self.top + path, None, BIND)
        # The kernel refuses a remount that would drop one of these.
        kept = os.statvfs(self.top + path).f_flag & (NO_SUID | NO_DEVICES | NO_EXEC)
        mount(None, self.top + path, None, REMOUNT | BIND | READ_ONLY | kept)

    def bind(self, path: str) -> None:
        os.makedirs(self.top + path, exist_ok=True)
        mount(path, self.top + path, None, BIND)

    def empty(self, path: str) -> None:
        os.makedirs(self.top + path, exist_ok=True)
        mount("tmpfs", self.top + path, "tmpfs", 0, f"size={ROOM},mode=777")

    def add_system_folders(self) -> None:
        self.empty("/dev/shm")
        for name in DEVICES:
            open(f"{self.top}/dev/{name}", "w").close()
            mount(f"/dev/{name}", f"{self.top}/dev/{name}", None, BIND)
        for name, target in (("fd", ""), ("stdin", "/0"), ("stdout", "/1"), ("stderr", "/2")):
            os.symlink(f"/proc/self/fd{target}", f"{self.top}/dev/{name}")
        os.mkdir(f"{self.top}/proc")
        mount("proc", f"{self.top}/proc", "proc", NO_SUID | NO_DEVICES | NO_EXEC)


def take_over(path: str, real: str, facts: os.stat_result) -> None:
    """Gives a folder of the view the rights of the real one, so that a write which would fail there fails here too."""
    if os.geteuid() == 0:
        with contextlib.suppress(OSError):
            os.chown(path, facts.st_uid, facts.st_gid)
        os.chmod(path, stat.S_IMODE(facts.st_mode))
    else:
        # Any other account owns all that it makes.
        os.chmod(path, 0o755 if os.access(real, os.W_OK) else 0o555)


def prepare_foreign_folders(lower: str, upper: str, depth: int) -> None:
    """A write to /var/lib/shop has the overlay copy /var/lib, which it cannot do with a folder of another account's."""
    with contextlib.suppress(OSError), os.scandir(lower) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False) and entry.stat().st_uid != os.geteuid() and os.access(entry, os.X_OK):
                os.mkdir(os.path.join(upper, entry.name))
                take_over(os.path.join(upper, entry.name), entry.path, entry.stat())
                if depth > 1:
                    prepare_foreign_folders(entry.path, os.path.join(upper, entry.name), depth - 1)
