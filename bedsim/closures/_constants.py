"""The constants of a closure, which a user may set, sweep or fit as `conductivity.K1`.

They are the arguments whose defaults are numbers, or are `FromBed`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, update_wrapper
from typing import TYPE_CHECKING, Any

from bedsim.support.functions import binding

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed


@dataclass(frozen=True, repr=False)
class FromBed:
    """A constant whose published value depends on the bed. `text` gives it in words."""

    text: str
    value: Callable[[Bed], float]

    def __repr__(self) -> str:
        return self.text


Constant = float | FromBed


def by_shape(spheres: float, others: float) -> FromBed:
    return FromBed(
        f"{spheres:g} for spheres, else {others:g}",
        lambda bed: spheres if bed.spherical else others,
    )


def on(bed: Bed, constant: Constant) -> float:
    """The constant's value for this bed."""
    return constant.value(bed) if isinstance(constant, FromBed) else constant


def constants_in(function: Callable[..., Any]) -> dict[str, Constant]:
    """The constants of a closure or of a plain function, with their defaults."""
    if hasattr(function, "closure"):
        return dict(function.closure.constants)
    if isinstance(function, partial):
        inner = constants_in(function.func)
        return {name: function.keywords.get(name, default) for name, default in inner.items()}
    if not inspect.isfunction(function):
        return {}
    return {
        name: argument.default
        for index, (name, argument) in enumerate(inspect.signature(function).parameters.items())
        if isinstance(argument.default, int | float | FromBed)
        and not isinstance(argument.default, bool)
        and not binding.varies(name, first=index == 0)
    }


def with_constants(function: Callable[..., Any], values: dict[str, float]) -> Callable[..., Any]:
    """The function with some constants changed. It keeps its name and its record."""
    return update_wrapper(partial(function, **values), function) if values else function


def as_text(constants: dict[str, Constant]) -> str:
    """For a listing.

    >>> as_text({"K1": 1 / 8, "x_F": by_shape(1.15, 1.75)})
    'K1 = 0.125; x_F = 1.15 for spheres, else 1.75'
    """
    return "; ".join(
        f"{name} = {value if isinstance(value, FromBed) else format(value, '.5g')}"
        for name, value in constants.items()
    )
