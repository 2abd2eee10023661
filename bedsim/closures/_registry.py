"""Users' closures: the decorator that names one, and the three ways of finding one by its name."""

from __future__ import annotations

import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from bedsim.closures._closure import Closure, between, with_checks
from bedsim.closures._constants import constants_in
from bedsim.closures._families import FAMILIES, built_in, check_family
from bedsim.errors import ConvergenceError, InputError, message_of, suggest, warn
from bedsim.support.functions import binding

ENTRY_POINT_GROUP = "bedsim.closures"
Function = Callable[..., Any]

registered: dict[str, dict[str, Function]] = {family: {} for family in FAMILIES}
"""The users' closures that this process has met, by family and name."""


def closure(
    family: str,
    source: str,
    *,
    ranges: Mapping[str, tuple[float | None, float | None]] | None = None,
    formula: str = "",
    radiates: bool = False,
) -> Callable[[Function], Function]:
    """Make a function a closure, which can be chosen by its name wherever a built-in one can.

    The function's first argument is `bed`. It may also take `r`, `z`, `T` and any of a case's
    parameters, by name. Its arguments that default to numbers are its constants, which can be set,
    swept and fitted under names such as ``wall_coefficient.a``.

    Parameters
    ----------
    family : str
        The quantity that it gives: a key of `catalogue.FAMILIES`, such as "wall".
    source : str
        Its authors and year, which every result that uses it records.
    ranges : mapping, optional
        The lowest and highest value of any of the bed's numbers, such as "reynolds" or
        "tube_ratio", for which it holds. None is no limit. Outside them it warns.
    formula : str, optional
        Its equation as text, for ``--help``.
    radiates : bool, optional
        Whether it includes radiation between the particles.

    Returns
    -------
    callable
        The decorator. Defining a closure again under the same name replaces it.

    Examples
    --------
    >>> import bedsim
    >>> @bedsim.closures.closure("wall", "an example", ranges={"reynolds": (50, 2000)})
    ... def power_law(bed, a=0.2, n=0.75):
    ...     return a * bed.reynolds**n * bed.gas_conductivity / bed.particle_diameter
    >>> result = bedsim.run("one_region", wall_coefficient="power_law")
    >>> result.origins["wall_coefficient"]
    'power_law, an example'
    """
    check_family(family)
    limits = tuple(between(name, *_ends(name, ends)) for name, ends in (ranges or {}).items())

    def decorate(function: Function) -> Function:
        _check_signature(function)
        name, file = function.__name__, function.__code__.co_filename
        if name.lower() in built_in(family):
            raise InputError(f"There is a built-in {family} closure {name}. Rename yours.")
        status = f"defined in {Path(file).name}"
        record = Closure(family, name, source, formula, status, limits, radiates)
        record = replace(record, constants=constants_in(function))
        checked = with_checks(function, record, partial(_locating_errors, file))
        _keep_code(checked, function)
        _register(checked)
        return checked

    return decorate


def _ends(name: str, ends: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        low, high = ends
        low, high = float("-inf" if low is None else low), float("inf" if high is None else high)
        if low <= high:
            return low, high
    raise InputError(f"The range of {name} must be (lowest, highest), not {ends!r}.")


def _check_signature(function: Function) -> None:
    if not inspect.isfunction(function) or next(iter(binding.arguments(function)), "") != "bed":
        raise InputError("A closure is a function whose first argument is bed, as in smith(bed).")
    for name, is_required in binding.arguments(function).items():
        if not is_required and binding.varies(name, first=False):
            raise InputError(
                f"{function.__name__}: {name} could be a local value or a constant. Remove its "
                "default if it is the local value, and rename it if it is a constant."
            )


def _register(function: Any) -> None:
    record = function.closure
    if record.name not in built_in(record.family):
        registered[record.family][record.name.lower()] = function


def _keep_code(holder: Function, function: Function) -> None:
    """Note the text of the function's module now, since the file may be edited later."""
    file = Path(function.__code__.co_filename)
    with suppress(OSError, UnicodeError):
        if file.is_file() and function.__module__ != "__main__":
            vars(holder)["_code"] = {file.name: file.read_text("utf-8-sig")}
        else:
            vars(holder)["_code"] = {function.__name__: inspect.getsource(function)}


def code_of(function: object) -> dict[str, str]:
    """The text that defines a user's closure, by the name of its file. A built-in one has none."""
    return getattr(function, "_code", {})


@contextmanager
def _locating_errors(file: str) -> Iterator[None]:
    """Turn a fault in a user's file into an `InputError` with its line."""
    try:
        yield
    except (InputError, ConvergenceError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == file]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        place = f"{Path(file).name}, line {line}" if line else Path(file).name
        raise InputError(f"{place}: {message_of(error)}") from error


def names_code(text: str) -> bool:
    """Whether a name has the form of `mylab.py:smith` or `mylab:smith`."""
    module, _, function = text.strip().rpartition(":")
    return bool(module) and function.isidentifier()


def load(text: str, folder: Path) -> Function:
    """Run the file or import the module in such a name, and return its function."""
    place, _, name = text.strip().rpartition(":")
    module = load_module(place, folder)
    if not callable(function := getattr(module, name, None)):
        known = [n for n, f in vars(module).items() if inspect.isfunction(f) and n[0] != "_"]
        raise InputError(f"{place} has no function {name}. {suggest(name, known) if known else ''}")
    if inspect.isfunction(function) and not (code_of(function) or hasattr(function, "closure")):
        _keep_code(function, function)
    return function


def load_module(place: str, folder: Path) -> ModuleType:
    """Run a file, which is looked for in `folder`, or import a module. Register its closures."""
    is_file = place.endswith(".py")
    path = folder / os.path.expanduser(place if is_file else f"{place}.py")
    if is_file or (place not in sys.modules and path.is_file()):
        try:
            module = _run_file(str(path.resolve()), path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    else:
        with _locating_errors(place):
            module = importlib.import_module(place)
    for value in vars(module).values():
        if inspect.isfunction(value) and hasattr(value, "closure"):
            _register(value)
    return module


@lru_cache(maxsize=16)
def _run_file(path: str, text: bytes) -> ModuleType:
    """It is run again only once it has been edited. It may import the modules beside it."""
    module = ModuleType(f"bedsim_closures_{Path(path).stem}")
    module.__file__, folder = path, os.path.dirname(path)
    sys.path.insert(0, folder)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    try:
        with _locating_errors(path):
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(folder)
        del sys.modules[module.__name__]
    return module


def load_installed() -> None:
    """Register the closures that installed packages offer. A broken package gives a warning."""
    for entry in _entry_points(tuple(sys.path)):
        try:
            found = entry.load()
            if not (inspect.ismodule(found) or hasattr(found, "closure")):
                raise InputError("It needs the decorator bedsim.closures.closure.")
        except Exception as error:
            warn(f"The installed closure {entry.name} cannot be loaded. {message_of(error)}")


@lru_cache(maxsize=8)
def _entry_points(search_path: tuple[str, ...]) -> list[Any]:
    """The search is slow, so it is repeated only if Python's search path has changed."""
    from importlib.metadata import entry_points

    return list(entry_points(group=ENTRY_POINT_GROUP))
