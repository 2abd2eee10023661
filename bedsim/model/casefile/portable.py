"""A case with its files as they were at the start of a study, fit to be sent to a worker."""

from __future__ import annotations

import os
import platform
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bedsim.closures import catalogue
from bedsim.errors import collect_warnings
from bedsim.model.casefile.case import named_closures
from bedsim.model.casefile.loading import SHIPPED, CaseFile, load_case
from bedsim.model.casefile.sources import named_files, scan
from bedsim.support.disk.fingerprints import Fingerprinter, is_library
from bedsim.support.disk.scratch import Scratch

_LARGEST_GUESS = 200e6
"""Bytes. A larger file is sent to workers only if a parameter names it."""
_working_folder = threading.RLock()


class PortableCase:
    """It is loaded once in each process, and uses its files where they lie, or else a copy.

    The copy serves a worker that cannot see them, and a study whose files are edited as it runs.
    `settings` are all the pairs of a parameter's name and value that the study will use.
    Let the function of a `parallel_map` hold one, and run the case inside `opened`.
    """

    files: dict[str, bytes]
    """The content of the case file, its modules and its tables, by absolute path."""
    certain: frozenset[str]
    """Those known to be inputs. The code only names the rest, and may write them."""
    tables: dict[str, str]
    """The absolute path of each table that a parameter names."""
    folder: str | None
    """The working folder, if any of the user's code runs."""
    _file: CaseFile | None
    _is_home: bool
    _copy: str

    def __init__(self, file: CaseFile, settings: Iterable[tuple[str, Any]] = ()) -> None:
        self.name, self.case = file.name, str(file.path) if file.path else file.case
        self.files, self.tables, self._host = {}, {}, platform.node()
        settings = list(settings)
        self.closures = named_closures(file.case, settings)
        own, fingerprint = file.case._own, Fingerprinter()
        fingerprint(None if file.path else file.case)
        fingerprint(self.closures)
        for name, value in settings:
            if value is None or name not in own or not own[name].is_file:
                fingerprint(value)  # It notes the texts and modules that a function refers to.
            elif self._keep(path := Path(os.path.realpath(os.path.expanduser(str(value))))):
                self.tables[str(value)] = str(path)
        sources, self._imports, texts = scan(file)
        defaults = [
            Path(os.path.abspath(file.case._folder / spec.default))
            for spec in own.values()
            if spec.is_file and isinstance(spec.default, str | os.PathLike)
        ]
        self._needed = [path for path in (*sorted(sources), *defaults) if self._keep(path)]
        self.certain = frozenset(self.files)

        homes = {Path.cwd(), *(path.parent for path in sources)}
        homes |= {file.path.parent.parent} if file.path else set()
        for module in fingerprint.modules:
            if origin := getattr(sys.modules.get(module), "__file__", None):
                homes.add(Path(origin).absolute().parent)
        for path in named_files(texts | fingerprint.texts, homes):
            if path.stat().st_size < _LARGEST_GUESS:
                self._keep(path)
        is_users = fingerprint.modules or file.path is None or file.path.parent != SHIPPED
        self.folder = os.getcwd() if is_users else None
        self._attach(file)

    def digest(self) -> str:
        """It changes with the case's code, its default tables and the user's named closures."""
        contents = [(path.name, self.files[str(path)]) for path in self._needed]
        # A module that the user has imported is used as it is in memory, whatever its file says.
        names = [name for name in sorted(self._imports) if name in sys.modules]
        live = [sys.modules[name] for name in names if not is_library(name)]
        case = self.name if isinstance(self.case, str) else self.case
        return Fingerprinter()((case, contents, live, *self.closures.items()))

    def prepare(self) -> None:
        """Turn to the copy if a file has been edited since the study began."""
        if not self._copy and self._stamp() != self._stamps:
            self._unpack()

    @contextmanager
    def opened(self, parameters: Mapping[str, Any]) -> Iterator[tuple[CaseFile, dict[str, Any]]]:
        """The case to run in this block, and the parameters with their tables' paths here."""
        self.prepare()
        with ExitStack() as stack:
            stack.enter_context(catalogue.using(self.closures))
            moved = {}
            if self._copy or not self._is_home:
                stack.enter_context(_working_folder)  # A worker's threads take turns.
                if self.folder:
                    stack.enter_context(chdir(self._place(self.folder)))
                for name, value in parameters.items():
                    if name.endswith("_file") and str(value) in self.tables:
                        moved[name] = self._place(self.tables[str(value)])
                        self._given[moved[name]] = str(value)
            if self._file is None:
                with collect_warnings():  # They were given when the study began.
                    file = load_case(self._place(c) if isinstance(c := self.case, str) else c)
                self._file = replace(file, name=self.name)
            yield self._file, {**parameters, **moved}

    def as_at_home(self, text: str) -> str:
        """A message or a path, with each path as the user knows it."""
        for path, given in self._given.items():
            text = text.replace(path, given)
        return text.replace(self._copy, "") if self._copy else text

    def original(self, path: str) -> str:
        """The file of which this is the copy, or else the path itself."""
        return self._originals.get(path, path)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach(None)

    def _keep(self, path: Path) -> bool:
        try:
            if str(path) not in self.files and path.is_file():
                self.files[str(path)] = path.read_bytes()
        except (OSError, ValueError):
            return False  # The runs that need it will say why.
        return str(path) in self.files

    def _attach(self, file: CaseFile | None) -> None:
        self._file, self._is_home, self._copy = file, file is not None, ""
        self._originals: dict[str, str] = {}
        self._given: dict[str, str] = {}
        self._stamps = self._stamp()
        if file is None and not self._sees_files():
            self._unpack()

    def _sees_files(self) -> bool:
        compared = self.certain if self._host == platform.node() else self.files
        try:
            is_same = all(Path(path).read_bytes() == self.files[path] for path in compared)
        except OSError:
            return False
        return is_same and all(map(os.path.exists, filter(None, [self.folder, *self.files])))

    def _stamp(self) -> list[tuple[int, int]] | None:
        try:
            return [(s.st_mtime_ns, s.st_size) for s in map(os.stat, self.certain)]
        except OSError:
            return None

    def _unpack(self) -> None:
        scratch = Scratch(Path(tempfile.gettempdir()), mode=0o700)
        weakref.finalize(self, scratch.remove)
        self._copy, self._file = os.path.realpath(scratch.files), None
        for path, data in self.files.items():
            target = Path(self._place(path))
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(data)
            self._originals[str(target)] = path
        if self.folder:
            os.makedirs(self._place(self.folder), exist_ok=True)

    def _place(self, path: str) -> str:
        """The copy has the same tree of folders, so paths relative to the case file still hold."""
        if not self._copy:
            return path
        parts = path.replace("\\", "/").replace(":", "").split("/")
        return os.path.join(self._copy, *filter(None, parts))
