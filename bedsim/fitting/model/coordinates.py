"""The coordinates of the search. Each is zero at the start, and keeps its parameter in range."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bedsim.errors import InputError
from bedsim.model.casefile.case import Case, constants_of, domain_of, present_value

WIDEST_FACTOR = 1e6
"""A positive parameter is sought within this many times its start, either way."""


@dataclass(frozen=True)
class Coordinate:
    """How a coordinate x gives a parameter's value, which is `start` at x = 0.

    A positive parameter goes by its logarithm, and a fraction by its logit. Any other is linear:
    it changes by `scale` for one unit of x, and does not fall below `lowest`.
    """

    name: str
    start: float
    kind: Literal["log", "logit", "linear"] = "linear"
    scale: float = 1.0
    lowest: float = -math.inf
    run: str | None = None
    """The run that has this parameter to itself, if it is not shared."""

    @property
    def label(self) -> str:
        return self.name if self.run is None else f"{self.name} in run {self.run}"

    def value(self, x: float) -> float:
        """The parameter's value."""
        return float(self.values(np.asarray(x)))

    def values(self, x: np.ndarray) -> np.ndarray:
        if self.kind == "linear":
            return np.maximum(self.start + self.scale * x, self.lowest)
        grown = self.start * np.exp(x)
        return grown if self.kind == "log" else grown / (1 - self.start + grown)

    def derivative(self, x: float) -> float:
        """The derivative of the value with respect to x."""
        value = self.value(x)
        return {"linear": self.scale, "log": value, "logit": value * (1 - value)}[self.kind]

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest x."""
        if self.kind == "linear":
            return max((self.lowest - self.start) / self.scale, -WIDEST_FACTOR), WIDEST_FACTOR
        return -math.log(WIDEST_FACTOR), math.log(WIDEST_FACTOR)


def check_free(case: type[Case], name: str) -> None:
    """Refuse a parameter that is a word, a switch or a file."""
    if domain_of(case, name) is None:
        raise InputError(f"{name} is not a number that can vary, so it cannot be fitted.")


def coordinate_of(cases: Sequence[Case], name: str) -> Coordinate:
    """The coordinate of a free parameter. It starts from the median of the runs' own values."""
    owner = name.partition(".")[0]
    if not (users := [c for c in cases if owner in vars(c) or owner not in c._own]):
        raise InputError(f"The case does not use {name} with these settings. Do not fit it.")
    values = [present_value(case, name) for case in users]
    for case, value in zip(users, values, strict=True):
        if callable(value) and (constants := list(constants_of(case, name))):
            raise InputError(
                f"{name} varies with position or temperature, so it is not one number. Fit its "
                f"constants instead: {', '.join(constants)}."
            )
        if not isinstance(value, float | int) or not math.isfinite(value):
            state = "varies with position" if callable(value) else f"is {value or 'not set'}"
            raise InputError(f"{name} {state}. To fit it, set it to a number to start from.")
    start, domain = float(statistics.median(values)), domain_of(users[0], name)
    if domain == "real" or start == 0:
        lowest = -math.inf if domain == "real" else 0.0
        return Coordinate(name, start, "linear", abs(start) or 1.0, lowest)
    return Coordinate(name, start, "logit" if domain == "fraction" else "log")
