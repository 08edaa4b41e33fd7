"""Makes a backup. `plan` is the Plan of src/backups/plan.ts."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import time

from ..common import Failure, flush
from . import archive, retention
from .store import FOLDER, RESTORING, WORK, Json, locked, manifest_of, path_of, read_json, stored


def refuse_half_restored(reason: str) -> None:
    if reason != "restore" and os.path.exists(RESTORING):
        raise Failure("a restore is unfinished, so the data may be half of one state and half of another")


def databases_in_build(plan: Json) -> dict[str, str]:
    """The SQLite files that the live build has written in its own folder, by their paths in the app."""
    said = subprocess.run(["sh", "-s"], input=os.fsencode(plan["finder"]), stdout=subprocess.PIPE, check=True).stdout
    paths = [os.fsdecode(line) for line in said.split(b"\n") if line]
    keys = {os.path.relpath(os.path.realpath(path), os.path.realpath("builds/_live/app")): path for path in paths}
    return {key: path for key, path in keys.items() if not re.search(plan["disposable"], key)}


def new_manifest(plan: Json, reason: str, ledger: Json) -> Json:
    # Names give the order, so no two have the same second.
    now = time.gmtime()
    while any(name.startswith(time.strftime("%Y%m%d-%H%M%S", now)) for name in stored()):
        time.sleep(0.05)
        now = time.gmtime()
    owner = re.sub(r"[^\w.-]", "_", "-".join(filter(None, [plan["project"], plan.get("target")])), flags=re.ASCII)
    return {
        "id": f"{time.strftime('%Y%m%d-%H%M%S', now)}-{reason}-{os.urandom(2).hex()}-{owner}",
        "at": time.strftime("%Y-%m-%dT%H:%M:%SZ", now),
        "reason": reason,
        "project": plan["project"],
        "target": plan.get("target"),
        "host": plan["host"],
        "root": plan["root"],
        "revision": read_json("builds/_live/build.json").get("revision"),
        "migrations": [one["id"] for one in ledger.get("migrations", []) if not one.get("undone")],
    }


def make(plan: Json, reason: str, spare: tuple[str, ...] = ()) -> Json:
    """The file gets its name only once it has been read back whole. No backup of `spare` is deleted."""
    with locked():
        refuse_half_restored(reason)
        ledger = read_json("state/ledger.json")
        manifest = new_manifest(plan, reason, ledger)
        os.mkdir(WORK)
        archive.write({**plan, "loose": {**databases_in_build(plan), **plan["loose"]}}, f"{WORK}/archive", manifest)
        refuse_half_restored(reason)
        os.rename(f"{WORK}/archive", path_of(manifest["id"]))
        flush(FOLDER)
        manifests = [manifest_of(backup) for backup in stored()]
        spared = retention.before_trouble(manifests, set(ledger.get("troubled", [])), time.time())
        removed = retention.surplus(manifests, manifest, plan["keep"], spared.union(spare))
        for last in manifests[-2:-1]:
            if last["id"] in spared and retention.loss_between(last, manifest):
                manifest["notes"].append(f"a table or a folder has lost much since backup {last['id']}, which stays longer")
        for backup in removed:
            os.unlink(path_of(backup))
        return {**manifest, "bytes": os.path.getsize(path_of(manifest["id"])), "removed": removed}


def copy(plan: Json, backup: str) -> None:
    env = {**os.environ, **plan["env"], "SLOTS_BACKUP": os.path.abspath(path_of(backup)), "SLOTS_BACKUP_ID": backup}
    code = subprocess.call(["sh", "-ec", plan["copy"]], env=env, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    if code != 0:
        raise Failure(f"backups.copy failed with exit code {code}, so backup {backup} is on this host only")


def for_live_build(plan: Json) -> Json:
    """The plan was stored for the build that was live then. Each build has a record of its own databases."""
    live = read_json("builds/_live/build.json").get("id")
    own = read_json(f"state/data/{live}.json").get("subjects")
    if live == plan.get("build") or not own:
        return plan
    postgres = {name: one for name, one in plan["postgres"].items() if one.get("unused")}
    for name, one in own["postgres"].items():
        postgres[name] = {**one, "direct": plan["postgres"].get(name, {}).get("direct")}
    return {**plan, **own, "postgres": postgres}


def scheduled(plan: Json) -> Json:
    """For the host's timer. What it says goes to the timer's log."""
    made = make(for_live_build(plan), "scheduled")
    for backup in made["removed"]:
        print(f"Deleted backup {backup}, by backups.keep.", file=sys.stderr)
    if plan.get("copy"):
        copy(plan, made["id"])
    for one in made["left_out"]:
        if one.get("needed"):
            raise Failure(f"backup {made['id']} lacks the database {one['name']}: {one['reason']}", one["remedy"])
    return {key: made[key] for key in ("id", "bytes", "notes", "removed", "left_out")}
