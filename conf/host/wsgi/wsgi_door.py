"""Turns visitors away while a WSGI build has no worker. Stored as builds/SLOT/ini/slots_door.py.

The zerg pool keeps its port open, so requests would wait there for workers that never come. Closing the door makes that
socket stop listening, though it keeps the port. nginx then tries another host, or shows its 503 page at once.
A watcher lives only from a start until a worker is ready.

    slots_door.py ROOT SLOT PID     PID is the zergs' master
"""
import contextlib
import os
import re
import signal
import socket
import struct
import sys
import time

# Seconds that visitors wait for a build that starts. A quick restart so loses no request.
PATIENCE = 3
BACKLOG = 4096


def is_listening(door):
    return door.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)


def open_door(root, slot, descriptors):
    with contextlib.suppress(OSError):
        for descriptor in descriptors:
            door = socket.socket(fileno=os.dup(descriptor))
            with door:
                if not is_listening(door):
                    door.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                    door.listen(BACKLOG)
        os.rmdir(f"{root}/state/run/{slot}/closed")


def close_door(root, slot, door):
    if not is_listening(door):
        return
    with contextlib.suppress(OSError):
        # A folder, since making one follows no link that the app has put there.
        os.mkdir(f"{root}/state/run/{slot}/closed")
    waiting = []
    door.setblocking(False)
    with contextlib.suppress(OSError):
        while len(waiting) < 900:
            waiting.append(door.accept()[0])
    with contextlib.suppress(OSError):
        # Without this, another program could take the port meanwhile.
        door.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
        door.shutdown(socket.SHUT_RD)
    turn_away(root, waiting)


def turn_away(root, connections):
    """Those that were waiting get the page from here. nginx would take a reset for the app's fault."""
    page = b""
    with contextlib.suppress(OSError), open(f"{root}/state/proxy/pages/unavailable.html", "rb") as file:
        page = file.read()
    head = b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: text/html; charset=utf-8\r\nRetry-After: 60\r\n"
    answer = head + b"Cache-Control: no-store\r\nConnection: close\r\nContent-Length: %d\r\n\r\n" % len(page) + page
    for connection in connections:
        with contextlib.suppress(OSError):
            connection.settimeout(0.2)
            connection.sendall(answer)
            connection.shutdown(socket.SHUT_WR)
    # Closing on a request that is unread would reset the connection.
    end = time.monotonic() + 1
    for connection in connections:
        with contextlib.suppress(OSError), connection:
            while time.monotonic() < end and connection.recv(1 << 20):
                pass


def connect(name):
    peer = socket.socket(socket.AF_UNIX)
    peer.settimeout(5)
    peer.connect(name)
    return peer


def door_from_pool():
    """The pool hands its socket to whoever connects."""
    with connect("pool.sock") as pool:
        _, [(_, _, data)], _, _ = pool.recvmsg(64, socket.CMSG_SPACE(4))
    return socket.socket(fileno=struct.unpack("i", data[:4])[0])


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            return file.read().rpartition(b") ")[2][:1] != b"Z"
    except OSError:
        return False


def has_worker():
    """None when the master is there, but too busy to say."""
    try:
        with connect("stats.sock") as stats:
            text = b"".join(iter(lambda: stats.recv(1 << 16), b""))
    except socket.timeout:
        return None
    except OSError:
        return False
    return any(is_running(int(pid)) for pid in re.findall(rb'"pid":\s*(\d+),\s*"accepting":\s*1', text))


def watch(root, slot, master, patience):
    # A socket's path holds only 107 bytes.
    os.chdir(f"{root}/state/run/{slot}")
    door = door_from_pool()
    began = time.monotonic()
    while not (serves := has_worker()) and not os.path.exists(f"{root}/state/stopping/{slot}.zerg"):
        is_gone = not is_running(master)
        if is_gone or (serves is False and time.monotonic() - began >= patience):
            close_door(root, slot, door)
        if is_gone:
            return
        time.sleep(0.05 if is_listening(door) else 0.25)
    open_door(root, slot, [door.fileno()])


def watch_from_worker(root, slot, patience):
    """For a worker that replaces another, and has not loaded the app yet. The watcher must outlive it."""
    master = os.getppid()
    with contextlib.suppress(OSError):
        child = os.fork()
        if child:
            os.waitpid(child, 0)
            return
        try:
            if not os.fork():
                # The worker's sockets and signal handlers are not the watcher's.
                for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
                    signal.signal(number, signal.SIG_DFL)
                os.closerange(3, 4096)
                watch(root, slot, master, patience)
        finally:
            os._exit(0)


if __name__ == "__main__":
    # Without a pool there is no door.
    with contextlib.suppress(OSError, ValueError):
        watch(sys.argv[1], sys.argv[2], int(sys.argv[3]), PATIENCE)
