"""The system calls that isolation needs, and that Python 3.8 lacks."""

import ctypes
import errno
import os
import platform
import signal
import struct
from typing import Dict, Union

LIBC = ctypes.CDLL(None, use_errno=True)
PR_SET_PDEATHSIG, PR_SET_SECCOMP, PR_CAPBSET_DROP, PR_SET_NO_NEW_PRIVS = 1, 22, 24, 38
# What root needs to use files and to become app.user: CAP_CHOWN to CAP_SETUID.
LAST_KEPT_CAPABILITY = 7

# For each processor: its number in seccomp, and the numbers of its system calls, by what they do.
MACHINES = {
    "x86_64": (0xC000003E, {"socket": [41], "truncate": [76], "attributes": [90, 91, 92, 93, 94, 132, 188, 189, 190, 197, 198, 199, 235, 260, 261, 268, 280]}),
    "aarch64": (0xC00000B7, {"socket": [198], "truncate": [45], "attributes": [5, 6, 7, 14, 15, 16, 52, 53, 54, 55, 88]}),
}
ON_EVERY_MACHINE = {"io_uring": [425], "attributes": [452, 463, 466]}
LOAD, IF_EQUAL, IF_AT_LEAST, RETURN = 0x20, 0x15, 0x35, 0x06
ALLOW, FAIL_WITH = 0x7FFF0000, 0x00050000
X32_CALLS = 0x40000000


def call(name: str, *args: Union[int, str, bytes, None]) -> int:
    values = [ctypes.c_long(arg) if isinstance(arg, int) else os.fsencode(arg) if isinstance(arg, str) else arg for arg in args]
    result = getattr(LIBC, name)(*values)
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, f"{name}: {os.strerror(number)}")
    return result


def end_with_parent() -> None:
    call("prctl", PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)


def exit_code(pid: int) -> int:
    status = os.waitpid(pid, 0)[1]
    return os.WEXITSTATUS(status) if os.WIFEXITED(status) else 128 + os.WTERMSIG(status)


def give_up_privileges() -> None:
    """No sudo from here on. A program that runs as root can neither mount nor open a disk."""
    call("prctl", PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    for capability in range(LAST_KEPT_CAPABILITY + 1, 64):
        # This fails for a capability that the kernel does not know, and for an account that has none to give up.
        LIBC.prctl(*map(ctypes.c_long, (PR_CAPBSET_DROP, capability, 0, 0, 0)))


def filter_calls(errors: Dict[str, int]) -> None:
    """Has each group of system calls do nothing, and fail with its error. With 0 they seem to succeed."""
    if platform.machine() not in MACHINES:
        raise OSError(errno.ENOSYS, f"the system calls of {platform.machine()} are not known")
    machine, numbers = MACHINES[platform.machine()]
    refuse = (RETURN, 0, 0, FAIL_WITH | errno.ENOSYS)
    program = [(LOAD, 0, 0, 4), (IF_EQUAL, 1, 0, machine), refuse, (LOAD, 0, 0, 0), (IF_AT_LEAST, 0, 1, X32_CALLS), refuse]
    # io_uring can open a socket without a system call.
    for group, error in {**errors, "io_uring": errno.ENOSYS}.items():
        for number in numbers.get(group, []) + ON_EVERY_MACHINE.get(group, []):
            program += [(IF_EQUAL, 0, 1, number), (RETURN, 0, 0, FAIL_WITH | error)]
    program.append((RETURN, 0, 0, ALLOW))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    call("prctl", PR_SET_SECCOMP, 2, struct.pack("HP", len(program), ctypes.addressof(code)), 0, 0)
