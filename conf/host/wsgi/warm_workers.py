"""Finds a server's workers, and which of them has taken a connection. Stored as builds/SLOT/ini/slots_workers.py.

It goes by /proc alone, so it needs nothing of the app.
"""
import glob
import os
import re
import socket
import struct
import subprocess
from collections import namedtuple

# `line` is the command line without its numbers, in which workers differ. `born` is in ticks.
Process = namedtuple("Process", "parent born line sockets")
LISTENER = re.compile(rb"^ *\d+: [\dA-F]+:([\dA-F]{4}) \S+ 0A(?: +\S+){5} +(\d+)", re.M)
UNIX_LISTENER = re.compile(rb"^\S+: \S+ \S+ 00010000 \S+ \S+ +(\d+)", re.M)
SOCKET = re.compile(r"socket:\[(\d+)\]")
TAKES_WORKERS = re.compile(rb"[/\0](gunicorn|uvicorn|hypercorn)3?\0")
WORKERS = re.compile(rb"\0(?:-w\0?|--workers[=\0])(\d+)(?=\0)")


class Hidden(Exception):
    """Says why the workers cannot be seen."""


class HostView:
    """/proc as this process sees it."""

    def read(self, pattern):
        parts = []
        for path in glob.glob(pattern):
            try:
                with open(path, "rb") as file:
                    parts.append(file.read())
            except OSError:
                pass  # It has ended.
        return b"".join(parts)

    def sockets(self, pid):
        folder, links = f"/proc/{pid}/fd", []
        try:
            for name in os.listdir(folder):
                try:
                    links.append(os.readlink(f"{folder}/{name}"))
                except (FileNotFoundError, ProcessLookupError):
                    pass
        except (FileNotFoundError, ProcessLookupError):
            pass
        except PermissionError:
            # The files of a process that is ending are root's.
            if self.read(f"/proc/{pid}/cmdline"):
                raise Hidden("its processes are hidden from the SSH user") from None
        return set(map(int, SOCKET.findall(" ".join(links))))


class ShellView:
    """/proc as a shell in a container sees it, for an SSH user who may use the engine but is not root."""

    END = b"\nslots-end\n"

    def __init__(self, command):
        self.shell = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)

    def ask(self, script):
        output = b""
        try:
            os.write(self.shell.stdin.fileno(), script.encode() + b"; echo; echo slots-end\n")
        except OSError:
            pass
        while not output.endswith(self.END):
            piece = os.read(self.shell.stdout.fileno(), 1 << 20)
            if not piece:
                raise Hidden("its processes are hidden from the SSH user, and its image has no shell")
            output += piece
        return output[: -len(self.END)]

    def read(self, pattern):
        return self.ask(f"cat {pattern}")

    def sockets(self, pid):
        listing = self.ask(f"LC_ALL=C ls -ln /proc/{pid}/fd/ 2>&1").decode("latin-1")
        if "Permission denied" in listing and self.read(f"/proc/{pid}/cmdline"):
            raise Hidden("its workers run as another user than the container does")
        return set(map(int, SOCKET.findall(listing)))


def hex_address(host, port):
    """As /proc/net/tcp writes it."""
    packed = socket.inet_pton(socket.AF_INET6 if ":" in host else socket.AF_INET, host.partition("%")[0])
    words = struct.unpack(f"={len(packed) // 4}I", packed)
    return ("".join(f"{word:08X}" for word in words) + f":{port:04X}").encode()


class Server:
    """The processes under `top`, which serve `port` in their own network."""

    def __init__(self, view, top, port):
        self.view, self.top, self.port = view, top, port
        self.processes, self.listeners, self.other_listeners, self.tables = {}, set(), set(), []
        self.in_cluster = {}

    def net(self, name):
        return self.view.read(f"/proc/{self.top}/net/{name}")

    def find_listeners(self):
        self.listeners, self.other_listeners, self.tables = set(), set(), []
        for table in ("tcp", "tcp6"):
            for port, inode in LISTENER.findall(self.net(table)):
                is_ours = int(port, 16) == self.port
                (self.listeners if is_ours else self.other_listeners).add(int(inode))
                if is_ours and table not in self.tables:
                    self.tables.append(table)

    def survey(self):
        found, waiting = {}, [self.top]
        self.surveyed = float(self.view.read("/proc/uptime").split()[0])
        for pid in waiting:
            fields = self.view.read(f"/proc/{pid}/stat").rpartition(b") ")[2].split()
            if len(fields) < 20 or fields[0] == b"Z":
                continue
            line = re.sub(rb"\d+", b"", self.view.read(f"/proc/{pid}/cmdline"))
            found[pid] = Process(int(fields[1]), int(fields[19]), line, self.view.sockets(pid))
            waiting += map(int, self.view.read(f"/proc/{pid}/task/*/children").split())
        self.processes = found

    def is_in_cluster(self, pid):
        """A worker of Node's cluster gets its connections from the primary, and never holds the port."""
        if pid not in self.in_cluster:
            self.in_cluster[pid] = b"\0NODE_UNIQUE_ID=" in b"\0" + self.view.read(f"/proc/{pid}/environ")
        return self.in_cluster[pid]

    def holders(self):
        return {pid for pid, one in self.processes.items() if one.sockets & self.listeners}

    def workers(self, serving):
        """Those that have served, and those that look as if they will when they have loaded the app."""
        everyone, holders = self.processes, self.holders()
        masters = {pid for pid in holders if everyone[pid].parent not in holders}
        found = {pid for pid in holders if everyone[pid].parent in masters} | (serving & set(everyone))
        found |= {pid for pid, one in everyone.items() if one.parent in masters and self.is_in_cluster(pid)}
        found |= {pid for pid in masters if not any(everyone[other].parent == pid for other in found)}
        # A worker that binds the port itself holds nothing until it has loaded the app. It looks like its siblings.
        kinds = {(everyone[pid].parent, everyone[pid].line) for pid in found}
        return found | {pid for pid, one in everyone.items() if (one.parent, one.line) in kinds}

    def declared(self):
        """The workers that a command line asks for. Its master may be slow to start them."""
        lines = [self.view.read(f"/proc/{pid}/cmdline") for pid in self.holders()]
        # uvicorn starts only one with --reload.
        known = [line for line in lines if TAKES_WORKERS.search(line) and b"\0--reload" not in line]
        return max((int(count) for line in known for count in WORKERS.findall(line)[-1:]), default=0)

    def hands_on(self, workers):
        """Whether another of its processes has a server of its own, as an app behind nginx in one container does."""
        listeners = self.other_listeners | set(map(int, UNIX_LISTENER.findall(self.net("unix"))))
        theirs = set().union(*(self.processes[pid].sockets for pid in workers | self.holders()))
        return any((one.sockets & listeners) - theirs for one in self.processes.values())

    def age_of_youngest(self, pids):
        """Seconds, as of the survey: a younger one may have started since."""
        return self.surveyed - max(self.processes[pid].born for pid in pids) / os.sysconf("SC_CLK_TCK")

    def takers(self, peers):
        """For each connection that has been accepted: who has it, or None, and whether its bytes have been read."""
        table, inodes = b"".join(map(self.net, self.tables)), {}
        for peer in peers:
            row = re.search(rb":%04X \w*%b 01 \w+:(\w+)(?: +\S+){4} +(\d+)" % (self.port, hex_address(*peer)), table)
            if row and int(row[2]):
                inodes[peer] = int(row[2]), int(row[1], 16) == 0
        if not inodes:
            return {}
        sockets = {pid: self.view.sockets(pid) for pid in self.processes}
        if not {inode for inode, _ in inodes.values()} <= set().union(*sockets.values()):
            self.survey()
            sockets = {pid: one.sockets for pid, one in self.processes.items()}
        # Parents come first, and may still hold what they have handed to a child.
        last = {inode: pid for pid, some in sockets.items() for inode in some}
        return {peer: (last.get(inode), is_read) for peer, (inode, is_read) in inodes.items()}


def container_server(control, port):
    """The server in a container, and the address at which its connections keep the port that they came from."""
    facts = subprocess.run(["sh", control, "locate", "zerg"], capture_output=True).stdout.decode().split()
    if len(facts) < 4:
        raise Hidden("its container has no address of its own")
    pid, identity, address, gateway = facts[:4]
    view, top = HostView(), int(pid)
    try:
        if identity.encode() not in view.read(f"/proc/{top}/cgroup"):
            raise Hidden
        view.sockets(top)
    except Hidden:
        view, top = ShellView(["sh", control, "engine", "exec", "-i", identity, "sh"]), 1
    server = Server(view, top, port)
    server.find_listeners()
    try:
        # With a rootless engine, that address is nobody's or a stranger's. No request goes there until that is ruled out.
        with socket.create_connection((address, port), 2, (gateway, 0)) as trial:
            if hex_address(*trial.getsockname()[:2]) not in b"".join(map(server.net, server.tables)):
                raise OSError
    except OSError:
        raise Hidden("its container can be reached only through the engine's proxy") from None
    return server, (address, port)
