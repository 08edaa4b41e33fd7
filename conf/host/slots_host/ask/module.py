"""Gives the variables by which a server's entry chooses Django's settings.

Django itself is not loaded: the entry is stopped where it asks for the application, which keeps this quick and
the app's own start-up code from running.
"""
import importlib
import os
import sys
import types

from ..call import send

NAMES = ("DJANGO_SETTINGS_MODULE", "DJANGO_CONFIGURATION")


def stop(*_args, **_keywords):
    send({"result": [f"{name}={os.environ[name]}" for name in NAMES if name in os.environ]})
    os._exit(0)


def choices(module, folder, paths):
    for kind in ("wsgi", "asgi"):
        for name in (f"django.core.{kind}", f"configurations.{kind}"):
            sys.modules[name] = types.ModuleType(name)
            setattr(sys.modules[name], f"get_{kind}_application", stop)

    os.chdir(folder)
    sys.dont_write_bytecode = True
    sys.path[:] = [os.getcwd(), *map(os.path.abspath, paths), *filter(None, sys.path)]
    importlib.import_module(module)
    stop()
