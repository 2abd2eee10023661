"""What the readings can and cannot determine, from the slopes at the minimum."""

from __future__ import annotations

import numpy as np

from bedsim.fitting.search import STEP, Minimum, Search

FLAT = 1e-4
"""A slope below this share of the temperature range cannot be told from the grid's own effect."""
SINGULAR = 2e-5
"""A combination of parameters this much weaker than each alone is lost in the differences."""


class Sensitivity:
    """The fit, linearised at its minimum. Arrays are in the search's coordinates."""

    def __init__(self, search: Search, best: Minimum) -> None:
        self.search, self.best, model = search, best, search.model
        x, count = best.x, len(best.x)
        slopes = np.column_stack([search.slope(x, i, central=True) for i in range(count)])
        is_free = np.arange(count) < model.size
        flat = (np.abs(slopes).max(axis=0) < FLAT * model.span) & is_free
        self.idle = np.array([flat[i] and self._is_idle(i) for i in range(count)])
        """The readings do not depend on it."""
        blocked = [any(search.beside(x, i, s) is None for s in (-STEP, STEP)) for i in range(count)]
        self.at_limit = (flat | blocked) & ~self.idle & is_free

        jacobian = slopes[:, ~flat] / search.sigma[:, None]
        norms = np.linalg.norm(jacobian, axis=0)
        left, strengths, right = np.linalg.svd(jacobian / norms, full_matrices=False)
        kept = strengths > SINGULAR
        self.lost = np.zeros(count, dtype=bool)
        """Others can make up for it exactly."""
        self.lost[~flat] = (np.abs(right[~kept]) > 0.01).any(axis=0)
        self.gain = np.zeros((count, len(slopes)))
        """The change in each coordinate for a change of one sigma in each reading."""
        self.gain[~flat] = (right[kept].T / strengths[kept]) @ left[:, kept].T / norms[:, None]
        self.unit_covariance = self.gain @ self.gain.T
        self.defined = np.flatnonzero(is_free & ~(flat | self.lost | self.at_limit))
        self.unknowns = int(kept.sum() + (flat & ~self.idle).sum())

    def _is_idle(self, index: int) -> bool:
        """Flat all the way back to its start, and not only far out."""
        search, x = self.search, self.best.x
        back, here = search.beside(x, index, -x[index]), search.model(x)
        if back is None or here is None:
            return False
        return bool(np.abs(back - here).max() < FLAT * search.model.span)

    def numerical_errors(self, errors: np.ndarray) -> np.ndarray:
        """The most that errors of this size in the temperatures can move each coordinate."""
        return np.abs(self.gain) @ (errors / self.search.sigma)
