"""Has uv, Poetry or Pipenv install a lock into a virtualenv, and proves the result. Each tool's words are given."""
import hashlib
import json
import os
import re
import shutil
import subprocess
from collections import deque
from urllib.parse import unquote

from . import venv as venvs
from .cache import Cache
from .pip import ELSEWHERE, LONGEST_LINE, SETTINGS, say
from .requirements import DIRECT, logical_lines, project

LEFT_BY_TOOLS = re.compile(r"__pycache__$|.*\.egg-info$|node_modules$")


class Lock:
    def __init__(self, request, env, scratch, pip_for):
        self.tool = request["locked"]
        self.name = self.tool["name"]
        self.system_packages = request["systemPackages"]
        self.folder, self.top = (os.path.join(request["root"], self.tool[key]) for key in ("folder", "top"))
        self.scratch = scratch
        self.pip_for = pip_for
        self.env = {**without(env, [*ELSEWHERE, "CONDA_.*", *self.tool["unset"]]), **SETTINGS, **self.tool["env"]}
        self.env["PATH"] = self.tool["tools"] + ":" + self.env.get("PATH", os.defpath)

    def make(self, venv, environments):
        cache = Cache(environments, self.scratch, self.tool.get("key"), self.system_packages)
        record, build = cache.record(), os.path.realpath(os.path.dirname(venv))
        if record and all(digest_of(os.path.join(build, path), linked) == was for path, linked, was in record["local"]):
            if cache.copy_to(venv, record, self.name):
                return
        self._begin(venv)
        started = os.stat(os.path.join(venv, venvs.RECORD)).st_ctime_ns
        self._install(venv)
        venvs.mend_scripts(venv, venv)
        self._prove(venv)
        if self.tool.get("compile"):
            # A file that does not compile may be a template, and fails only if it is imported.
            python = os.path.join(venv, "bin", "python")
            subprocess.run([python, "-m", "compileall", "-qq", "-j0", venvs.site_packages(venv)], capture_output=True)
        local = list(local_projects(venv))
        # What a project's own build wrote into the source would be missing from the next one.
        if not any(os.lstat(path).st_ctime_ns > started for folder, _ in local for path in files_in(folder)):
            digests = [[os.path.relpath(path, build), linked, digest_of(path, linked)] for path, linked in local]
            cache.keep(venv, local=digests)

    def fill(self, venv):
        self._begin(venv)
        pips = self._pips(venv)
        if pips is None:
            raise venvs.Failure("%s cannot list what %s holds" % (self.tool["program"], self.name))
        return sorted({wheel for pip in pips for wheel in pip.fill(venv)})

    def _begin(self, venv):
        program = self.tool["program"]
        if not shutil.which(program, path=self.env["PATH"]):
            raise venvs.Failure(
                "%s needs %s, which is not installed" % (self.name, program),
                remedy="Run slots provision, or put %s on the host's PATH." % program,
            )
        venvs.create(venv, self.system_packages)
        output = ""
        for check in self.tool["checks"]:
            code, output = self._run(venv, check["words"], unset=check.get("unset", []), more=check.get("env", {}))
            if code == 0 and not re.search(self.tool["stale"], output):
                return
        if re.search(self.tool["stale"], output):
            raise venvs.Failure(self.tool["outdated"], output, self.tool["remedy"])
        if self.tool["checks"]:
            message = "%s is out of date, or cannot be checked: %s" % (self.name, cause_in(output))
            raise venvs.Failure(message, output, self.tool["remedy"])

    def _install(self, venv):
        """The tools fetch from the addresses in the lock. pip can take the same files from a wheelhouse or a mirror."""
        pips = self._pips(venv) if venvs.matching("deps/wheelhouse", "*.whl") else None
        if pips and pips[0].install_offline(venv):
            say("Installed %s from the wheelhouse" % self.name)
            for pip in pips[1:]:
                pip.install(venv)
            return
        say("$ " + " ".join(self.tool["install"]))
        code, output = self._run(venv, self.tool["install"], show=True)
        if code == 0:
            return
        failure = venvs.Failure("cannot install %s: %s" % (self.name, cause_in(output)), output)
        pips = pips or self._pips(venv)
        if not pips:
            raise failure
        say("%s has failed; asking pip for the same files" % self.tool["program"])
        # pip checks no hash of a package that is there already.
        shutil.rmtree(venv)
        venvs.create(venv, self.system_packages)
        try:
            for pip in pips:
                pip.install(venv)
        except venvs.Failure:
            raise failure from None

    def _pips(self, venv):
        """One for the packages with hashes, and one for paths and addresses, which pip refuses beside those."""
        text = self.tool.get("listed")
        if text is None and self.tool.get("export"):
            result = subprocess.run(self.tool["export"], capture_output=True, **self._place(venv, [], {}))
            text = result.stdout.decode(errors="replace") if result.returncode == 0 else None
        if text is None:
            return None
        lines = [line for _, line in logical_lines(text)]
        direct = [line for line in lines if DIRECT.match(line) and not re.match(r"-[if]|--(?!editable)", line)]
        lists = [[line for line in lines if line not in direct]]
        lists += [[line] for line in direct if "--hash" in line]
        lists += filter(None, [[line for line in direct if "--hash" not in line]])
        env = {**self.env, "PIP_NO_DEPS": "1"}
        return [self.pip_for(self.top, os.path.basename(self.name), env, "\n".join(one)) for one in lists]

    def _prove(self, venv):
        """A tool may be set up to install somewhere else, or to replace the virtualenv with one of its own."""
        if not os.path.exists(os.path.join(venv, venvs.RECORD)):
            raise venvs.Failure("%s has replaced the build's virtualenv" % self.tool["program"])
        installed = {}
        for path in venvs.matching(venvs.site_packages(venv), "*.dist-info"):
            name, _, version = os.path.basename(path)[: -len(".dist-info")].rpartition("-")
            # One from a path or a repository may compute its version.
            installed[project(name)] = None if os.path.exists(os.path.join(path, "direct_url.json")) else version
        for name, version in installed.items():
            locked = self.tool["versions"].get(name)
            if version and locked and parts_of(version) not in map(parts_of, locked):
                raise venvs.Failure("%s has %s %s, but %s was installed" % (self.name, name, locked[0], version))
        legacy = venvs.matching(venvs.site_packages(venv), "*.egg-*")
        present = {*installed, *(project(re.split(r"-\d|\.egg-", os.path.basename(path))[0]) for path in legacy)}
        missing = [name for name in self.tool["required"] if name not in present]
        if missing and not self.system_packages:
            names = ", ".join(missing)
            raise venvs.Failure("%s did not install %s into the build's virtualenv" % (self.tool["program"], names))

    def _place(self, venv, unset, more):
        env = {**without(self.env, unset), **more, "VIRTUAL_ENV": venv}
        env["PATH"] = os.path.join(venv, "bin") + ":" + env["PATH"]
        return {"cwd": self.folder, "env": env, "stdin": subprocess.DEVNULL}

    def _run(self, venv, words, unset=(), more=None, show=False):
        # By its full path, or a copy of the tool that the lock itself holds would take over half way.
        command = [shutil.which(words[0], path=self.env["PATH"]), *words[1:]]
        tail, place = deque(maxlen=30), self._place(venv, unset, more or {})
        stale = []
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **place) as process:
            for data in iter(lambda: process.stdout.readline(LONGEST_LINE), b""):
                line = data.decode(errors="replace").rstrip()
                (stale if re.search(self.tool["stale"], line) else tail).append(line)
                if show:
                    say(line)
        return process.returncode, "\n".join([*tail, *stale[:5]]).strip()


def without(env, patterns):
    return {name: value for name, value in env.items() if not any(re.fullmatch(one, name) for one in patterns)}


def cause_in(output):
    if "No space left" in output:
        return "the disk is full"
    named = re.search(r"^\W*(?:error: |× |(?=Unable to find installation candidates))(.+)", output, re.M | re.I)
    return named[1] if named else output.rpartition("\n")[2].strip() or "it gave no reason"


def parts_of(version):
    """Equal for the spellings of one version. A local label is left out, since a lock may or may not hold it."""
    parts = [part.lstrip("0") for part in re.findall(r"\d+|[a-z]+", version.lower().partition("+")[0])]
    return ".".join(parts).rstrip(".")


def local_projects(venv):
    """Each package that came from a path: that path, and whether the package only links to it."""
    site = venvs.site_packages(venv)
    for path in venvs.matching(site, "*.dist-info/direct_url.json"):
        origin = json.loads(venvs.read(path))
        if origin["url"].startswith("file://") and ("dir_info" in origin or is_inside(origin["url"], venv)):
            yield os.path.realpath(unquote(origin["url"][7:])), bool(origin.get("dir_info", {}).get("editable"))
    for path in venvs.matching(site, "*.egg-link"):
        # Such a package has its metadata in the source, where a copy of the virtualenv would not put it.
        yield path, False


def is_inside(url, venv):
    return os.path.realpath(unquote(url[7:])).startswith(os.path.realpath(os.path.dirname(venv)) + "/")


def files_in(folder):
    if os.path.isfile(folder):
        yield folder
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not LEFT_BY_TOOLS.match(name))
        yield from (os.path.join(parent, name) for name in sorted(names))


def digest_of(folder, linked):
    """Of what an installed project depends on. A link depends only on its manifest, and on the names at its top."""
    manifest = os.path.join(folder, "pyproject.toml")
    is_static = os.path.isfile(manifest) and not re.search(rb"^\s*dynamic\b", venvs.read(manifest), re.M)
    if linked and is_static and not venvs.matching(folder, "setup.*"):
        tops = venvs.matching(folder, "*") + venvs.matching(folder, "src/*")
        names = [os.path.relpath(path, folder) for path in tops if not LEFT_BY_TOOLS.match(os.path.basename(path))]
        facts = [venvs.read(manifest), names]
    else:
        paths = [path for path in files_in(folder) if os.path.isfile(path) and not os.path.islink(path)]
        facts = [(os.path.relpath(path, folder), hashlib.sha256(venvs.read(path)).digest()) for path in paths]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
