"""Carries listening sockets from a project's nginx to the edge's, so that connections wait instead of being refused.

Installed as bin/ports; runs in the edge's root.

  ports hold PID PORT...   keeps that process's sockets on these ports open, in the background
  ports pass COMMAND...    becomes the command, with the sockets that are held, as nginx inherits them
"""

import contextlib
import ctypes
import os
import socket
import sys

DOOR = "state/ports.sock"
# Seconds. After that nobody is coming for them, and a refusal is kinder than silence.
PATIENCE = 30
# Linux has the same number for it on all the usual processors.
PIDFD_GETFD = 438


def copy_of(process, number):
    copy = ctypes.CDLL(None, use_errno=True).syscall(*map(ctypes.c_long, (PIDFD_GETFD, process, number, 0)))
    if copy < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return socket.socket(fileno=copy)


def suits_edge(one, ports):
    """Only a socket such as the edge would open. Any other would stand in the way of that."""
    if one.family not in (socket.AF_INET, socket.AF_INET6) or one.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT):
        return False
    host, port = one.getsockname()[:2]
    if host == "::":
        return port in ports and one.getsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY)
    return port in ports and host == "0.0.0.0"


def listeners_of(pid, ports):
    process, folder = os.pidfd_open(pid), "/proc/%d/fd/" % pid
    numbers = [int(name) for name in os.listdir(folder) if os.readlink(folder + name).startswith("socket:")]
    return [one for one in (copy_of(process, number) for number in numbers) if suits_edge(one, ports)]


def take():
    """The sockets that are held, if any. It returns when the holder has let go of them."""
    with socket.socket(socket.AF_UNIX) as door, contextlib.suppress(OSError):
        door.settimeout(5)
        door.connect(DOOR)
        numbers = socket.recv_fds(door, 1, 8)[1]
        door.recv(1)
        return numbers
    # A holder that was killed has left this behind.
    with contextlib.suppress(FileNotFoundError):
        os.unlink(DOOR)
    return []


def hold(pid, ports):
    for number in take():
        os.close(number)
    held = listeners_of(pid, ports)
    if not any(one.family == socket.AF_INET for one in held):
        sys.exit("nginx does not listen on 0.0.0.0, as the edge does")
    os.umask(0o077)
    door = socket.socket(socket.AF_UNIX)
    door.bind(DOOR)
    door.listen()
    if os.fork():
        return
    os.setsid()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    door.settimeout(PATIENCE)
    try:
        taker = door.accept()[0]
        socket.send_fds(taker, [b"."], [one.fileno() for one in held])
    finally:
        for one in held:
            one.close()
        os.unlink(DOOR)


def become(command):
    numbers = take()
    inherited = {"NGINX": "".join("%d;" % number for number in numbers)} if numbers else {}
    for number in numbers:
        os.set_inheritable(number, True)
    os.execvpe(command[0], command, {"PATH": os.environ["PATH"], **inherited})


if sys.argv[1] == "hold":
    hold(int(sys.argv[2]), [int(port) for port in sys.argv[3:]])
else:
    become(sys.argv[2:])
