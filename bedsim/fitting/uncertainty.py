"""Standard errors and confidence limits, and what the readings leave undecided."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bedsim.errors import warn
from bedsim.fitting.search import STEP, Minimum, Search
from bedsim.fitting.statistics import Noise

FLAT = 1e-4
"""A slope below this share of the temperature range cannot be told from the grid's own effect."""
SINGULAR = 2e-5
"""A combination of parameters this much weaker than each alone is lost in the differences."""
ENTANGLED = 0.99
"""The multiple correlation above which parameters are said not to be told apart."""
LINEAR = 0.2
"""Limits further than this from the best coordinate are found on the χ² profile."""

Limits = tuple[float | None, float | None]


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


class Uncertainty:
    """By parameter. Making one gives the warnings."""

    def __init__(self, linear: Sensitivity, noise: Noise, others: Sequence[Minimum]) -> None:
        self._linear, self._noise = linear, noise
        model, x = linear.search.model, linear.best.x
        self._variables = model.variables[: model.size]
        self._names = names = [each.name for each in self._variables]
        spread = np.sqrt(np.diag(linear.unit_covariance))
        self._deviations = spread * np.sqrt(noise.variance)
        self._correlation = linear.unit_covariance / np.maximum(np.outer(spread, spread), 1e-300)

        self.errors: dict[str, float | None] = dict.fromkeys(names)
        self.correlations: dict[str, dict[str, float | None]] = {
            name: dict.fromkeys(names) for name in names
        }
        for i in linear.defined:
            self.errors[names[i]] = float(self._deviations[i] * self._variables[i].slope(x[i]))
            for j in linear.defined:
                value = 1.0 if i == j else float(self._correlation[i, j].clip(-1, 1))
                self.correlations[names[i]][names[j]] = value
        self.limits = {name: self._limits(i) for i, name in enumerate(names)}
        self.regions = [self._region(*pair) for pair in combinations(linear.defined, 2)]
        self._warn_undecided()
        self._warn_entangled()
        self._warn_rivals(others)

    def _limits(self, i: int) -> Limits:
        linear, variable = self._linear, self._variables[i]
        if linear.idle[i] or linear.lost[i]:
            return None, None
        search, x = linear.search, linear.best.x[i]
        reach = self._noise.factor * self._deviations[i]
        is_inside = search.lower[i] < x - reach and x + reach < search.upper[i]
        if i in linear.defined and reach < LINEAR and is_inside:
            return variable.value(x - reach), variable.value(x + reach)
        rise = max(self._noise.factor**2 * self._noise.variance, 1e-300)
        low, high = (
            search.profile_limit(linear.best, i, side * (reach or 1.0), rise) for side in (-1, 1)
        )
        return (
            None if low is None else variable.value(low),
            None if high is None else variable.value(high),
        )

    def _region(self, i: int, j: int) -> dict[str, Any]:
        """The outline of two parameters' joint region, an ellipse in the coordinates."""
        search, angle = self._linear.search, np.linspace(0, 2 * np.pi, 97)
        phase = np.arccos(self._correlation[i, j].clip(-1, 1))
        outline = {}
        for k, wave in ((i, np.cos(angle)), (j, np.cos(angle + phase))):
            x = self._linear.best.x[k] + self._noise.joint_factor * self._deviations[k] * wave
            x = x.clip(search.lower[k], search.upper[k])
            outline[self._names[k]] = [self._variables[k].value(at) for at in x]
        return outline

    def _warn_undecided(self) -> None:
        linear = self._linear
        for i, (name, (low, high)) in enumerate(self.limits.items()):
            if linear.idle[i]:
                warn(f"The readings do not depend on {name}, so its value means nothing. Hold it.")
            elif linear.at_limit[i]:
                warn(
                    f"{name} runs to a limit, so its value is not an estimate. The readings show "
                    f"{_range(low, high)}. Hold it at a value, or try another model."
                )
            elif not linear.lost[i] and (low is None or high is None or 0 < 4 * low < high):
                warn(f"{name} is poorly determined: the readings show {_range(low, high)}.")

    def _warn_entangled(self) -> None:
        linear, advice = self._linear, "Hold one at a known value, or add other radii and depths."
        lost = [name for i, name in enumerate(self._names) if linear.lost[i]]
        if lost:
            subject = f"{_listed(lost)} apart" if lost[1:] else f"{lost[0]} apart from the inlet"
            warn(f"The data cannot tell {subject}: other values fit just as well. {advice}")
        if len(linear.defined) > 1:
            inverse = np.linalg.pinv(self._correlation[np.ix_(linear.defined, linear.defined)])
            multiple = np.sqrt(np.maximum(1 - 1 / np.diag(inverse), 0))
            if len(tied := [self._names[i] for i in linear.defined[multiple > ENTANGLED]]):
                subject = f"{_listed(tied)} apart" if tied[1:] else f"{tied[0]} apart from the rest"
                warn(
                    f"The data cannot tell {subject} well: the correlation is "
                    f"{min(multiple.max(), 0.9999):.4f}, so one makes up for another. {advice}"
                )

    def _warn_rivals(self, others: Sequence[Minimum]) -> None:
        """`others` are the minima of the search, the best first, before its last correction."""
        rise = self._noise.factor**2 * self._noise.variance
        for other in others[1:]:
            for i in self._linear.defined if other.squares < others[0].squares + rise else ():
                value, (low, high) = (
                    self._variables[i].value(other.x[i]),
                    self.limits[self._names[i]],
                )
                is_outside = (low is not None and value < low) or (
                    high is not None and value > high
                )
                if is_outside and abs(other.x[i] - others[0].x[i]) > 0.02:
                    warn(
                        f"Another start led to {self._names[i]} = {value:.4g}, which fits about as "
                        "well. The limits describe only the best fit."
                    )
                    return


def _range(low: float | None, high: float | None) -> str:
    if low is None:
        return "no limits on it" if high is None else f"only that it is below {high:.3g}"
    above = f"only that it is above {low:.3g}"
    return above if high is None else f"only that it is between {low:.3g} and {high:.3g}"


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"
