"""A digest of values, functions and classes that is the same in every process.

A user's function counts by its code and by all that it refers to; a library's by its name. What
cannot be read gets a digest that never matches.
"""

from __future__ import annotations

import copyreg
import dataclasses
import functools
import hashlib
import os
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_BOOKKEEPING = {
    "__builtins__",
    "__cached__",
    "__dict__",
    "__doc__",
    "__file__",
    "__firstlineno__",
    "__loader__",
    "__module__",
    "__path__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
    "__weakref__",
    "__annotations__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "_abc_impl",
}


class Fingerprinter:
    """Computes the digest of any value, and notes the texts and the user's modules in it."""

    def __init__(self) -> None:
        self.texts: set[str] = set()
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[Any, str]] = {}

    def __call__(self, value: Any) -> str:
        self._seen.clear()
        try:
            return self._digest(value)
        except Exception:  # An object's own code runs here, and may fail in any way.
            return uuid.uuid4().hex

    def _digest(self, value: Any) -> str:
        if isinstance(value, str | Path):
            self.texts.add(str(value))
        if type(value) in (bool, int, float, complex, str, type(None), type(...)):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, f"cycle {len(self._seen)}")
            if isinstance(value, bytes):
                content = value
            elif isinstance(value, set | frozenset):
                content = repr(sorted(map(self._digest, value))).encode()
            else:
                content = repr([self._digest(part) for part in self._parts(value)]).encode()
            digest = hashlib.sha256(type(value).__name__.encode() + content).hexdigest()
            self._seen[id(value)] = (value, digest)
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, type(vars(object))):
            return value.items()
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.dtype.str, value.shape, value.tobytes()
        if isinstance(value, CodeType):
            counts = value.co_argcount, value.co_kwonlyargcount
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, counts
        if isinstance(value, CellType):
            return [] if value == CellType() else [value.cell_contents]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return _contents(vars(value)) if self._is_users(value.__name__) else [value.__name__]
        if isinstance(value, type):
            if self._is_users(value.__module__):
                return value.__bases__, _contents(vars(value))
            return value.__module__, value.__qualname__
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if hasattr(value, "__wrapped__"):  # A static method, or a cached function.
            return [value.__wrapped__]
        if dataclasses.is_dataclass(value) and type(value).__module__.startswith("bedsim."):
            return [getattr(value, field.name) for field in dataclasses.fields(value)]
        reducer: Any = copyreg.dispatch_table.get(type(value))
        state = reducer(value) if reducer else value.__reduce_ex__(4)
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _function(self, function: FunctionType) -> Any:
        if hasattr(function, "closure") and function.__module__.startswith("bedsim."):
            return function.__module__, function.__qualname__
        bound = function.__defaults__, function.__kwdefaults__, function.__closure__
        if not self._is_users(function.__globals__.get("__name__")):
            is_made = "<locals>" in function.__code__.co_qualname
            return function.__module__, function.__qualname__, bound if is_made else None
        names = sorted(_names(function.__code__))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        imported = [sys.modules[n] for n in names if n in sys.modules and n not in used]
        return (
            function.__code__,
            bound,
            used,
            vars(function),
            [module for module in imported if self._is_users(module.__name__)],
        )

    def _is_users(self, module: str | None) -> bool:
        if is_library(module or ""):
            return False
        self.modules.add(module or "")
        return True


def is_library(module: str) -> bool:
    """Whether the module is part of Python, of bedsim or of an installed package."""
    path = getattr(sys.modules.get(module), "__file__", None)
    package = module.partition(".")[0]
    if package == "bedsim" or path is None or module == "__main__":
        return package == "bedsim" or package in sys.stdlib_module_names
    return os.path.realpath(path).startswith(library_folders())


@functools.cache
def library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


def _contents(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(name, value) for name, value in namespace.items() if name not in _BOOKKEEPING]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
