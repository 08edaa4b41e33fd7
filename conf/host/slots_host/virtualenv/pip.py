"""Installs requirements from the wheelhouse, and fills the wheelhouse when it cannot satisfy them."""
import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections import deque

from .requirements import project
from .venv import Failure, matching, mend_scripts, publish, read, seed, unpack, write

# These would send packages somewhere else than the virtualenv, or make pip take others for installed.
ELSEWHERE = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON", "PYTHONHOME", "PYTHONPATH", "PYTHONUSERBASE")
SOURCES = ("PIP_INDEX_URL", "PIP_EXTRA_INDEX_URL", "PIP_FIND_LINKS", "PIP_NO_BINARY")
SETTINGS = {
    "PIP_USER": "0",
    "PIP_NO_INPUT": "1",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_PROGRESS_BAR": "off",
    "PIP_NO_COLOR": "1",
    "GIT_TERMINAL_PROMPT": "0",
    "PYTHONNOUSERSITE": "1",
    "PYTHONDONTWRITEBYTECODE": "",
    "PYTHONUTF8": "1",
    "PYTHONUNBUFFERED": "1",
}
SETUP_TOOLS = ("setuptools", "wheel")
LONGEST_LINE = 4096


class Missing(Failure):
    def __init__(self, requirement, file, detail):
        why = "neither the wheelhouse nor the index has"
        if "after connection broken" in detail:
            why = "is not in the wheelhouse, and the index cannot be reached"
        super().__init__(
            "%s needs %s, which %s" % (file, requirement, why),
            detail,
            "Check its name and version and that the index can be reached, or put its wheel in deps/wheelhouse.",
        )
        self.requirement = requirement


def say(text):
    print(text, file=sys.stderr, flush=True)


def wheel_project(path):
    return project(os.path.basename(path).split("-")[0])


class Pip:
    def __init__(self, requirements, env, wheelhouse, state, scratch):
        self.requirements = requirements
        self.env = {**{name: value for name, value in env.items() if name not in ELSEWHERE}, **SETTINGS}
        self.wheelhouse = wheelhouse
        self.state = state
        self.scratch = scratch
        self.direct = requirements.lines("direct")
        self.hashed = [line for line in requirements.lines("named") if "--hash" in line.text]
        os.makedirs(wheelhouse, exist_ok=True)
        # pip would choose a wheel that a power cut has emptied, and fail in every build.
        for wheel in matching(wheelhouse, "*.whl"):
            if os.path.isfile(wheel) and os.path.getsize(wheel) == 0:
                os.remove(wheel)

    def install(self, venv):
        say("Installing %s from the wheelhouse" % self.requirements.name)
        if not self.install_offline(venv):
            say("The wheelhouse cannot satisfy %s; filling it" % self.requirements.name)
            self._fill_and_install(venv)
        # Some versions of pip do not quote every path in the scripts that they write.
        mend_scripts(venv, venv)

    def install_offline(self, venv):
        return self._succeeds(venv, ["install", "-r", self._offline_file()])

    def _fill_and_install(self, venv):
        try:
            self.fill(venv)
        except Missing as missing:
            if project(missing.requirement) not in SETUP_TOOLS:
                raise
            say("No wheel can be built without %s; installing past the wheelhouse" % missing.requirement)
            self._run(venv, ["install", "-r", self._online_file()], online=True)
        else:
            # A local project's build backend may ask for tools that only its own run can name.
            self._run(venv, ["install", "-r", self._offline_file()], online=bool(self.direct))

    def reinstall_direct(self, venv):
        """Installs paths and addresses afresh: what they hold can change while the requirements do not."""
        words = ["install", "--force-reinstall", "--no-deps", "-r", self._direct_file()]
        if not self._succeeds(venv, words):
            self._run(venv, words, online=True)
        mend_scripts(venv, venv)

    def fill(self, venv):
        """Gives the names of the wheels that the requirements need from the wheelhouse."""
        own = {wheel_project(path) for path in self.requirements.vendored() if path.endswith(".whl")}
        tools = self._build_tools(venv) if self.direct else []
        wheels = self._wheels(venv, "all", ["-r", self._online_file()])
        if self.direct:
            own.update(map(wheel_project, self._wheels(venv, "direct", ["--no-deps", "-r", self._direct_file()])))
        # What the source itself supplies stays out, or a later build could be given today's version of it.
        wheels = [path for path in wheels if wheel_project(path) not in own]
        self._vouch_for(wheels)
        return sorted(set(tools + self._keep(wheels)))

    def _build_tools(self, venv):
        """Adds what local projects need to be built, so that later builds need no index for that either."""
        wanted = set()
        for line in self.direct:
            path = re.sub(r"^(-e|--editable)[\s=]*|\[.*|\s*;.*", "", self.requirements.expand(line.text))
            wanted.update(build_requires(os.path.join(self.requirements.app, path)))
        if not wanted:
            return []
        index = self.requirements.write(
            os.path.join(self.scratch, "index"), lambda line: line.text if line.kind == "index" else ""
        )
        return self._keep(self._wheels(venv, "tools", ["-r", index, *sorted(wanted)]))

    def _wheels(self, venv, name, words):
        folder = os.path.join(self.scratch, "wheels-" + name)
        # Before 23.1, pip otherwise runs a setup.py in the virtualenv, which has no tool for making wheels.
        self._run(venv, ["wheel", "--use-pep517", "--wheel-dir", folder, *words], online=True)
        return matching(folder, "*.whl")

    def _keep(self, wheels):
        """A wheel appears whole or not at all, and one that is there already is not touched."""
        for wheel in wheels:
            kept = os.path.join(self.wheelhouse, os.path.basename(wheel))
            if not os.path.exists(kept) or file_hash(kept) != file_hash(wheel):
                partial = os.path.join(self.wheelhouse, ".partial")
                shutil.copyfile(wheel, partial)
                publish(partial, kept)
        return [os.path.basename(wheel) for wheel in wheels]

    def _vouch_for(self, wheels):
        """pip has checked each download against its line's hashes, but a wheel built from one has another hash."""
        by_project = {wheel_project(path): path for path in wheels}
        for line in self.hashed:
            if project(line.text) in by_project:
                os.makedirs(os.path.dirname(self._voucher(line)), exist_ok=True)
                write(self._voucher(line), file_hash(by_project[project(line.text)]).encode())

    def _voucher(self, line):
        return os.path.join(self.wheelhouse, ".checked", hashlib.sha256(line.text.encode()).hexdigest())

    def _online_file(self):
        return self.requirements.write(os.path.join(self.scratch, "online"), lambda line: line.text)

    def _offline_file(self):
        def text_of(line):
            if line.kind == "named" and os.path.exists(self._voucher(line)):
                return "%s --hash=sha256:%s" % (line.text, read(self._voucher(line)).decode())
            return "" if line.kind == "index" else line.text

        return self.requirements.write(os.path.join(self.scratch, "offline"), text_of)

    def _direct_file(self):
        folder = os.path.join(self.scratch, "direct")
        return self.requirements.write(folder, lambda line: "" if line.kind == "named" else line.text)

    def _succeeds(self, venv, words):
        """A first try without an index. Its errors are no news, so its output is shown only when it works."""
        lines = deque(maxlen=200)
        if self._start(venv, words, False, lines.append) != 0:
            return False
        for line in lines:
            say(line)
        return True

    def _run(self, venv, words, online):
        tail = deque(maxlen=30)
        if self._start(venv, words, online, lambda line: (say(line), tail.append(line))) == 0:
            return
        detail = "\n".join(tail)
        missing = re.search(r"No matching distribution found for (.+)", detail)
        if missing:
            raise Missing(missing[1], self.requirements.name, detail)
        errors = re.findall(r"^(?:ERROR|error): (.+)", detail, re.M)
        cause = "the disk is full" if "No space left" in detail else errors[0] if errors else "pip failed"
        raise Failure("cannot install %s: %s" % (self.requirements.name, cause), detail)

    def _start(self, venv, words, online, on_line):
        tools = os.path.join(venv, "bin")
        env = {**self.env, "VIRTUAL_ENV": venv, "PATH": tools + ":" + self.env.get("PATH", os.defpath)}
        if not online:
            env = {name: value for name, value in env.items() if name not in SOURCES}
            env.update(PIP_NO_INDEX="1", PIP_CONFIG_FILE=os.devnull)
        # With hashes, pip would prefer a wheel that was built here to the download that the hash names, and refuse it.
        if not (words[0] == "wheel" and self.hashed):
            words = [*words, "--find-links", self.wheelhouse]
        command = [os.path.join(tools, "python"), self._program(), *words]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, cwd=self.requirements.app, env=env, **pipes) as process:
            for data in iter(lambda: process.stdout.readline(LONGEST_LINE), b""):
                line = data.decode(errors="replace").rstrip()
                for copy, name in self.requirements.copies.items():
                    line = line.replace(copy, name)
                on_line(line)
        return process.returncode

    def _program(self):
        """One unpacked pip serves every install in this root, so it is compiled once and copied into no build."""
        wheel = seed("pip")
        if not wheel:
            remedy = "Install its venv package (Debian: python3-venv)."
            raise Failure("%s has no pip to install requirements with" % sys.executable, remedy=remedy)
        folder = os.path.join(self.state, os.path.basename(wheel)[: -len(".whl")])
        program = os.path.join(folder, "pip", "__main__.py")
        if not os.path.isfile(program) or os.path.getsize(program) == 0:
            unpack(wheel, os.path.join(self.scratch, "pip"), "pip/")
            for older in matching(self.state, "pip-*"):
                os.rename(older, os.path.join(self.scratch, os.path.basename(older)))
            publish(os.path.join(self.scratch, "pip"), folder)
        return os.path.join(folder, "pip")


def file_hash(path):
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        for chunk in iter(lambda: file.read(1 << 20), b""):
            digest.update(chunk)
    return digest.hexdigest()


def build_requires(folder):
    """Where pyproject.toml cannot be read, pip fetches the tools itself, or says what is wrong with the file."""
    try:
        import tomllib

        text = read(os.path.join(folder, "pyproject.toml")).decode("utf-8-sig")
        return tomllib.loads(text)["build-system"]["requires"]
    except (ImportError, OSError, KeyError, ValueError):
        return SETUP_TOOLS if os.path.exists(os.path.join(folder, "setup.py")) else []
