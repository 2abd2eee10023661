"""Find and load case files, and report their faults by file and line."""

from __future__ import annotations

import importlib
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType

from bedsim.errors import ConvergenceError, InputError, suggest
from bedsim.model.casefile.case import Case

_PACKAGE = Path(__file__).resolve().parents[2]
SHIPPED = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"

CaseLike = str | os.PathLike[str] | type[Case]

_importing = threading.RLock()


@dataclass(frozen=True, eq=False)
class CaseFile:
    """A case class with its source, and the source of each module it imported from its folder."""

    name: str
    case: type[Case]
    path: Path | None = None
    source: str = ""
    siblings: dict[Path, str] = field(default_factory=dict)
    doc: str = ""


@cache
def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("[!_]*.py"))}


def shipped_cases() -> list[str]:
    return list(_shipped())


def data_file(name: str) -> Path:
    """The path of a table that is shipped with the cases, wherever bedsim is installed.

    Parameters
    ----------
    name : str
        The file's name, with its ending.

    Returns
    -------
    pathlib.Path
        Where it is.

    Examples
    --------
    >>> from bedsim import data_file
    >>> data_file("synthetic_readings.csv").is_file()
    True
    """
    known = sorted(path.name for path in (SHIPPED / "data").glob("*"))
    if name not in known:
        raise InputError(f"No data file {name} is shipped. {suggest(name, known)}")
    return SHIPPED / "data" / name


def find_case(case: str | os.PathLike[str]) -> Path:
    """A path, or the name of a shipped case."""
    if os.path.isfile(case):
        return Path(os.path.realpath(case))
    if str(case) in _shipped():
        return _shipped()[str(case)]
    path = Path(case)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give a case file, or a shipped case's name.")
    hint = suggest(path.stem, shipped_cases())
    raise InputError(f"There is no case file {path}, nor a shipped case of that name. {hint}")


def load_case(case: CaseLike | CaseFile) -> CaseFile:
    """Load a case. A user's file is run afresh, so an edit to it or to what it reads is seen."""
    if isinstance(case, CaseFile):
        return case
    if isinstance(case, type) and issubclass(case, Case):
        return CaseFile(case.__name__, case)
    if not isinstance(case, str | os.PathLike):
        raise InputError("A case is a path, a shipped case's name, or a subclass of Case.")
    path = find_case(case)
    return (_execute_once if path.parent == SHIPPED else _execute)(path, _read(path))


def _read(path: Path) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            data = file.read()
        if b"\0" in data:  # Python's own error for this differs from version to version.
            line = data.count(b"\n", 0, data.index(b"\0")) + 1
            raise InputError(f"{path.name}, line {line}: this is {_NOT_TEXT}")
        return _decoded(data)
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path.name} is {_NOT_TEXT}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


_NOT_TEXT = "not Python text. Save the case file as UTF-8."
_decoded = lru_cache(maxsize=64)(decode_source)


@lru_cache(maxsize=64)
def _compiled(source: str, path: Path) -> CodeType:
    return compile(source, str(path), "exec", dont_inherit=True)


def _execute(path: Path, source: str) -> CaseFile:
    module = ModuleType(f"bedsim_case_{path.stem}")
    module.__file__ = str(path)
    loading = CaseFile(path.stem, Case, path, source)
    importlib.import_module(
        "bedsim.model.coefficients.fipy_access"
    )  # Before the case imports FiPy itself.
    with _importing, locate_user_errors(loading), _set_aside(path.parent), sibling_imports(loading):
        sys.modules[module.__name__] = module  # Dataclasses look their module up.
        try:
            exec(_compiled(source, path), vars(module))
        finally:
            del sys.modules[module.__name__]
    cases = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Case)
        if value.__module__ == module.__name__
    }
    leaves = [c for c in cases if not any(c is not o and issubclass(o, c) for o in cases)]
    if len(leaves) != 1:
        raise InputError(
            f"{path.name} must define one subclass of bedsim.Case, but has {len(leaves)}. "
            "Start from a copy: python -m bedsim new FILE --from two_region"
        )
    leaves[0]._folder = path.parent
    return CaseFile(path.stem, leaves[0], path, source, loading.siblings, module.__doc__ or "")


_execute_once = lru_cache(maxsize=64)(_execute)
"""A shipped case reads nothing as it loads, so its text alone decides what it defines."""


@contextmanager
def _set_aside(folder: Path) -> Iterator[None]:
    """Hide the user's own imports of modules that the folder holds: they may be out of date."""
    hidden: dict[str, ModuleType] = {}
    if folder != SHIPPED:
        sys.path_importer_cache.pop(str(folder), None)
        here = {name.removesuffix(".py") for name in os.listdir(folder)} - {"__main__"}
        for top in here & sys.modules.keys():
            if _is_from(folder, top):
                family = [name for name in sys.modules if name.partition(".")[0] == top]
                hidden |= {name: sys.modules.pop(name) for name in family}
    try:
        yield
    finally:
        sys.modules.update(hidden)


@contextmanager
def sibling_imports(file: CaseFile) -> Iterator[None]:
    """Let the case import from its own folder, and note what it imports.

    Those modules are forgotten afterwards, so an edit to one is seen, and two folders may each
    have a module of the same name.
    """
    if file.path is None or file.path.parent == SHIPPED:
        yield
        return
    folder = file.path.parent
    with _importing:
        before, cached = len(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True  # Bytecode would hide an edit made within the second.
        try:
            yield
        finally:
            sys.path.remove(str(folder))
            sys.dont_write_bytecode = cached
            for name in list(sys.modules)[before:] if len(sys.modules) > before else ():
                if _is_from(folder, name):
                    origin = Path(sys.modules.pop(name).__file__ or "")
                    file.siblings[origin] = _read(origin)


def _is_from(folder: Path, module: str) -> bool:
    origin = Path(getattr(sys.modules[module], "__file__", None) or "")
    home = folder / module.partition(".")[0]
    is_sibling = origin == home.with_suffix(".py") or home in origin.parents
    return is_sibling and origin.suffix == ".py" and home != _PACKAGE


@contextmanager
def locate_user_errors(file: CaseFile) -> Iterator[None]:
    """Turn a fault in the case's code into an `InputError` with its file and line."""
    try:
        yield
    except ConvergenceError:
        raise
    except (Exception, SystemExit) as error:
        if file.path is None or (isinstance(error, InputError) and file.path.parent == SHIPPED):
            raise
        places = [(f.f_code.co_filename, n) for f, n in traceback.walk_tb(error.__traceback__)]
        message = str(error)
        if isinstance(error, SyntaxError):
            places.append((error.filename or str(file.path), error.lineno or 1))
            message = error.msg
        own = {file.path, *file.siblings}
        places = [
            (name, line)
            for name, line in places
            if Path(name) in own or Path(name).parent == file.path.parent != _PACKAGE
        ]
        if not places:
            raise
        if not isinstance(error, InputError):
            first_line = message.strip().partition("\n")[0]
            message = f"{type(error).__name__}: {first_line}"
        name, line = places[-1]
        raise InputError(f"{Path(name).name}, line {line}: {message}") from None
