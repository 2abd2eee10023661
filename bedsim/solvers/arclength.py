"""Pseudo-arclength continuation (Keller, 1977): follow F(y, p) = 0 through its turning points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError
from bedsim.solvers.system import Equations

MOST_CORRECTIONS = 12
MOST_SEARCH_STEPS = 25
PRECISION = 1e-9
"""Of a point that is located, in the scaled norm. Results are extrapolated from such points."""
_ROUND_OFF = 1e-6
"""Corrections under this that no longer shrink are round-off, as in an ill-conditioned system."""
_DIFFERENCE = 1e-4
"""The step for ∂F/∂p, as a share of the parameter's scale."""
_SLOW = 0.2
"""The Jacobian is factorised again once a correction is over this share of the last."""
_PROBE = 0.01
"""The first step in the search for a turning point, which measures the branch's curvature."""
_LONGEST_SEARCH_STEP = 0.1


class Point(NamedTuple):
    """A state, and the unit tangent of its branch. Both have the parameter as their last entry.

    The entries are absolute values, since the origins of the equations' vector may move with p.
    """

    state: np.ndarray
    tangent: np.ndarray

    @property
    def parameter(self) -> float:
        return float(self.state[-1])

    @property
    def slope(self) -> float:
        """Of the parameter along the branch. It is zero at a turning point."""
        return float(self.tangent[-1])


def origins(equations: Equations) -> np.ndarray:
    return equations.variables.origins[equations.variables.owners]


@dataclass(frozen=True)
class Curve:
    """The solutions of `equations(p)`, which are on one grid for every p.

    Lengths are measured in `scales`, which has an entry for each of a state's: the root mean
    square of the changes in y counts as much as the change in p.
    """

    equations: Callable[[float], Equations]
    scales: np.ndarray

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        products = first * second / self.scales**2
        return float(products[:-1].mean() + products[-1])

    def norm(self, change: np.ndarray) -> float:
        return float(np.sqrt(self.dot(change, change)))

    def step(self, start: Point, length: float, precision: float = PRECISION) -> Point:
        """Go along the tangent, and back to the branch at right angles to it.

        Building the equations at another p costs more than a Newton step. So they are taken as
        linear in p, and are built again only if p has moved enough for that to matter.
        """
        point = Point(start.state + length * start.tangent, start.tangent)
        for _ in range(MOST_CORRECTIONS):
            before = point.parameter
            with np.errstate(all="ignore"):
                point = self._corrected(point.state, start.tangent, precision)
            if ((point.parameter - before) / self.scales[-1]) ** 2 < precision / 100:
                return point
        raise ConvergenceError("The parameter did not converge.")

    def _corrected(self, state: np.ndarray, normal: np.ndarray, precision: float) -> Point:
        """Newton's method on the bordered system, by block elimination."""
        p, change = float(state[-1]), _DIFFERENCE * float(self.scales[-1])
        here = self.equations(p)
        try:
            beside = self.equations(p + change)
        except InputError:
            beside = self.equations(p + (change := -change))
        origin, other_origin = origins(here), origins(beside)
        last, solve, is_last = np.inf, None, False
        for _ in range(MOST_CORRECTIONS):
            y = state[:-1]
            residual = here.residual(y - origin)
            by_parameter = (beside.residual(y - other_origin) - residual) / change
            if solve is None:
                solve = here.factorise(here.jacobian(y - origin), len(y))
            along = np.append(solve(-by_parameter), 1.0)
            tangent = along / self.norm(along) * np.sign(self.dot(along, normal))
            if is_last:
                return Point(state, tangent)
            step = np.append(solve(-residual - (state[-1] - p) * by_parameter), 0.0)
            step -= along * self.dot(normal, step) / self.dot(normal, along)
            size = self.norm(step)
            if not size < max(2 * last, _ROUND_OFF) or here.variables.reach(y - origin, step) > 1:
                break
            state, is_last = state + step, size < precision or last / 2 < size < _ROUND_OFF
            solve, last = None if is_last or size > _SLOW * last else solve, size
        raise ConvergenceError("Newton's method did not return to the branch.")

    def turning_point(self, near: Point, accuracy: float) -> Point:
        """The secant method on the slope, until p is within `accuracy` of its extreme value."""
        last = self.step(near, 0.0)
        length = _PROBE
        for _ in range(MOST_SEARCH_STEPS):
            point, length = self._cautious_step(last, length)
            length *= point.slope / (last.slope - point.slope)
            if abs(point.slope * length) / 2 < accuracy:
                return point
            last, length = point, np.clip(length, -_LONGEST_SEARCH_STEP, _LONGEST_SEARCH_STEP)
        raise ConvergenceError("The turning point was not found.")

    def at_parameter(
        self, near: Point, value: float, direction: float, precision: float = PRECISION
    ) -> Point:
        """The state at a value of p, on the part of the branch whose slope has this sign."""
        point = self.step(near, 0.0, precision)
        for _ in range(MOST_SEARCH_STEPS):
            if point.slope * direction <= 0:
                break
            length = (value - point.parameter) / point.slope
            if abs(length) <= _PROBE:  # Newton's method can now hold p at its value.
                fixed = np.append(0 * point.state[:-1], np.sign(direction))
                state = np.append(point.state[:-1] + length * point.tangent[:-1], value)
                found = self.step(Point(state, fixed), 0.0, precision)
                if self.dot(found.tangent, point.tangent) > 0:
                    found.state[-1] = value
                    return found
                break
            # It stops just short, since the parameter may have no meaning beyond the value.
            length = np.sign(length) * min(abs(length) - _PROBE / 2, _LONGEST_SEARCH_STEP)
            point, _ = self._cautious_step(point, length, precision)
        raise ConvergenceError("The branch turns before it reaches that value.")

    def _cautious_step(
        self, start: Point, length: float, precision: float = PRECISION
    ) -> tuple[Point, float]:
        """A step, shortened if need be, and its length."""
        for share in (1, 1 / 4):
            try:
                return self.step(start, share * length, precision), share * length
            except (ConvergenceError, InputError):
                continue
        return self.step(start, length / 16, precision), length / 16
