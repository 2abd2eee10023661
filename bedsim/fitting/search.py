"""Least squares from several starting points, by SciPy's trust-region method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from bedsim.fitting.model import Model

STEP = 1e-3
"""Of a difference quotient: far above the solvers' noise."""


class Minimum(NamedTuple):
    x: np.ndarray
    squares: float
    settled: bool = True


class _Arrived(Exception):
    """A search has come to a minimum that is known already."""


class Search:
    def __init__(self, model: Model, sigma: np.ndarray) -> None:
        self.model, self.sigma = model, sigma
        self.lower, self.upper = np.array([each.bounds for each in model.variables]).T

    def residuals(self, x: np.ndarray) -> np.ndarray:
        """In units of sigma. Infinite at a refused point, which makes SciPy shorten its step."""
        values = self.model(x)
        if values is None:
            return np.full(len(self.sigma), np.inf)
        return (values - self.model.readings.T) / self.sigma

    def beside(self, x: np.ndarray, index: int, step: float) -> np.ndarray | None:
        """The temperatures with one coordinate moved, or None beyond its bounds."""
        moved = x.copy()
        moved[index] += step
        return self.model(moved) if self.lower[index] <= moved[index] <= self.upper[index] else None

    def slope(self, x: np.ndarray, index: int, central: bool = False) -> np.ndarray:
        """Of the temperatures, in K. It is one-sided next to a limit."""
        here, ahead = self.model(x), self.beside(x, index, STEP)
        behind = self.beside(x, index, -STEP) if central or ahead is None else None
        if ahead is not None and behind is not None:
            return (ahead - behind) / (2 * STEP)
        if here is not None and ahead is not None:
            return (ahead - here) / STEP
        return 0 * self.sigma if here is None or behind is None else (here - behind) / STEP

    def descend(
        self, x: np.ndarray, *, held: Sequence[int] = (), known: Sequence[Minimum] = (),
        precision: float = 1e-7,
    ) -> Minimum:  # fmt: skip
        """The minimum downhill of x, with the coordinates `held` left as they are."""
        x, moving = x.clip(self.lower, self.upper), np.delete(np.arange(len(x)), held)
        squares = float(np.sum(self.residuals(x) ** 2))
        if not (moving.size and np.isfinite(squares)):
            return Minimum(x, squares)

        # SciPy's first step, and its test for a small one, are relative to the coordinates.
        origin = np.full(moving.size, 0.5)

        def point(y: np.ndarray) -> np.ndarray:
            whole = x.copy()
            whole[moving] += y - origin
            return whole.clip(self.lower, self.upper)

        def jacobian(y: np.ndarray) -> np.ndarray:
            at = point(y)
            if any(np.abs(at - each.x)[: self.model.size].max() < 0.02 for each in known):
                raise _Arrived
            return np.column_stack([self.slope(at, i) / self.sigma for i in moving.tolist()])

        bounds = [side[moving] - x[moving] + origin for side in (self.lower, self.upper)]
        with np.errstate(divide="ignore", invalid="ignore"):  # Where a slope is exactly zero.
            found = least_squares(
                lambda y: self.residuals(point(y)), origin, jacobian, bounds,
                ftol=precision, xtol=10 * precision, gtol=1e-14, max_nfev=150,
            )  # fmt: skip
        return Minimum(point(found.x), 2 * found.cost, found.status > 0)

    def explore(self, starts: int) -> list[Minimum]:
        """The distinct minima, the lowest first. The starting points are always the same."""
        size, zero = self.model.size, np.zeros(len(self.lower))
        minima = [self.descend(zero)]
        # Up to a factor of five from the first start, less for a parameter as strong as T_wall.
        strengths = np.array([np.abs(self.slope(zero, i)).max() for i in range(size)])
        spread = np.log(5) / np.maximum(1, 2 * strengths / self.model.span)
        random, direction = np.random.default_rng(0), np.zeros(size)
        for count in range(starts - 1):
            fresh = random.choice((-1, 1), size) * random.uniform(0.5, 1, size)
            direction = -direction if count % 2 else fresh
            x = np.pad(spread * direction, (0, len(zero) - size)).clip(self.lower, self.upper)
            for _ in range(4):
                x = x if self.model(x) is not None else x / 2
            try:
                minima.append(self.descend(x, known=minima))
            except _Arrived:
                continue
        return sorted(minima, key=lambda each: each.squares)
