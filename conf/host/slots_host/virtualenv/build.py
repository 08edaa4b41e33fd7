"""Makes, reuses and moves the virtualenvs of builds. Runs in the root, under the Python that they are made from."""
import contextlib
import fcntl
import os
import shutil

from . import venv as venvs

STATE = os.path.abspath("state/python")
SCRATCH = os.path.join(STATE, "scratch")
ENVIRONMENTS = os.path.join(STATE, "environments")


@contextlib.contextmanager
def for_builds():
    # The app's user must be able to read what is made.
    os.umask(0o022)
    try:
        yield
    except OSError as error:
        raise venvs.Failure("cannot prepare the virtualenv: %s" % error) from None


@for_builds()
def make(**request):
    venv = in_root(request, "venv")
    if request.get("locked"):
        with_lock(request, lambda lock: lock.make(venv, ENVIRONMENTS))
    elif request["requirements"] is None:
        venvs.create(venv, request["systemPackages"])
    else:
        with_pip(request, lambda pip: install(pip, venv, request["systemPackages"]))
    forget(venv, ".slots-embedded")
    if request["embedded"]:
        venvs.write(os.path.join(venv, ".slots-embedded"), b"")
    note_choice(venv, request.get("chosen"))


def forget(venv, *marks):
    for path in filter(os.path.lexists, (os.path.join(venv, mark) for mark in marks)):
        os.unlink(path)


def note_choice(venv, chosen):
    """Of a Python that is not the host's own: what another host must look for, and the uWSGI that is to run it here."""
    forget(venv, ".slots-chosen", ".slots-uwsgi")
    if chosen:
        venvs.write(os.path.join(venv, ".slots-chosen"), os.fsencode(chosen["wanted"]))
    if chosen and chosen.get("uwsgi"):
        os.symlink(chosen["uwsgi"], os.path.join(venv, ".slots-uwsgi"))


def install(pip, venv, system_packages):
    from .cache import PipCache

    cache = PipCache(ENVIRONMENTS, SCRATCH, pip, system_packages)
    if not cache.restore(venv):
        venvs.create(venv, system_packages, setuptools=True)
        pip.install(venv)
        cache.store(venv)


@for_builds()
def fill(**request):
    def work(pip):
        venv = os.path.join(SCRATCH, "venv")
        venvs.create(venv, request["systemPackages"], setuptools=True)
        return pip.fill(venv)

    if request.get("locked"):
        return {"wheels": with_lock(request, lambda lock: lock.fill(in_root(request, "venv")))}
    return {"wheels": [] if request["requirements"] is None else with_pip(request, work)}


@for_builds()
def relocate(**request):
    venvs.relocate(in_root(request, "venv"), request["from"])
    note_choice(in_root(request, "venv"), request.get("chosen"))


def in_root(request, key):
    """With the root as slots spells it, links and all: that is the path a later relocation will look for."""
    return os.path.normpath(os.path.join(request["root"], request[key]))


def with_pip(request, work):
    app = in_root(request, "app")
    return alone(lambda: work(pip_for(app, request["requirements"], environment(request), request.get("listed"))))


def with_lock(request, work):
    from .lock import Lock

    return alone(lambda: work(Lock(request, environment(request), SCRATCH, pip_for)))


def environment(request):
    return {**os.environ, **request["env"]}


def pip_for(folder, name, env, text):
    from .pip import Pip
    from .requirements import Requirements

    return Pip(Requirements(folder, name, env, text), env, os.path.abspath("deps/wheelhouse"), STATE, SCRATCH)


def alone(work):
    os.makedirs(STATE, exist_ok=True)
    os.chmod(STATE, 0o700)
    with open(os.path.join(STATE, "lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        shutil.rmtree(SCRATCH, ignore_errors=True)
        os.makedirs(SCRATCH, exist_ok=True)
        try:
            return work()
        finally:
            shutil.rmtree(SCRATCH, ignore_errors=True)
