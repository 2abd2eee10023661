"""Standard errors and confidence limits, and plain words for what is left undecided."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bedsim.errors import warn
from bedsim.fitting.search.gauss_newton import Minimum
from bedsim.fitting.search.linearisation import Linearisation
from bedsim.fitting.search.profiling import NEARLY_LINEAR, Profiler
from bedsim.fitting.statistics.goodness import Noise
from bedsim.results.text import listed

COLLINEAR = 0.985
"""The multiple correlation above which parameters are said not to be told apart."""
LINEAR = 0.15
"""A fit with a limit further than this from its coordinate is profiled."""
LINEAR_IF_JOINT = 0.25
"""The same for several runs, whose profiles cost more. A limit then errs by at most an eighth of
its distance, which it does if the model is linear in the parameter and not in its logarithm."""
_MOST_NAMED = 8

Limits = tuple[float | None, float | None]


class ParameterErrors:
    """The errors, limits and correlations of the free parameters, by their labels.

    Making one warns of what the readings leave undecided. `minima` are those of the coarse search,
    the best first, and `grid_errors` are the numerical errors of the model. A rival is
    another minimum that fits about as well as the best.
    """

    def __init__(
        self,
        linear: Linearisation,
        noise: Noise | None,
        minima: Sequence[Minimum],
        grid_errors: np.ndarray,
    ) -> None:
        model, x = linear.objective.model, linear.best.x
        self._coordinates = model.coordinates[: model.free_count]
        self._names = names = [each.label for each in self._coordinates]
        self._is_joint, shared = len(model.runs) > 1, range(model.shared_count)
        self.limits: dict[str, Limits] = dict.fromkeys(names, (None, None))
        self.errors: dict[str, float | None] = dict.fromkeys(names)
        self.numerical_errors = dict(self.errors)
        self.correlations: dict[str, dict[str, float | None]] = {
            names[i]: {names[j]: None for j in shared} for i in shared
        }
        self.regions: list[dict[str, Any]] = []
        if noise is None:
            return
        self._linear, self._noise = linear, noise
        spread = np.sqrt(np.diag(linear.unit_covariance))
        self._deviations = spread * np.sqrt(noise.variance)
        self._correlation = linear.unit_covariance / np.maximum(np.outer(spread, spread), 1e-300)
        numerical = linear.numerical_errors(grid_errors)
        self._half_widths = np.hypot(noise.factor * self._deviations, numerical)
        grid_squares = np.sum((grid_errors / linear.objective.weights.total_sigma) ** 2)
        self._rise = max(noise.factor**2 * noise.variance + grid_squares, 1e-300)
        self._rivals = [each.x for each in minima[1:] if self._is_rival(each, minima[0])]

        self._find_limits()
        # Beside a parameter at its limit, an error comes from the limits, so it needs both.
        known = [
            i
            for i in linear.identifiable.tolist()
            if None not in self.limits[names[i]] or not linear.at_limit.any()
        ]
        for i in known:
            slope = self._coordinates[i].derivative(x[i])
            self.errors[names[i]] = float(self._deviations[i] * slope)
            self.numerical_errors[names[i]] = float(numerical[i] * slope)
            for j in (j for j in known if i in shared and j in shared):
                value = 1.0 if i == j else float(self._correlation[i, j].clip(-1, 1))
                self.correlations[names[i]][names[j]] = value
        pairs = combinations((i for i in known if i in shared), 2)
        self.regions = [self._region(*pair) for pair in pairs]
        self._warn_undecided()
        self._warn_collinear()
        self._warn_rivals()

    def _is_rival(self, other: Minimum, best: Minimum) -> bool:
        """Whether another minimum fits about as well, and lies beyond the linear limits."""
        is_apart = np.abs(other.x - best.x) > np.maximum(self._half_widths, 0.02)
        objective, rise = self._linear.objective, other.chi_square - best.chi_square
        if objective.weights.shared:  # The first search did not allow for the sensors' errors.
            rise = objective.chi_square(other.x) - self._linear.best.chi_square
        return rise < self._rise and is_apart[self._linear.identifiable].any()

    def _find_limits(self) -> None:
        linear, widths = self._linear, self._half_widths
        objective, x, stuck = linear.objective, linear.best.x, np.flatnonzero(linear.at_limit)
        is_near = (
            (widths < (LINEAR_IF_JOINT if self._is_joint else LINEAR))
            & (objective.lower < x - widths)
            & (x + widths < objective.upper)
        )
        is_linear = is_near[linear.identifiable].all() and not (stuck.size or self._rivals)
        is_regular = len(linear.identifiable) == len(self._names) and not self._rivals
        jacobian = linear.jacobian if is_regular else None
        profiler = Profiler(objective, linear.best, self._rise, self._rivals, jacobian)
        for i in map(int, (*stuck, *sorted(linear.identifiable, key=lambda i: -widths[i]))):
            ends: list[float | None] = [x[i] - widths[i], x[i] + widths[i]]
            # Each point of a profile solves every run, so a joint fit spares the narrow ones.
            is_narrow = is_near[i] and not (stuck.size or self._rivals)
            if not (is_linear or self._is_joint and is_narrow):
                ends = [profiler.limit(i, side, self._first_step(i, side)) for side in (-1, 1)]
            low, high = (None if end is None else self._coordinates[i].value(end) for end in ends)
            self.limits[self._names[i]] = (low, high)
            if stuck.size:  # The slopes treat a parameter at its limit as known, which it is not.
                widest = max((abs(end - x[i]) for end in ends if end is not None), default=0.0)
                self._deviations[i] = max(self._deviations[i], widest / self._noise.factor)

    def _first_step(self, index: int, side: int) -> float:
        """Where to look first for a limit. From zero or infinity, that is back at the start."""
        back = -side * self._linear.best.x[index]
        return min(self._half_widths[index], 1.0) or max(back, 1.0)

    def _region(self, i: int, j: int) -> dict[str, Any]:
        """The outline of two parameters' joint region, an ellipse in the coordinates."""
        objective, angle = self._linear.objective, np.linspace(0, 2 * np.pi, 97)
        phase = np.arccos(self._correlation[i, j].clip(-1, 1))
        outline = {}
        for k, wave in ((i, np.cos(angle)), (j, np.cos(angle + phase))):
            x = self._linear.best.x[k] + self._noise.joint_factor * self._deviations[k] * wave
            x = x.clip(objective.lower[k], objective.upper[k])
            outline[self._names[k]] = [self._coordinates[k].value(at) for at in x]
        return outline

    def _warn_undecided(self) -> None:
        linear = self._linear
        for i, (name, (low, high)) in enumerate(self.limits.items()):
            if linear.has_no_effect[i]:
                warn(f"At this fit the readings do not depend on {name}. Its value means nothing.")
            elif linear.at_limit[i]:
                warn(
                    f"{name} runs to a limit, so its value is not an estimate. The readings show "
                    f"{_range(low, high)}. Hold it at a value, or try another model."
                )
            elif not linear.is_confounded[i] and (
                low is None or high is None or 0 < 4 * low < high
            ):
                warn(f"{name} is poorly determined: the readings show {_range(low, high)}.")

    def _warn_collinear(self) -> None:
        linear, more = (
            self._linear,
            "runs at other conditions" if self._is_joint else "other radii and depths",
        )
        advice = f"Hold one at a known value, or add {more}."
        lost = [name for i, name in enumerate(self._names) if linear.is_confounded[i]]
        if lost:
            subject = f"{_listed(lost)} apart" if lost[1:] else f"{lost[0]} apart from the inlet"
            warn(f"The data cannot tell {subject}: other values fit just as well. {advice}")
        if len(linear.identifiable) > 1:
            inverse = np.linalg.pinv(
                self._correlation[np.ix_(linear.identifiable, linear.identifiable)]
            )
            multiple = np.sqrt(np.maximum(1 - 1 / np.diag(inverse), 0))
            is_tied = multiple > COLLINEAR
            if self._is_joint:  # A factor and its exponent always correlate, mostly without harm.
                is_tied &= self._half_widths[linear.identifiable] > NEARLY_LINEAR
            if len(tied := [self._names[i] for i in linear.identifiable[is_tied]]):
                subject = f"{_listed(tied)} apart" if tied[1:] else f"{tied[0]} apart from the rest"
                warn(
                    f"The data cannot tell {subject} well: the correlation is "
                    f"{min(multiple.max(), 0.9999):.4f}, so one makes up for another. {advice}"
                )

    def _warn_rivals(self) -> None:
        for rival in self._rivals[:1]:
            values = (
                f"{v.label} = {v.value(x):.4g}"
                for v, x in zip(self._coordinates, rival, strict=False)
            )
            warn(
                f"Another start led to {', '.join(values)}, which fits about as well. The limits "
                "span both fits, but the standard errors describe only the best."
            )


def _range(low: float | None, high: float | None) -> str:
    if low is None:
        return "no limits on it" if high is None else f"only that it is below {high:.3g}"
    above = f"only that it is above {low:.3g}"
    return above if high is None else f"only that it is between {low:.3g} and {high:.3g}"


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return listed(names)
