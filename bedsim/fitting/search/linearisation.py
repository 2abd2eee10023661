"""What the readings can and cannot determine, from the derivatives at the minimum."""

from __future__ import annotations

import numpy as np

from bedsim.fitting.search.gauss_newton import Minimum
from bedsim.fitting.search.objective import Objective

FLAT = 1e-4
"""A change below this share of the readings' range cannot be told from the grid's own effect."""
SINGULAR = 2e-5
"""A combination of parameters this much weaker than each alone is lost in the differences."""
_NEARLY_SINGULAR, _STRONG = 0.01, 2.0
"""One-sided differences are too coarse for a combination of parameters that is weaker than the
first, or for a coordinate that moves a reading by more than the second times its range."""


class Linearisation:
    """A fit, linearised at its minimum. The arrays have an entry for each coordinate.

    Attributes
    ----------
    has_no_effect : ndarray of bool
        The readings do not depend on the parameter.
    at_limit : ndarray of bool
        It has run to zero, to infinity, or to the last value that the case accepts.
    is_confounded : ndarray of bool
        A change in it can be undone exactly by changes in the others.
    identifiable : ndarray of int
        The indices of the free parameters of which none of the above is true.
    jacobian : ndarray
        The derivatives of the weighted residuals, with a row for each reading.
    gain : ndarray
        The change in each coordinate for a unit change in each reading.
    unit_covariance : ndarray
        The coordinates' covariance, if the weighted residuals have unit variance.
    unknowns : int
        The degrees of freedom that the fit has used up.
    """

    def __init__(self, objective: Objective, best: Minimum) -> None:
        self.objective, self.best, model = objective, best, objective.model
        x, weights = best.x, objective.weights
        slopes, is_free = _jacobian(objective, x), np.arange(len(x)) < model.free_count
        flat = (model.relative_size(slopes) < FLAT) & is_free
        self.jacobian = weights.whiten(slopes)
        self.has_no_effect = without_effect(objective, x, slopes)
        blocked = (x - objective.step < objective.lower) | (x + objective.step > objective.upper)
        for i in range(model.free_count) if model.has_refused else ():
            blocked[i] |= any(objective.shifted(x, i, s * objective.step) is None for s in (-1, 1))
        self.at_limit = (flat | blocked) & ~self.has_no_effect & is_free

        jacobian = self.jacobian[:, ~flat]
        norms = np.linalg.norm(jacobian, axis=0)
        left, strengths, right = np.linalg.svd(jacobian / norms, full_matrices=False)
        kept = strengths > SINGULAR
        self.is_confounded = np.zeros(len(x), dtype=bool)
        self.is_confounded[~flat] = (np.abs(right[~kept]) > 0.01).any(axis=0)
        gain = np.zeros((len(x), len(slopes)))
        gain[~flat] = (right[kept].T / strengths[kept]) @ left[:, kept].T / norms[:, None]
        self.unit_covariance = gain @ gain.T
        self.gain = weights.decorrelate(gain.T).T / weights.sigma
        self.identifiable = np.flatnonzero(is_free & ~(flat | self.is_confounded | self.at_limit))
        self.unknowns = int(kept.sum() + (flat & ~self.has_no_effect).sum())

    def numerical_errors(self, errors: np.ndarray) -> np.ndarray:
        """The most that errors of this size in the model can move each coordinate."""
        return np.abs(self.gain) @ errors


def _jacobian(objective: Objective, x: np.ndarray) -> np.ndarray:
    """The model's derivatives, by central differences wherever one-sided ones might mislead."""
    model = objective.model
    slopes = model.jacobian(x, range(len(x)))
    sizes = model.relative_size(slopes)
    if not (sizes >= FLAT).any():
        return slopes
    weighted = objective.weights.whiten(slopes[:, sizes >= FLAT])
    weakest = np.linalg.svd(weighted / np.linalg.norm(weighted, axis=0), compute_uv=False)[-1]
    if weakest > _NEARLY_SINGULAR and sizes.max() < _STRONG:
        return slopes
    inward = {i: model.inward_step(x, i) for i in range(len(x))}
    outward = {
        i: -step if objective.lower[i] <= x[i] - step <= objective.upper[i] else step
        for i, step in inward.items()
    }
    return (model.differences(x, inward) + model.differences(x, outward)) / 2


def without_effect(objective: Objective, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Whether the model is flat in each free parameter, here and all the way back to its start."""
    model, here = objective.model, objective.model(x)
    is_idle = (model.relative_size(slopes) < FLAT) & (np.arange(len(x)) < model.free_count)
    for i in np.flatnonzero(is_idle).tolist():
        back = objective.shifted(x, i, -x[i])
        is_idle[i] = back is not None and model.relative_size(back - here) < FLAT
    return is_idle
