"""A polynomial surrogate of the results, with its error by leave-one-out cross-validation."""

from __future__ import annotations

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import stats

_HIGHEST_DEGREE = 8
"""Higher degrees swing wildly in the tails, beyond the points that were solved."""
_POINTS_PER_TERM = 2
"""The usual oversampling of a polynomial chaos expansion that is fitted by least squares."""
_MOST_TERMS = 300
"""Bounds the memory of the basis at all the samples."""
_LESS_SKEWED = 0.2
"""A parameter enters by its logarithm if that lowers the size of its skewness by this much."""


class Surrogate:
    """Each column of `y` as a polynomial in the columns of `x`, of the degree that predicts best.

    `population` has the points at which it will be used. `errors` has, for each column, the root
    mean square by which it missed a real solve that was left out of the fit.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, population: np.ndarray) -> None:
        self._by_logarithm = np.array([_suits_logarithm(column) for column in population.T])
        spread = self._transformed(population)
        self._centre, self._scale = spread.mean(axis=0), 2 * spread.std(axis=0)
        self._scale[self._scale == 0] = 1.0
        count, dimensions = x.shape
        most = min(count / _POINTS_PER_TERM, _MOST_TERMS)
        sizes = [math.comb(dimensions + degree, degree) for degree in range(_HIGHEST_DEGREE + 1)]
        sizes = [size for size in sizes if size <= most]
        self._terms = [
            term
            for degree in range(len(sizes))
            for term in combinations_with_replacement(range(dimensions), degree)
        ]
        basis, self._level = self._basis(x), y[0]
        self._coefficients = np.zeros((len(self._terms), y.shape[1]))
        self.errors = np.full(y.shape[1], np.inf)
        for size in sizes:
            inverse = np.linalg.pinv(basis[:, :size])
            coefficients = inverse @ (y - self._level)
            leverages = np.einsum("ij,ji->i", basis[:, :size], inverse)
            residuals = y - self._level - basis[:, :size] @ coefficients
            left_out = residuals / np.maximum(1 - leverages, 1e-12)[:, None]
            errors = np.sqrt(np.mean(left_out**2, axis=0))
            better = errors < self.errors
            self.errors[better] = errors[better]
            self._coefficients[:size, better] = coefficients[:, better]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._level + self._basis(x) @ self._coefficients

    def _transformed(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._by_logarithm, np.log(x.clip(1e-300)), x)

    def _basis(self, x: np.ndarray) -> np.ndarray:
        scaled = (self._transformed(x) - self._centre) / self._scale
        return np.column_stack([scaled[:, list(term)].prod(axis=1) for term in self._terms])


def _suits_logarithm(values: np.ndarray) -> bool:
    if values.min() <= 0 or values.max() < 2 * values.min():
        return False
    return bool(abs(stats.skew(np.log(values))) < abs(stats.skew(values)) - _LESS_SKEWED)
