"""Note the files that a user's code reads, so that a resumed sweep never reuses a stale point.

It takes an audit hook to do so. Reading the source, as `model.sources` does, finds only the names
that are written out, and misses a path that is computed, globbed or taken from the environment.
Patching `open` would miss `pathlib` and NumPy, and change it for every thread. Python cannot remove
a hook, so this one is installed only by a sweep with `out`, and does nothing outside `watching`.

Compiled libraries open files without an audit event. Their files are found in the source instead.
"""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import bedsim
from bedsim.support.disk.files import file_digest
from bedsim.support.disk.fingerprints import library_folders

_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/lib", "/usr/share/")
_READ_BY_COMPILED_CODE = (".yaml", ".yml", ".h5", ".hdf5")
"""Cantera's mechanisms, and HDF5."""
_BEDSIM = os.path.dirname(os.path.realpath(bedsim.__file__)) + os.sep
_opened: ContextVar[list[tuple[str, int]] | None] = ContextVar("opened", default=None)


class InputWatcher:
    """Notes the files that are opened inside `watching`.

    `read` has the digest of each as it was first read. A file that is written does not count. The
    list is kept from point to point, as the code may read a file once and remember it.
    """

    def __init__(self) -> None:
        self.read: dict[str, str] = {}
        self._ignored: set[str] = set()

    def expect(self, named: Iterable[str]) -> None:
        """Of the files that the code names, count as read those that no event would tell of."""
        compiled = (path for path in named if path.lower().endswith(_READ_BY_COMPILED_CODE))
        self.read |= {path: file_digest(path) for path in compiled if _is_input(path)}

    @contextmanager
    def watching(self) -> Iterator[None]:
        _install()
        opened: list[tuple[str, int]] = []
        token = _opened.set(opened)
        try:
            yield
        finally:
            _opened.reset(token)
        for path, flags in opened:
            if "__pycache__" in path:  # A module counts by its source.
                if not path.endswith(".pyc"):
                    continue
                folder, name = os.path.split(path)
                path = os.path.join(os.path.dirname(folder), f"{name.partition('.')[0]}.py")
            if flags & (os.O_WRONLY | os.O_RDWR):
                self._ignored.add(path)
                self.read.pop(path, None)
            elif path not in self.read and path not in self._ignored:
                if _is_input(path):
                    self.read[path] = file_digest(path)
                else:
                    self._ignored.add(path)


def _is_input(path: str) -> bool:
    folders = (*_SYSTEM, _BEDSIM, *library_folders())
    return not os.path.realpath(path).startswith(folders)


@functools.cache
def _install() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (opened := _opened.get()) is not None:
        path, _, flags = arguments
        if not isinstance(path, int):
            opened.append((os.path.abspath(os.fsdecode(path)), flags))
