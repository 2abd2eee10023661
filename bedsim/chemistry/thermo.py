"""Heat capacities and enthalpies as polynomials in T, on as few pieces as will do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bedsim.symbolic import PiecewisePolynomial, Symbol, Value

STANDARD_TEMPERATURE = 298.15
HeatCapacity = Callable[[np.ndarray], np.ndarray]
NASA_DEGREE = 4
_HOTTEST, _NARROWEST = 6000.0, 50.0
"""In K. Pieces end on multiples of the narrowest, so that different species share their breaks."""
_DEGREE = 7
"""For a function that is not a polynomial. A lower one would need too many pieces to compile."""
_MISFIT, _ROUND_OFF = 1e-6, 1e-11


class Pieces(NamedTuple):
    """Where a function is split, and the degree that it needs between those temperatures."""

    breaks: tuple[float, ...]
    degree: int


def find_pieces(function: HeatCapacity) -> Pieces:
    """Split the range of temperatures until polynomials fit the function."""

    def fits(low: float, high: float, degree: int) -> bool:
        nodes = np.polynomial.chebyshev.chebpts1(3 * degree + 3)
        values = function(low + (high - low) * (1 + nodes) / 2)
        if not np.isfinite(values).all():
            return not np.isfinite(values).any()
        series = np.polynomial.chebyshev.chebfit(nodes, values, degree)
        misfit = np.abs(np.polynomial.chebyshev.chebval(nodes, series) - values)
        return bool((misfit <= _MISFIT * np.abs(values)).all())

    def split(low: float, high: float) -> tuple[float, ...]:
        if high - low <= _NARROWEST or fits(low, high, _DEGREE):
            return ()
        middle = _NARROWEST * round(np.sqrt(max(low, _NARROWEST / 2) * high) / _NARROWEST)
        return (*split(low, middle), middle, *split(middle, high))

    for degree in range(NASA_DEGREE + 1):
        if fits(0.0, _HOTTEST, degree) and fits(0.0, 4 * STANDARD_TEMPERATURE, degree):
            return Pieces((), degree)
    return Pieces(split(0.0, _HOTTEST), _DEGREE)


@dataclass(frozen=True)
class Polynomials:
    """Several functions of T on the same pieces.

    `coefficients` are by piece, by rising power of T less the piece's origin, and by function.
    """

    breaks: np.ndarray
    origins: np.ndarray
    coefficients: np.ndarray

    @staticmethod
    def through(functions: Sequence[HeatCapacity], pieces: Sequence[Pieces]) -> Polynomials:
        """Interpolate each function, between the breaks of them all."""
        breaks = np.array(sorted({T for each in pieces for T in each.breaks if 0 < T < _HOTTEST}))
        edges, powers = np.r_[0.0, breaks, _HOTTEST], np.arange(max(p.degree for p in pieces) + 1)
        origins, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges)[:, None] / 2
        nodes = np.polynomial.chebyshev.chebpts1(len(powers))
        values = np.stack([f(origins[:, None] + halves * nodes) for f in functions], axis=-1)
        with np.errstate(all="ignore"):
            scaled = np.linalg.inv(nodes[:, None] ** powers) @ values
        scaled[np.abs(scaled) < _ROUND_OFF * np.abs(scaled[:, :1])] = 0.0
        return Polynomials(breaks, origins, scaled / (halves**powers)[..., None])

    def combined(self, weights: np.ndarray, constants: Value = 0.0) -> Polynomials:
        """A function for each column of `weights`, plus its constant."""
        coefficients = self.coefficients @ weights
        coefficients[:, 0] += constants
        return Polynomials(self.breaks, self.origins, coefficients)

    def integrated(self) -> Polynomials:
        """From the standard temperature. A piece on which a function is undefined adds nothing."""
        polynomial = np.polynomial.polynomial
        coefficients = polynomial.polyint(self.coefficients, axis=1)
        for piece, T in enumerate(self.breaks):
            below, above = (
                np.nan_to_num(polynomial.polyval(T - self.origins[n], coefficients[n]), posinf=0)
                for n in (piece, piece + 1)
            )
            coefficients[piece + 1, 0] = below - above
        integrals = Polynomials(self.breaks, self.origins, coefficients)
        coefficients[:, 0] -= integrals(STANDARD_TEMPERATURE)
        return integrals

    @cached_property
    def _singly(self) -> list[PiecewisePolynomial]:
        each = np.moveaxis(self.coefficients, -1, 0)
        return [PiecewisePolynomial(self.breaks, table, self.origins) for table in each]

    def __call__(self, T: Value) -> Sequence[Value]:
        """A row for each function."""
        if type(T) is Symbol:
            return [function(T) for function in self._singly]
        piece = self.breaks.searchsorted(T, side="right")
        offset, by_power = T - self.origins[piece], self.coefficients.transpose(1, 2, 0)
        values = by_power[-1].take(piece, axis=1)
        for coefficients in by_power[-2::-1]:
            values = values * offset + coefficients.take(piece, axis=1)
        return list(values)
