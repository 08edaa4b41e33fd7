"""Starts a call where the package is not installed, or cannot be seen. The caller sends this text, then the modules."""

import importlib
import json
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Dict, Optional


class Importer:
    def __init__(self, files: Dict[str, str]) -> None:
        self.files = files

    def find_spec(self, name: str, *_: object) -> Optional[ModuleSpec]:
        for path in (name.replace(".", "/") + ending for ending in (".py", "/__init__.py")):
            if path in self.files:
                return ModuleSpec(name, self, origin=path, is_package=path.endswith("/__init__.py"))  # type: ignore
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        pass

    def exec_module(self, module: ModuleType) -> None:
        path: str = module.__spec__.origin  # type: ignore
        # In brackets, since a bare path would be taken for a file of the app.
        exec(compile(self.files[path], f"<{path}>", "exec"), vars(module))


def start(given: str) -> None:
    files, way, name, request = json.loads(given)
    sys.meta_path.insert(0, Importer(files))
    getattr(importlib.import_module("slots_host.call"), way)(name, request)
