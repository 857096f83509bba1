"""Where pickle finds the modules and the classes that old pickles name, and that are gone."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def released_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` for a module that old pickles name, and that has lost one of its names."""

    def find(name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _legacy().stand_in(module, name)

    return find


def _legacy() -> Any:
    return importlib.import_module("frsvt._base.stored.legacy")


class _Finder:
    """It comes last, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith("frsvt.") and _legacy().had_module(name):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = released_names(module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())
