"""Confidence limits from the χ² profile, for where a fit is far from linear."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bedsim.fitting.search.gauss_newton import Minimum, minimise
from bedsim.fitting.search.objective import Objective

_PRECISION = 0.01
"""A limit is found to this share of its distance from the best value."""
_MOST_POINTS = 30
NEARLY_LINEAR = 0.5
"""Within this of the best fit in every coordinate, the Jacobian there still points downhill."""
_MOST_CHORD_STEPS = 4


class _Point(NamedTuple):
    """A point of the profile. Its height is nearly straight in its distance, and 1 at the limit."""

    distance: float
    height: float
    """The square root of the rise in χ², as a share of the rise at the limit."""


class Profiler:
    """Finds where χ² has grown by `rise`, with all the other coordinates fitted again.

    Each walk starts from the furthest point known to be within the limits, at first the best fit
    or one of those given as `inside`. The limits then span all minima that fit about as well.
    `jacobian` is that of the residuals at the best fit, if all the parameters are determined.
    """

    def __init__(
        self,
        objective: Objective,
        best: Minimum,
        rise: float,
        inside: Sequence[np.ndarray],
        jacobian: np.ndarray | None,
    ) -> None:
        self._objective, self._best, self._rise = objective, best, rise
        self._inside = [best.x, *inside]
        self._jacobian = jacobian

    def limit(self, index: int, side: int, first_step: float) -> float | None:
        """One coordinate's limit on the `side` +1 or −1, or None if the readings set none."""
        objective, centre = self._objective, self._best.x[index]
        room = abs((objective.upper if side > 0 else objective.lower)[index] - centre)
        inside = max(self._inside, key=lambda x: side * x[index])
        near = _Point(abs(inside[index] - centre), self._height(objective.chi_square(inside)))
        near, far = near._replace(height=min(near.height, 0.9)), None
        if near.distance >= room:
            return None
        distance = min(near.distance + first_step, room)
        for _ in range(_MOST_POINTS):
            x = inside.copy()
            x[index] = centre + side * distance
            x, height = self._by_chords(x, index, inside) or self._lowest(x, index)
            last, new = near, _Point(distance, height)
            if height < 1 + _PRECISION:
                near, inside = new, x
                self._inside.append(x)
            else:
                far = new
            width = np.inf if far is None else far.distance - near.distance
            if near.distance >= room or far and far.height == np.inf and width < _PRECISION:
                return None
            if abs(height - 1) < _PRECISION:
                crossing = _crossing(far or last, new)
                distance = crossing if abs(crossing - distance) < 0.05 * distance else distance
                break
            if width < 0.1 * _PRECISION * min(near.distance, 1):
                break
            if far is None:  # Aim a little beyond, but not much further than the last step went.
                stride = near.distance - last.distance
                aim = 1.05 * (_crossing(last, near) - near.distance)
                distance = min(near.distance + min(aim, 3 * stride, 1 + 3 * abs(x[index])), room)
            else:
                share = (_crossing(near, far) - near.distance) / width
                share = np.clip(share, 0.1, 0.9) if far.height < np.inf else 0.5
                distance = near.distance + width * share
        return float(centre + side * distance)

    def _by_chords(
        self, x: np.ndarray, index: int, known: np.ndarray
    ) -> tuple[np.ndarray, float] | None:
        """Fit the other coordinates with the best fit's Jacobian, which takes one solve a step.

        It starts from the residuals at a `known` point, and gives None unless it converges nearby.
        """
        if self._jacobian is None:
            return None
        objective, x, others = self._objective, x.copy(), np.arange(len(x)) != index
        inverse = np.linalg.pinv(self._jacobian[:, others])
        step = inverse @ (objective.residuals(known) + self._jacobian @ (x - known))
        for _ in range(_MOST_CHORD_STEPS):
            x[others] -= step
            is_allowed = (objective.lower <= x) & (x <= objective.upper)
            if not is_allowed.all() or np.abs(x - self._best.x).max() > NEARLY_LINEAR:
                return None
            if (chi_square := objective.chi_square(x)) == np.inf:
                return None
            step = inverse @ objective.residuals(x)
            gain = float(np.sum((self._jacobian[:, others] @ step) ** 2))
            if gain < 2 * _PRECISION * self._rise:
                return x, self._height(chi_square - gain)
        return None

    def _lowest(self, x: np.ndarray, index: int) -> tuple[np.ndarray, float]:
        """Fit the other coordinates, unless the point is well within the limits as it stands."""
        if (height := self._height(self._objective.chi_square(x))) < 0.8:
            return x, height
        found = minimise(
            self._objective,
            x,
            held=[index],
            curvature=self._best.curvature,
            least_gain=2 * _PRECISION * self._rise,
        )
        return found.x, self._height(found.chi_square)

    def _height(self, chi_square: float) -> float:
        return float(np.sqrt(max(chi_square - self._best.chi_square, 0) / self._rise))


def _crossing(first: _Point, second: _Point) -> float:
    """The distance at which the line through two points reaches the height 1, if it rises."""
    slope = (second.height - first.height) / (second.distance - first.distance)
    return second.distance + (1 - second.height) / slope if 0 < slope < np.inf else np.inf
