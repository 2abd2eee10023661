"""The weighted residuals of a fit, and their Jacobian."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.fitting.model.joint_model import JointModel
from bedsim.fitting.noise.weights import Weights

_SMALLEST_COMPACT_STEP = 4e-4
"""Far from the start, a difference quotient takes this step, as the usual one has no effect."""


class Objective:
    """The whitened residuals of a model, within the bounds `lower` and `upper`.

    Besides the coordinates x there are compact ones, u = 2 tanh(x/2) for a logarithm or a logit.
    They are x near the start, but linear in a parameter as it nears zero, and in its inverse as
    it nears infinity. So are the temperatures, and one step can then cross a plateau.
    """

    def __init__(self, model: JointModel, weights: Weights) -> None:
        self.model, self.weights, self.step = model, weights, model.step
        self.lower, self.upper = np.array([each.bounds for each in model.coordinates]).T
        self._is_linear = np.array([each.kind == "linear" for each in model.coordinates])

    def misses(self, x: np.ndarray) -> np.ndarray:
        """The model less the readings. They are infinite at a refused point."""
        values, readings = self.model(x), self.model.readings
        return np.full(len(readings), np.inf) if values is None else values - readings.value

    def residuals(self, x: np.ndarray) -> np.ndarray:
        """The misses, weighted so that their noise is independent and of unit variance."""
        misses = self.misses(x)
        return self.weights.whiten(misses) if np.isfinite(misses[0]) else misses

    def chi_square(self, x: np.ndarray) -> float:
        """The sum of the squared residuals."""
        return float(np.sum(self.residuals(x) ** 2))

    def shifted(self, x: np.ndarray, index: int, step: float) -> np.ndarray | None:
        """The model with one coordinate moved, or None if that is not allowed."""
        moved = x.copy()
        moved[index] += step
        return self.model(moved) if self.lower[index] <= moved[index] <= self.upper[index] else None

    def compact_jacobian(self, x: np.ndarray, indices: Sequence[int]) -> np.ndarray:
        """The residuals' derivatives by these compact coordinates."""
        sizes = np.log1p(_SMALLEST_COMPACT_STEP / self.stretch(x))
        far = {i: -np.sign(x[i]) * sizes[i] for i in indices if sizes[i] > self.step}
        near = [i for i in indices if i not in far]
        slopes, per_x = np.empty((len(self.model.readings), len(x))), self.stretch(x)
        if near:
            slopes[:, near] = self.model.jacobian(x, near)
        if far:
            slopes[:, list(far)] = self.model.differences(x, far)
        for i, step in far.items():
            per_x[i] = (self.compact(x + step)[i] - self.compact(x)[i]) / step
        return self.weights.whiten(slopes[:, indices] / per_x[indices])

    def compact(self, x: np.ndarray) -> np.ndarray:
        """The compact coordinates of x."""
        return np.where(self._is_linear, x, 2 * np.tanh(x / 2))

    def expanded(self, u: np.ndarray) -> np.ndarray:
        """The coordinates whose compact ones are u."""
        return np.where(self._is_linear, u, 2 * np.arctanh(np.where(self._is_linear, 0, u / 2)))

    def stretch(self, x: np.ndarray) -> np.ndarray:
        """The derivative du/dx of each compact coordinate."""
        return np.where(self._is_linear, 1.0, 1 - np.tanh(x / 2) ** 2)
