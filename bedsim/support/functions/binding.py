"""Read a function's signature, and what the names of its arguments mean."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

LOCAL_NAMES = ("r", "z", "T")
_SYNONYMS = {
    "r": "r rr r_m rad radius radii radial radial_position radial_coordinate radial_distance",
    "z": "z zz z_m depth height axial axial_position axial_coordinate axial_distance bed_depth",
    "T": "temperature temp temp_k temperature_k kelvin t_kelvin gas_temperature fluid_temperature "
    "local_temperature bed_temperature t_gas tgas t_fluid t_local t_bed t_k tk",
    "t": "t time",
}
_MEANINGS = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split()}
_CAPITALS = dict.fromkeys(("T", "Tg", "T_g"), "T")


def meaning(name: str) -> str | None:
    """Return "r", "z", "T" or "t" if the name is one of these or a synonym, and else None."""
    return _CAPITALS.get(name) or _MEANINGS.get(name.lower())


def _signature(function: Callable[..., Any]) -> tuple[dict[str, bool], int]:
    """Whether each named argument is required, and how many can be given by position."""
    if isinstance(function, np.vectorize):
        return _signature(function.pyfunc)
    if type(function) is FunctionType and not vars(function):  # Far quicker than inspect.
        code = function.__code__
        if not code.co_kwonlyargcount:
            names = code.co_varnames[: code.co_argcount]
            required = len(names) - len(function.__defaults__ or ())
            return {name: index < required for index, name in enumerate(names)}, len(names)
    if isinstance(function, partial):
        inner, positional = _signature(function.func)
        left = list(inner)[min(len(function.args), positional) :]
        first_fixed = next((i for i, n in enumerate(left) if n in function.keywords), len(left))
        free = {name: inner[name] for name in left if name not in function.keywords}
        return free, min(first_fixed, max(positional - len(function.args), 0))
    if type(function) is FunctionType and "__wrapped__" in vars(function):
        return _signature(vars(function)["__wrapped__"])
    try:
        stated = vars(function).get("__signature__") if type(function) is FunctionType else None
        parameters = (stated or inspect.signature(function)).parameters.values()
    except ValueError:  # A built-in that does not say.
        return {}, 0
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    positional = sum(p.kind != p.KEYWORD_ONLY for p in named)
    return {p.name: p.default is p.empty for p in named}, positional


def arguments(function: Callable[..., Any]) -> dict[str, bool]:
    """The function's named arguments, and whether each is required.

    Those that a `functools.partial` has fixed are left out.
    """
    return _signature(function)[0]


def required_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    """The names of the arguments that have no default."""
    return tuple(name for name, required in arguments(function).items() if required)


def taking(function: Callable[..., Any], names: Sequence[str]) -> Callable[..., Any]:
    """The function, made to take the arguments of these names by position and in this order."""
    known, positional = _signature(function)
    if list(names) == list(known)[:positional][: len(names)]:
        return function
    return lambda *values: function(**dict(zip(names, values, strict=True)))


def label(function: Any) -> str:
    """The function as a message shows it, such as `rate(T, a)`, `lambda x` or `CubicSpline`."""
    names = ", ".join(arguments(function))
    while isinstance(function, partial | np.vectorize):
        function = function.func if isinstance(function, partial) else function.pyfunc
    name = getattr(function, "__name__", None)
    if name == "<lambda>":
        return f"lambda {names}".strip()
    return f"{name}({names})" if name else type(function).__name__


class ParameterFunction(partial[Any]):
    """A function given for a case's `parameter`, with the bed and the other parameters filled in.

    It takes its remaining arguments by position too, wherever they stand in its signature.
    """

    parameter = ""

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        if not self.keywords:
            return self.func(*values, **named)
        return super().__call__(**dict(zip(arguments(self), values, strict=False)), **named)


def varies(name: str, first: bool) -> bool:
    """Whether an argument that has a default stands for a coordinate or the temperature.

    In `k(T, R=8.314)` and `k(r, radius=0.025)` it is a constant, so a synonym of a coordinate
    counts only as the function's `first` argument.
    """
    sense = meaning(name)
    return name in ("r", "z", "time") or sense == "T" or (first and sense is not None)


def is_left_open(
    function: Callable[..., Any], signature: Mapping[str, bool], filled: Collection[str]
) -> bool:
    """Whether the function still takes a local value once the `filled` arguments are given."""
    left = [name for name in signature if name not in filled]
    if any(signature[name] for name in left):
        return True
    is_closure = hasattr(getattr(function, "func", function), "closure")
    first = next(iter(signature), None)
    return not is_closure and any(varies(name, name == first) for name in left)
