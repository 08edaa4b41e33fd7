"""Lets a new build take over the virtualenv of a removed one, if nothing has touched it. A rename costs no copy.

When a build gets its virtualenv, state/python/lent/SLOT says which install that is. When the build is removed, both
move to state/python/spare. The proof is each file's change time, which no program can set.
"""
import json
import os
import shutil
import subprocess

import python_venv as venvs

LENT = "state/python/lent"
SPARE = "state/python/spare"


def lend(install, venv):
    """The note's own time is the moment from which the virtualenv must not change."""
    os.makedirs(LENT, exist_ok=True)
    note = {"install": install, "path": venv, "names": sorted(os.listdir(venv))}
    venvs.write(os.path.join(LENT, os.path.basename(os.path.dirname(venv))), json.dumps(note).encode())


def take_spare(install, venv):
    """Moves the spare to `venv` if it is that install, and gives the path that it had."""
    spare, stamp = os.path.join(SPARE, "venv"), os.path.join(SPARE, "note")
    try:
        note = json.loads(venvs.read(stamp))
        if note["install"] != install or os.path.islink(spare) or note["names"] != sorted(os.listdir(spare)):
            return None
        changed = ["find", spare, "-mindepth", "1", "-cnewer", stamp, "-print", "-quit"]
        if subprocess.run(changed, capture_output=True, check=True).stdout:
            return None
        os.rename(spare, venv)
    except (OSError, ValueError, subprocess.CalledProcessError):
        return None
    shutil.rmtree(SPARE)
    return note["path"]
