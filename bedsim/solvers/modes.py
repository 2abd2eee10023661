"""M dy/dx + K y = b, solved exactly by the eigenmodes of a symmetric tridiagonal K."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dstev

_LARGEST_FOR_QL = 48
"""Up to this size LAPACK's plain QL method is the quickest."""


class Eigenmodes:
    """From y = `initial` at x = 0. The columns of `shapes` decay at their `rates`.

    K is given by the `coupling` of each entry to the next, and the `loss`, which is each row's sum.
    """

    def __init__(
        self,
        mass: np.ndarray,
        coupling: np.ndarray,
        loss: np.ndarray,
        source: np.ndarray,
        initial: np.ndarray,
    ) -> None:
        root, diagonal = np.sqrt(mass), loss.copy()
        diagonal[1:] += coupling
        diagonal[:-1] += coupling
        self.shapes = _eigenvectors(diagonal / mass, -coupling / (root[1:] * root[:-1]))
        self.shapes /= root[:, None]
        # As sums of squares the slow rates keep their digits, however stiff the fast ones are.
        steps = self.shapes[1:] - self.shapes[:-1]
        self.rates = coupling @ (steps * steps) + loss @ (self.shapes * self.shapes)
        self._initial, self._forcing = (mass * initial) @ self.shapes, source @ self.shapes
        self.is_forced = bool(np.count_nonzero(source))
        self.slowest = float(self.rates.min())

    def amplitudes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By x and mode. They are to be multiplied by exp(−decay), which is given too: far along,
        they would otherwise underflow."""
        x, slowest = x[:, None], 0.0 if self.is_forced else self.slowest
        amplitudes = self._initial * np.exp((slowest - self.rates) * x)
        if self.is_forced:
            amplitudes += self._forcing * x * _phi1(self.rates * x)
        return amplitudes, slowest * x[:, 0]

    def integrals(self, x: np.ndarray) -> np.ndarray:
        """Of the amplitudes, from 0 to each x."""
        x = x[:, None]
        integrals = self._initial * x * _phi1(self.rates * x)
        if self.is_forced:
            integrals += self._forcing * x**2 * _phi2(self.rates * x)
        return integrals


def _eigenvectors(diagonal: np.ndarray, off_diagonal: np.ndarray) -> np.ndarray:
    if len(diagonal) == 1:
        return np.ones((1, 1))
    if len(diagonal) <= _LARGEST_FOR_QL:
        _, vectors, failed = dstev(diagonal, off_diagonal)
        if not failed:
            return vectors
    return eigh_tridiagonal(diagonal, off_diagonal)[1]


def _phi1(x: np.ndarray) -> np.ndarray:
    """(1 − e^−x)/x."""
    x = np.where(x == 0, 1e-300, x)
    return -np.expm1(-x) / x


def _phi2(x: np.ndarray) -> np.ndarray:
    """(e^−x − 1 + x)/x²."""
    small = np.abs(x) < 1e-3
    far, near = np.where(small, 1.0, x), np.where(small, x, 0.0)
    return np.where(small, 1 / 2 - near / 6 + near**2 / 24 - near**3 / 120, (1 - _phi1(far)) / far)
