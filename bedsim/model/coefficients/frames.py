"""The one module that looks at Python's call stack. No result depends on it.

Released case files may put a function or a `Profile` directly in a FiPy term, as in
`DiffusionTerm(lambda T: …)`. FiPy negates a coefficient as it builds an equation, and a function
has no negative. FiPy is never patched. A case that fails in this way is instead declared once more,
under a profile function that belongs to this thread alone and hands each of FiPy's terms a field in
the function's place.

The stack also tells which of FiPy's calls asked a field for its numbers, to word the refusal.
"""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any, TypeVar

from bedsim.errors import InputError
from bedsim.model.coefficients.fipy_access import Term, Variable

A = TypeVar("A")
R = TypeVar("R")
_ENTRIES = {"__init__": "coeff"} | dict.fromkeys(("__add__", "__sub__", "__rsub__"), "other")
"""The methods of FiPy's terms through which a coefficient or a source enters, with its name."""


class UnreadableSource(InputError):
    """FiPy has wrapped a source that is not made of numbers."""


def accepting_functions(
    declare: Callable[[A], R], as_field: Callable[[Any], Any]
) -> Callable[[A], R]:
    """Wrap the declaring of a case, so that its terms take functions and profiles."""

    def accepting(argument: A) -> R:
        try:
            return declare(argument)
        except (TypeError, UnreadableSource) as error:
            frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
            if isinstance(error, TypeError) and not any(_is_in(f, "fipy.") for f in frames):
                raise
        if sys.getprofile() is not None:
            raise InputError(
                "Under a profiler, FiPy's terms cannot take a function or a Profile. Put "
                "grid.field(...) around it."
            )
        sys.setprofile(partial(_swap_in_fields, as_field))
        try:
            return declare(argument)
        finally:
            sys.setprofile(None)

    return accepting


def _is_in(frame: FrameType, package: str) -> bool:
    return frame.f_globals.get("__name__", "").startswith(package)


def _swap_in_fields(as_field: Callable[[Any], Any], frame: FrameType, event: str, _: Any) -> None:
    name = _ENTRIES.get(frame.f_code.co_name) if event == "call" else None
    if name and _is_in(frame, "fipy.terms.") and name in (variables := frame.f_locals):
        variables[name] = _with_fields(variables[name], as_field)


def _with_fields(value: Any, as_field: Callable[[Any], Any]) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_with_fields(each, as_field) for each in value)
    return as_field(value) if callable(value) and not isinstance(value, Variable | Term) else value


def running_fipy_functions() -> set[str]:
    """The functions of FiPy that are on the call stack, as in "fipy.terms.term.solve"."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    names = (f"{frame.f_globals.get('__name__')}.{frame.f_code.co_name}" for frame in frames)
    return {name for name in names if name.startswith("fipy.")}
