"""Isolation without namespaces: Landlock refuses writes, and seccomp refuses sockets. It needs Linux 5.13."""

import contextlib
import errno
import os
import struct
from typing import Iterator, List

from . import kernel

CREATE_RULESET, ADD_RULE, RESTRICT_SELF = 444, 445, 446
EXECUTE, WRITE_FILE, READ_FILE, READ_DIR, TRUNCATE = 1, 2, 4, 8, 1 << 14
SIGNALS = 2
DEVICES = ["/dev/null", "/dev/zero", "/dev/full"]


def enter(scratch: str, writable: List[str], hidden: List[str]) -> None:
    version = kernel.call("syscall", CREATE_RULESET, None, 0, 1)
    # Versions 2 and 3 each added one right.
    everything = (1 << (12 + min(version, 3))) - 1
    handled = struct.pack("QQQ", everything, 0, SIGNALS if version >= 6 else 0)
    ruleset = kernel.call("syscall", CREATE_RULESET, handled, len(handled), 0)

    def allow(path: str, rights: int) -> None:
        possible = everything if os.path.isdir(path) else everything & (EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE)
        descriptor = os.open(path, os.O_PATH | os.O_NOFOLLOW)
        try:
            kernel.call("syscall", ADD_RULE, ruleset, 1, struct.pack("=Qi", rights & possible, descriptor), 0)
        finally:
            os.close(descriptor)

    allow("/", READ_DIR)
    for path in all_but("/", hidden):
        with contextlib.suppress(OSError):  # It has gone meanwhile, or is closed to this account.
            allow(path, EXECUTE | READ_FILE)
    for path in [scratch, *writable, *filter(os.path.exists, DEVICES)]:
        allow(path, everything)
    # The command may go on as app.user.
    os.chmod(scratch, 0o1777)
    os.environ["TMPDIR"] = scratch
    kernel.give_up_privileges()
    kernel.call("syscall", RESTRICT_SELF, ruleset, 0)
    # Landlock does not guard a file's mode, owner and times. To refuse those calls would fail every copy of a file.
    kernel.filter_calls({"socket": errno.EACCES, "truncate": errno.EACCES, "attributes": 0})


def all_but(path: str, hidden: List[str]) -> Iterator[str]:
    """Landlock can only allow, so a folder is hidden by allowing all that lies beside the way to it."""
    if path in hidden or os.path.islink(path):
        return
    if not any(one.startswith(os.path.join(path, "")) for one in hidden):
        yield path
        return
    on_the_way = {os.path.relpath(one, path).split("/")[0] for one in hidden} - {".."}
    for name in os.listdir(path) if os.access(path, os.R_OK) else on_the_way:
        yield from all_but(os.path.join(path, name), hidden)
