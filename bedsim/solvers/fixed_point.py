"""Anderson's (1965) acceleration of the iteration x ← f(x), with an estimate of its error.

SciPy's `anderson` stops on the residual, which understates the error by as much as the iteration
is slow, and its regularisation and line search cost further evaluations of f.
"""

from __future__ import annotations

import math

import numpy as np

_DEPTH = 20
"""How many earlier iterates are kept."""
_RANK_CUT = 1e-7
"""Directions in which the residuals differ by less than this share are noise."""
_LONGEST_STEP = 1.0
"""In the weighted norm. Where there is no fixed point, the extrapolation has no bound."""


class Anderson:
    """Norms are those of `weights` × x. `gain` is the largest ratio of error to residual that is
    known, perhaps from a similar problem, and `error` the estimate for the last x."""

    def __init__(self, weights: np.ndarray, gain: float | None = None) -> None:
        self._weights, self._known_gain = weights, gain
        self._iterates: list[np.ndarray] = []
        self._residuals: list[np.ndarray] = []
        self.gain, self.error = gain or 1.0, math.inf

    def next(self, x: np.ndarray, image: np.ndarray) -> np.ndarray:
        """The next iterate, given that f(x) is `image`."""
        self._iterates = [*self._iterates[1 - _DEPTH :], x]
        self._residuals = [*self._residuals[1 - _DEPTH :], image - x]
        iterates, residuals = np.array(self._iterates), np.array(self._residuals)
        jump = np.zeros(x.size)
        if len(iterates) > 1:
            changes = np.diff(residuals, axis=0)
            sizes = self._norm(changes) + 1e-300
            matrix = (changes * self._weights).T / sizes
            shares = np.linalg.lstsq(matrix, residuals[-1] * self._weights, _RANK_CUT)[0] / sizes
            jump = -shares @ (np.diff(iterates, axis=0) + changes)
        best, lengths = image + jump, self._norm(residuals)
        gains = self._norm(best - iterates) / np.maximum(lengths, 1e-300)
        self.gain = max(self._known_gain or 1.0, float(gains.max()))
        is_first = len(iterates) == 1 and self._known_gain is None and lengths[-1] > 0
        self.error = math.inf if is_first else self.gain * float(lengths[-1])
        return image + jump / max(float(self._norm(jump)) / _LONGEST_STEP, 1.0)

    def _norm(self, vectors: np.ndarray) -> np.ndarray:
        return np.linalg.norm(vectors * self._weights, axis=-1)
