"""Operations beyond NumPy's own: piecewise polynomials, and functions that cannot be traced."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bedsim.symbolic.expression import Symbol, Untraceable, Value, apply, handles

_RELATIVE_STEP = 2.0**-26
"""Of a difference quotient: the square root of the round-off."""


class PiecewisePolynomial:
    """A function of one value. It has one piece more than it has `breaks`.

    Row i of `coefficients` holds those of piece i, in rising powers of x − `origins[i]`.

    >>> ramp = PiecewisePolynomial([1.0], [[0.0, 1.0], [1.0, 0.0]])
    >>> ramp(np.array([0.5, 2.0]))
    array([0.5, 1. ])
    """

    def __init__(
        self, breaks: ArrayLike, coefficients: ArrayLike, origins: ArrayLike = 0.0
    ) -> None:
        self.breaks = np.asarray(breaks, dtype=float)
        self.coefficients = np.asarray(coefficients, dtype=float)
        self.origins = np.asarray(origins, dtype=float) + np.zeros(len(self.coefficients))
        self._key = (self.breaks.tobytes(), self.coefficients.tobytes(), self.origins.tobytes())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PiecewisePolynomial) and self._key == other._key

    def __call__(self, x: Value) -> Value:
        if type(x) is Symbol:
            return apply(self, x) if self.breaks.size else self.piece(0, x)
        piece = self.breaks.searchsorted(x, side="right")
        offset, total = x - self.origins.take(piece), self.coefficients[:, -1].take(piece)
        for column in self.coefficients.T[-2::-1]:
            total = total * offset + column.take(piece)
        return total

    def piece(self, index: int, x: Value) -> Value:
        return np.polyval(self.coefficients[index, ::-1].tolist(), x - float(self.origins[index]))

    @cached_property
    def derivative(self) -> PiecewisePolynomial:
        slopes = np.polynomial.polynomial.polyder(self.coefficients, axis=1)
        return PiecewisePolynomial(self.breaks, slopes, self.origins)


@handles(np.interp)
def _interpolate(
    x: Value, xp: ArrayLike, fp: ArrayLike, left: Any = None, right: Any = None, period: Any = None
) -> Value:
    knots, values = np.asarray(xp, dtype=float), np.asarray(fp, dtype=float)
    widths = np.diff(knots)
    if period is not None or (widths < 0).any():
        raise Untraceable("Only a rising table can be traced.")
    slopes = np.diff(values) / np.where(widths > 0, widths, np.inf)
    starts = [values[0] if left is None else left, *values[:-1]]
    starts.append(values[-1] if right is None else right)
    return PiecewisePolynomial(knots, np.transpose([starts, [0, *slopes, 0]]), [0, *knots])(x)


@dataclass(frozen=True)
class Row:
    """One of the results of an opaque function that has several."""

    index: int

    def __call__(self, rows: Value) -> Value:
        return apply(self, rows) if type(rows) is Symbol else rows[self.index]


@dataclass(frozen=True)
class Opaque:
    """A function that takes only arrays, as a node of an expression.

    It is element-wise in its arguments, which broadcast. If it has `count` results, they lie
    along a first axis, and calling it gives a list. Its derivatives are difference quotients,
    whose steps follow the `sizes` of the arguments where those are known.
    """

    function: Callable[..., Any]
    count: int | None = None
    sizes: Sequence[float] = ()

    def __call__(self, *arguments: Value) -> Value:
        whole = apply(self.evaluate, *arguments)
        return whole if self.count is None else [Row(row)(whole) for row in range(self.count)]

    def evaluate(self, *arguments: Value) -> Value:
        return self.function(*arguments)


@dataclass(frozen=True)
class DifferenceQuotients:
    """The slopes of an opaque function by its `varied` arguments, along a first axis."""

    opaque: Opaque
    varied: tuple[int, ...]

    def __call__(self, *arguments: Value) -> np.ndarray:
        slopes = self._one_sided(arguments, 1.0)
        if not np.isfinite(slopes).all():  # The step may have left the function's domain.
            slopes = np.where(np.isfinite(slopes), slopes, self._one_sided(arguments, -1.0))
        return slopes

    def _one_sided(self, arguments: tuple[Value, ...], direction: float) -> np.ndarray:
        shape, opaque = np.broadcast_shapes(*map(np.shape, arguments)), self.opaque
        trials, steps = list(arguments), np.empty((len(self.varied), *shape))
        for number, position in enumerate(self.varied):
            x = arguments[position]
            size = opaque.sizes[position] if opaque.sizes else 0.0
            size = max(size, np.abs(x).max(initial=0.0)) or 1.0
            trials[position] = moved = x + np.zeros((len(steps) + 1, *shape))
            moved[number + 1] += direction * _RELATIVE_STEP * (np.abs(x) + 1e-2 * size)
            steps[number] = moved[number + 1] - x
        values = np.asarray(opaque.function(*trials), dtype=float)
        if opaque.count is None:
            values = np.broadcast_to(values, (len(steps) + 1, *shape))
            return (values[1:] - values[:1]) / steps
        return ((values[:, 1:] - values[:, :1]) / steps).swapaxes(0, 1)
