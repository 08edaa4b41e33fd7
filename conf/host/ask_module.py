"""Prints the variables by which a server's entry chooses Django's settings, as NAME=value lines.

Arguments: the module, the working folder, and more folders to import from. Django itself is not loaded: the entry is
stopped where it asks for the application, which keeps this quick and the app's own start-up code from running.
"""
import importlib
import os
import sys
import types

NAMES = ("DJANGO_SETTINGS_MODULE", "DJANGO_CONFIGURATION")
answer = os.dup(1)
os.dup2(2, 1)


def stop(*_args, **_keywords):
    os.write(answer, "".join(f"{name}={os.environ[name]}\n" for name in NAMES if name in os.environ).encode())
    os._exit(0)


for kind in ("wsgi", "asgi"):
    for name in (f"django.core.{kind}", f"configurations.{kind}"):
        sys.modules[name] = types.ModuleType(name)
        setattr(sys.modules[name], f"get_{kind}_application", stop)

module, folder, *paths = sys.argv[1:]
os.chdir(folder)
sys.dont_write_bytecode = True
sys.path[:] = [os.getcwd(), *map(os.path.abspath, paths), *filter(None, sys.path)]
importlib.import_module(module)
stop()
