"""Warms a command or a container, and proves it of each worker. Stored as builds/SLOT/ini/slots_server.py.

    slots_server.py SLOT PLAN      for an operator, who reads its lines: samples, workers, and then one of
                                   "proven PID…", "unproven WHY", "late WHAT" and "fault"
    slots_server.py SLOT           when the app has started by itself; conf/host/wsgi/warm_start.sh calls it

It runs in the root.
"""
import contextlib
import os
import re
import sys
import threading
import time

sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
from slots_http import Connection
from slots_load import Load
from slots_plan import Fault, Plan, read_plan
from slots_workers import Hidden, HostView, Server, container_server


def words_of(path):
    with open(path, encoding="utf-8") as file:
        return file.read().split()


def find_server(slot, plan):
    """The server, or else why it cannot be seen; and the address to load."""
    address, folder = (plan.address, plan.port), f"builds/{slot}/container"
    try:
        if os.path.isdir(folder):
            server, address = container_server(f"{folder}/control", int(words_of(f"{folder}/port")[1]))
        else:
            server = Server(HostView(), int(words_of(f"state/pids/{slot}.zerg.command")[0]), plan.port)
            server.find_listeners()
        return address, server, None
    except Hidden as hidden:
        return address, None, str(hidden)


def follow(plan, path):
    def send(ask):
        with Connection(plan, (plan.address, plan.port), ask) as connection:
            return connection.finish()

    return plan.follow(path, send)


def warm(slot, plan, say):
    """Gives the load, and what it lacked at the deadline."""
    asks = [follow(plan, path) for path in plan.paths]
    load = Load(plan, *find_server(slot, plan), say)
    return load, load.run(asks)


def host_pids(load):
    """Those that a shell in a container gives mean nothing here."""
    return sorted(load.workers) if isinstance(load.server.view, HostView) else []


def for_operator(slot, plan):
    def say(line):
        os.write(1, (line + "\n").encode())

    try:
        load, lack = warm(slot, plan, say)
    except Fault as fault:
        return say(fault.line())
    if lack:
        say(f"late {lack}")
    else:
        say(f"unproven {load.doubt}" if load.doubt else " ".join(map(str, ["proven", *host_pids(load)])))


def end_with(slot, pid):
    """Ends this program when the command ends, or is being stopped."""
    while HostView().read(f"/proc/{pid}/stat").rpartition(b") ")[2][:1] not in (b"", b"Z"):
        if os.path.exists(f"state/stopping/{slot}.zerg"):
            break
        time.sleep(0.1)
    os._exit(0)


def by_itself(slot, plan):
    pid, born = words_of(f"state/pids/{slot}.zerg.command")[:2]
    threading.Thread(target=end_with, args=(slot, pid), daemon=True).start()
    end, why, attempts = time.monotonic() + plan.start_timeout, None, 0
    while time.monotonic() < end and attempts < 3:
        is_healthy = False
        try:
            follow(plan, plan.health)
            is_healthy = True
            load, why = warm(slot, plan, lambda line: None)
        except Fault as fault:
            why, attempts = fault, attempts + is_healthy
            if fault.status == 429:
                break
            if not (is_healthy or fault.status):
                # A server that holds its port and answers nothing has not started. Visitors would only hang there.
                end = time.monotonic() + plan.start_timeout + 1
            time.sleep(1 if fault.status else 0.2)
            continue
        if why:
            break
        # The mark that an operator's warm-up leaves.
        doubt = re.sub(r'["\\\x00-\x1f]', " ", load.doubt or plan.doubt or "")
        proof = f'[],"unproven":"{doubt}"' if doubt else host_pids(load)
        with contextlib.suppress(OSError):
            os.unlink(f"builds/{slot}/route/starting")
        with contextlib.suppress(OSError):
            with open(f"state/plans/{slot}.mark", "w") as file:
                file.write(f'{{"run":"{pid}.{born}","checks":"{plan.key}","pids":{proof}}}\n')
            os.replace(f"state/plans/{slot}.mark", f"state/warm/{slot}")
        return
    print(f"slots: the app serves without a whole warm-up: {why}", file=sys.stderr)


if len(sys.argv) > 2:
    for_operator(sys.argv[1], Plan(sys.argv[2]))
elif stored := read_plan(".", sys.argv[1]):
    by_itself(sys.argv[1], stored)
