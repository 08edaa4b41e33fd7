"""Keeps the last few virtualenvs as they were right after the install, before any build step could change them."""
import hashlib
import json
import os
import shutil
import site
import subprocess
import sys

from . import venv as venvs
from .pip import say, wheel_project

KEPT = 3


class Cache:
    """The entry for one key. With a digest of None there is none."""

    def __init__(self, folder, scratch, digest, system_packages):
        self.folder = folder
        self.scratch = scratch
        # pip leaves out what the system has already, so a change among the system's packages counts too.
        system = system_packages and [venvs.matching(path, "*") for path in site.getsitepackages()]
        key = ascii([digest, sys.executable, sys.version, system])
        self.entry = digest and os.path.join(folder, hashlib.sha256(key.encode()).hexdigest()[:20])
        self.kept = digest and os.path.join(self.entry, "venv")

    def record(self):
        """What was stored with the entry, if there is one."""
        try:
            return self.entry and json.loads(venvs.read(os.path.join(self.entry, "record.json")))
        except (OSError, ValueError):
            return None

    def copy_to(self, venv, record, name):
        """Whether the entry was whole. If not, `venv` does not exist."""
        if self._take_spare(venv, record):
            say("%s is unchanged; taking the copy that was made ahead" % name)
        elif size_of(self.kept) == record["size"]:
            say("%s is unchanged; copying its installed packages" % name)
            copy(self.kept, venv)
        else:
            return False
        venvs.relocate(venv, record["path"])
        os.utime(self.entry)
        return True

    def _take_spare(self, venv, record):
        """python_spare.sh makes it."""
        try:
            spare = os.path.join(self.entry, "spare." + venvs.read("/proc/sys/kernel/random/boot_id").decode().strip())
            if size_of(spare) != record["size"]:
                shutil.rmtree(spare)
            os.rename(spare, venv)
        except OSError:
            return False
        return True

    def keep(self, venv, **facts):
        if not self.entry:
            return
        fresh = os.path.join(self.scratch, "entry")
        os.mkdir(fresh)
        copy(venv, os.path.join(fresh, "venv"))
        record = dict(facts, path=venv, size=size_of(venv))
        venvs.write(os.path.join(fresh, "record.json"), json.dumps(record).encode())
        os.makedirs(self.folder, exist_ok=True)
        # Entries come and go by rename, so that a kill leaves none in part.
        newest = sorted(venvs.matching(self.folder, "*"), key=os.path.getmtime, reverse=True)
        staying = [path for path in newest if path != self.entry][: KEPT - 1]
        for path in set(newest) - set(staying):
            os.rename(path, os.path.join(self.scratch, os.path.basename(path)))
        venvs.publish(fresh, self.entry)


class PipCache(Cache):
    def __init__(self, folder, scratch, pip, system_packages):
        self.pip = pip
        digest = pip.requirements.digest()
        options = sorted(item for item in pip.env.items() if item[0] in ("PIP_PRE", "PIP_NO_DEPS", "PIP_ONLY_BINARY"))
        super().__init__(folder, scratch, digest and [digest, options], system_packages)

    def restore(self, venv):
        """Whether `venv` now holds what a fresh install would give. If not, it does not exist."""
        record = self.record()
        if not record or not set(self._wheels_for(self.kept)) <= set(record["wheels"]):
            return False
        if not self.copy_to(venv, record, self.pip.requirements.name):
            return False
        if self.pip.direct:
            self.pip.reinstall_direct(venv)
            if self._direct_needs(venv) != record["needs"]:
                say("A local package has a new version or new requirements; installing afresh")
                shutil.rmtree(venv)
                return False
        return True

    def store(self, venv):
        self.keep(venv, wheels=self._wheels_for(venv), needs=self._direct_needs(venv))

    def _wheels_for(self, venv):
        """The wheelhouse's wheels of the installed projects. A new or replaced one may be what pip would now choose."""
        installed = set(map(wheel_project, venvs.matching(venvs.site_packages(venv), "*.dist-info")))
        wheels = [path for path in venvs.matching(self.pip.wheelhouse, "*.whl") if wheel_project(path) in installed]
        return ["%s %d %d" % (path, os.path.getsize(path), os.stat(path).st_mtime_ns) for path in wheels]

    def _direct_needs(self, venv):
        """The version and the requirements of everything installed, where a reinstall could have changed them."""
        if not self.pip.direct:
            return None
        from importlib.metadata import distributions

        folders = [venvs.site_packages(venv)]
        folders += [os.fsdecode(venvs.read(link).splitlines()[0]) for link in venvs.matching(folders[0], "*.egg-link")]
        found = distributions(path=folders)
        return sorted(ascii([each.metadata["Name"], each.version, each.requires]) for each in found)


def size_of(folder):
    """Shows files that were deleted, or emptied by a power cut."""
    return sum(os.lstat(os.path.join(parent, name)).st_size for parent, _, names in os.walk(folder) for name in names)


def copy(source, target):
    """The work is bound by system calls, so several processes share the packages among them."""
    from concurrent.futures import ThreadPoolExecutor

    packages = os.path.relpath(venvs.site_packages(source), source)
    os.makedirs(os.path.join(target, packages))
    jobs, folder = [], ""
    for part in [*packages.split("/"), None]:
        names = sorted(name for name in os.listdir(os.path.join(source, folder)) if name != part)
        paths, into = [os.path.join(source, folder, name) for name in names], os.path.join(target, folder)
        jobs += [[*paths[at : at + 8], into] for at in range(0, len(paths), 8)]
        folder = os.path.join(folder, part or "")
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        results = pool.map(lambda job: subprocess.run(["cp", "-a", "--reflink=auto", *job], capture_output=True), jobs)
    for result in results:
        if result.returncode != 0:
            raise venvs.Failure("cannot copy the virtualenv: " + result.stderr.decode(errors="replace").split("\n")[0])
