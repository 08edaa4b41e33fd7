"""Creates a virtualenv without ensurepip, and mends one that was copied to another place."""
import glob
import json
import os
import re
import shlex
import shutil
import sys
import sysconfig
import venv as standard

from ..call import Explained as Failure

SEEDS = "share/python-wheels"
RECORD = ".slots-python.json"

# Stands in for pip until something imports it. Unpacking pip for every build would take longer than all the rest.
PIP_INIT = b'''"""Replaces itself with the real pip, from this virtualenv's own wheel."""
import fcntl, glob, importlib, os, sys, zipfile

site = os.path.dirname(os.path.dirname(__file__))
seeds = glob.escape(os.path.join(sys.prefix, "share", "python-wheels"))
wheels = sorted(glob.glob(seeds + "/pip-*.whl"))[-1:]
if not wheels:
    raise ImportError("this host's Python has no pip: install its venv package (Debian: python3-venv)", name="pip")
if os.access(site, os.W_OK):
    if not os.path.exists(os.path.join(site, "setuptools")):
        wheels[:0] = sorted(glob.glob(seeds + "/setuptools-*.whl"))[-1:]
    with open(wheels[-1]) as lock, open(__file__) as this:
        fcntl.flock(lock, fcntl.LOCK_EX)
        # Another process may have done it meanwhile. This file goes last, so an unpacking that was cut short is redone.
        for wheel in wheels if "python-wheels" in this.read() else []:
            with zipfile.ZipFile(wheel) as archive:
                archive.extractall(site, sorted(archive.namelist(), key="pip/__init__.py".__eq__))
else:
    sys.path.insert(0, wheels[0])
importlib.invalidate_caches()
del sys.modules["pip"]
importlib.import_module("pip")
'''
PIP_SCRIPT = b"import sys\nfrom pip._internal.cli.main import main\nsys.exit(main())\n"


def read(path):
    with open(path, "rb") as file:
        return file.read()


def write(path, content):
    with open(path, "wb") as file:
        file.write(content)


def publish(fresh, path):
    """Renames a file or a folder once it is on disk, so that after a power cut it is whole or absent."""
    import subprocess

    if subprocess.run(["sync", *(["-f"] if os.path.isdir(fresh) else []), fresh]).returncode != 0:
        raise Failure("cannot write %s to disk" % path)
    os.replace(fresh, path)


def matching(folder, pattern):
    return sorted(glob.glob(os.path.join(glob.escape(folder), pattern)))


def site_packages(venv):
    return os.path.join(venv, "lib", "python%d.%d" % sys.version_info[:2], "site-packages")


def identity():
    """What compiled packages and bytecode depend on. Patch releases are interchangeable."""
    return "Python %d.%d (%s)" % (*sys.version_info[:2], sysconfig.get_config_var("SOABI"))


def seed(project):
    """The wheel that ensurepip would install, or None."""
    bundled = os.path.join(os.path.dirname(os.__file__), "ensurepip", "_bundled")
    for folder in filter(None, (sysconfig.get_config_var("WHEEL_PKG_DIR"), bundled, "/usr/share/python-wheels")):
        for wheel in matching(folder, project + "-*.whl")[-1:]:
            return wheel
    return None


def unpack(wheel, folder, prefix=""):
    import zipfile

    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder, [name for name in archive.namelist() if name.startswith(prefix)])


def create(venv, system_packages, setuptools=False):
    """With `setuptools`, packages that import pkg_resources find it, as they do after `python -m venv`."""
    lay_out(venv, system_packages)
    site = site_packages(venv)
    os.makedirs(os.path.join(venv, SEEDS))
    for project in ("pip", "setuptools") if sys.version_info < (3, 12) else ("pip",):
        wheel = seed(project)
        if wheel and setuptools and project == "setuptools":
            unpack(wheel, site)
        elif wheel:
            shutil.copy(wheel, os.path.join(venv, SEEDS))
    os.mkdir(os.path.join(site, "pip"))
    write(os.path.join(site, "pip", "__init__.py"), PIP_INIT)
    for name in ("pip", "pip3", "pip%d.%d" % sys.version_info[:2]):
        script = os.path.join(venv, "bin", name)
        write(script, shebang(os.path.join(venv, "bin", "python")) + PIP_SCRIPT)
        os.chmod(script, 0o755)
    write(os.path.join(venv, RECORD), json.dumps({"python": identity(), "system": system_packages}).encode())


def lay_out(venv, system_packages):
    try:
        standard.EnvBuilder(system_site_packages=system_packages, symlinks=True).create(venv)
    except ValueError as error:
        raise Failure(str(error)) from None


def shebang(python):
    """The kernel ends the path at a space or after 127 bytes. The second form is both shell and Python."""
    path = os.fsencode(python)
    if len(path) < 125 and not re.search(rb"\s", path):
        return b"#!%s\n" % path
    return b"#!/bin/sh\n'''exec' %s \"$0\" \"$@\"\n' '''\n" % os.fsencode(shlex.quote(python))


def mend_scripts(venv, old):
    """Points every script that starts the Python of the virtualenv `old` at that of `venv`."""
    start = re.compile(rb"#!/bin/sh\n'''exec' (.*?)( -\w+)? \"\$0\" \"\$@\"\n' '''\n|#!([^\n]*?)( -\w+)?\n", re.S)
    for script in matching(venv, "bin/*"):
        if os.path.islink(script) or not os.path.isfile(script):
            continue
        with open(script, "rb") as file:
            found = start.match(file.read(8192))
        if not found:
            continue
        written = os.fsdecode(found[1] or found[3] or b"")
        name = os.path.basename(written.strip("'\""))
        python = os.path.join(old, "bin", name)
        if written in (python, '"%s"' % python, shlex.quote(python)):
            write(script, shebang(os.path.join(venv, "bin", name)) + read(script)[found.end():])


def relocate(venv, old):
    """Mends `venv`, which was made at `old`. The app beside it has moved the same way."""
    from urllib.parse import quote

    try:
        record = json.loads(read(os.path.join(venv, RECORD)))
    except FileNotFoundError:
        raise Failure("%s is not a virtualenv that slots made" % venv) from None
    if record["python"] != identity():
        raise Failure(
            "the build was made for %s, but this host has %s" % (record["python"], identity()),
            remedy="Give the hosts the same Python, or let each build for itself.",
        )
    for link in filter(os.path.islink, matching(venv, "bin/*")):
        if os.path.basename(os.readlink(link)).startswith("python"):
            os.unlink(link)
    lay_out(venv, record["system"])
    mend_scripts(venv, old)

    before, after = os.path.dirname(old) + "/", os.path.dirname(venv) + "/"
    spellings = {
        "*.pth": str,
        "*.egg-link": str,
        "__editable__*.py": lambda path: repr(path)[1:-1],
        "*.dist-info/direct_url.json": quote,
    }
    for pattern, spell in spellings.items():
        for path in matching(site_packages(venv), pattern):
            content = read(path)
            if os.fsencode(spell(before)) in content:
                write(path, content.replace(os.fsencode(spell(before)), os.fsencode(spell(after))))
                for stale in matching(site_packages(venv), "__pycache__/__editable__*"):
                    os.unlink(stale)
