"""Answers /uwsgi/workers.json. Only the fields that are named here leave uWSGI's stats, which can hold headers."""
import glob
import json
import os
import socket


def linked(path):
    try:
        return os.path.basename(os.readlink(path))
    except OSError:
        return None


def stats_of(slot):
    try:
        with socket.socket(socket.AF_UNIX) as peer:
            peer.settimeout(1)
            peer.connect("state/run/%s/stats.sock" % slot)
            return json.loads(peer.makefile("rb").read().decode(errors="replace"), strict=False)
    except (PermissionError, socket.timeout):
        # It is another user's, or its master is slow. That does not say that it has stopped.
        return {}
    except (OSError, ValueError):
        return None


def memory_of(pid):
    try:
        with open("/proc/%d/statm" % pid) as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") or None
    except (OSError, IndexError):
        return None


def worker_of(stats):
    memory = memory_of(stats["pid"])
    working = "busy" if stats["status"] == "busy" else "idle"
    return {
        "id": stats["id"],
        "pid": stats["pid"],
        "state": "dead" if memory is None else working if stats["accepting"] else "starting",
        "requests": stats["delta_requests"],
        "memory": memory,
        "averageTime": stats["avg_rt"] / 1000,
        "respawns": max(0, stats["respawn_count"] - 1),
    }


def pool_of(slot):
    stats = stats_of(slot)
    workers = [worker_of(one) for one in (stats or {}).get("workers", []) if one["status"] != "cheap"]
    return {"slot": slot, "kind": "wsgi", "running": stats is not None, "workers": workers}


def application(_environ, start_response):
    slots = sorted((path.split("/")[1] for path in glob.glob("builds/[a-z]*/zerg.ini")), key=lambda s: (len(s), s))
    report = {
        "live": linked("builds/_live"),
        "stage": linked("builds/_stage"),
        "canary": int(linked("state/proxy/canary") or 0),
        "pools": [pool_of(slot) for slot in slots],
    }
    body = json.dumps(report).encode()
    start_response("200 OK", [("Content-Type", "application/json"), ("Content-Length", str(len(body)))])
    return [body]
