"""Imports the modules from stdin, each when it is first needed. Nothing of slots is installed on a host."""

import json
import sys
from importlib.machinery import ModuleSpec

given = json.load(sys.stdin)


class Given:
    def find_spec(name, *_):
        return ModuleSpec(name, Given) if name in given["modules"] else None

    def create_module(spec):
        pass

    def exec_module(module):
        exec(compile(given["modules"][module.__name__], module.__name__ + ".py", "exec"), vars(module))


sys.meta_path.insert(0, Given)
__import__("python").main(given["request"])
