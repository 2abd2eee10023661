"""Locate the critical value of a parameter, at which a reactor's hot spot is most sensitive."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.errors import ConvergenceError, InputError, Runaway
from bedsim.model.casefile.case import unused_overrides
from bedsim.model.equations.problem import Problem
from bedsim.reactors.lumping import Lumping, Overall
from bedsim.reactors.sensitivity import Steepest, steepest
from bedsim.running.evaluator import Evaluator
from bedsim.schemes.refinement import Plan

_FIRST_LEVEL = 2
"""The level of refinement on which a search begins. A run's first estimate is on it too."""
_FINEST_LEVEL = 5
"""Each level costs twice the last or more. Beyond this one, the error is reported as it is."""
_REACH = 4
"""How many times its error the search looks around the critical value, on the next finer grid."""
_NOISE = 1 / 50
"""The roughness that the integrator's changing steps leave in the curve, over its tolerance."""
_SLIGHT_PEAK = 1.05
"""A slope within this factor of that at an end of the range is no sign of ignition."""


class Point(NamedTuple):
    """One solve of a search. `correlations` replace the case's own, and `overall` makes it 1-D."""

    value: float
    level: int
    counts: Counts
    correlations: Mapping[str, str]
    overall: Overall | None
    until_ignition: bool


class HotSpot(NamedTuple):
    """The hot spot at one point, and the counts of cells that the next point should keep."""

    temperature: float
    runs_away: bool
    is_cut: bool
    """The march ended at the first peak of an explosion. The bed may get hotter further on."""
    counts: Counts


Solver = Callable[[list[Point]], list[HotSpot]]


class Critical(NamedTuple):
    """What a search of one model found."""

    steepest: Steepest
    shift: float
    """How far the grid's error may move the critical value."""
    hot_spots: dict[float, float]
    """In K, by the parameter's value."""
    runs_away: bool


@dataclass(frozen=True)
class ParameterRange:
    """The range of a parameter to search. Calling it with an evaluator and a `Point` solves that.

    `present` has the value now of each name that moves, and `between` is for the first of them.
    `tolerance` is a share of that range.
    """

    present: Mapping[str, float]
    between: tuple[float, float]
    tolerance: float

    @property
    def name(self) -> str:
        return next(iter(self.present))

    @property
    def wanted_error(self) -> float:
        """The error allowed in the critical value, in the parameter's unit."""
        return self.tolerance * (self.between[1] - self.between[0])

    @property
    def solver_tolerance(self) -> float:
        return min(max(self.tolerance / 10, 1e-6), 1e-3)

    def __call__(self, evaluator: Evaluator, point: Point) -> HotSpot:
        first = self.present[self.name]
        moved = {name: now - first + point.value for name, now in self.present.items()}
        # Only a march has counts here. Newton's method has to start from two coarser grids.
        plan = Plan(point.counts, point.level, grids=1 if point.counts else 3)
        evaluator = replace(
            evaluator,
            tolerance=self.solver_tolerance,
            transform=None if point.overall is None else partial(_lumped, point.overall),
            plan=plan,
            stop_at_runaway=point.until_ignition,
        )
        try:
            found = evaluator.solve({**point.correlations, **moved})
        except Runaway as explosion:
            return HotSpot(explosion.temperature, True, True, point.counts)
        except ConvergenceError as error:
            raise ConvergenceError(f"At {self.name} = {point.value:g}: {error}") from None
        if self.name in unused_overrides(found.case):
            raise InputError(
                f"The case does not use {self.name} with these settings. Vary another."
            )
        outcome = replace(found.outcome, solutions=found.outcome.solutions[-1:])
        peak = replace(found, outcome=outcome).results["hot_spot_temperature"]
        counts = outcome.plan.counts if outcome.solutions[0].method == "marching" else {}
        return HotSpot(peak, found.runs_away, False, counts)


def _lumped(overall: Overall, problem: Problem, point: object) -> Problem:
    return Lumping(overall)(problem)


class _Curve:
    """The hot spot of one model against the parameter. Its points share their grids."""

    def __init__(self, solve_all: Solver, template: Point) -> None:
        self._solve_all, self.template = solve_all, template
        self.spots: dict[tuple[int, float], HotSpot] = {}

    def __call__(self, values: Sequence[float], level: int) -> list[float]:
        new = [x for x in values if (level, x) not in self.spots]
        while new:  # One at a time, until a whole bed has shown which grids suit the case.
            is_known = any(not spot.is_cut for spot in self.spots.values())
            batch, new = (new, []) if is_known else (new[:1], new[1:])
            points = [self.template._replace(value=x, level=level) for x in batch]
            for x, spot in zip(batch, self._solve_all(points), strict=True):
                self.spots[level, x] = spot
                self.template = self.template._replace(counts=spot.counts)
        return [self.spots[level, x].temperature for x in values]

    def stop_cutting(self) -> None:
        self.template = self.template._replace(until_ignition=False)
        self.spots = {key: spot for key, spot in self.spots.items() if not spot.is_cut}


def locate(
    span: ParameterRange,
    solve_all: Solver,
    correlations: Mapping[str, str],
    overall: Overall | None = None,
) -> Critical:
    """Search one model. `solve_all` may share a list of points among workers.

    The grid is refined until its error moves the critical value by less than half of the error
    allowed. A bed that explodes is followed only to its first peak, unless that could matter.
    """
    level, hot_spots = _FIRST_LEVEL, dict[float, float]()
    curve = _Curve(solve_all, Point(np.nan, level, {}, correlations, overall, until_ignition=True))
    (low, high), half = span.between, span.wanted_error / 2
    while True:
        noise = _NOISE * span.solver_tolerance
        found = steepest(partial(curve, level=level), low, high, half / (high - low), noise)
        are_cut = np.array([curve.spots[level, x].is_cut for x in found.x])
        ignited = any(s.runs_away for (at, _), s in curve.spots.items() if at >= _FIRST_LEVEL)
        is_slight = level == _FIRST_LEVEL and not ignited and _is_slight(found)
        if is_slight or are_cut.all():  # If it explodes throughout, its limit is outside the range.
            found = found._replace(at=None)
        elif are_cut.any() and _needs_whole_beds(found, are_cut):
            curve.stop_cutting()
            continue
        hot_spots.update(zip(found.x.tolist(), found.y.tolist(), strict=True))
        shift = 0.0 if found.at is None else _shift(found, partial(curve, level=level - 1))
        if found.at is None or shift <= half or level == _FINEST_LEVEL:
            return Critical(found, shift, dict(sorted(hot_spots.items())), ignited)
        level, reach = level + 1, _REACH * (shift + found.error)
        low, high = max(found.at - reach, span.between[0]), min(found.at + reach, span.between[1])
        hot_spots = {x: y for x, y in hot_spots.items() if not low <= x <= high}


def _is_slight(found: Steepest) -> bool:
    """Whether the hot spot merely follows the parameter, as it follows a heated wall."""
    slopes = np.abs(np.diff(found.y) / np.diff(found.x))
    return bool(abs(found.slope) < _SLIGHT_PEAK * slopes[[0, -1]].max())


def _needs_whole_beds(found: Steepest, cut: np.ndarray) -> bool:
    """Whether the marches that were cut short leave the steepest point in doubt.

    They do not if it is the jump into them, and they are all hotter than any whole march.
    """
    i = found.interval
    return bool(cut[i] == cut[i + 1] or found.y[cut].min() < found.y[~cut].max())


def _shift(found: Steepest, coarser: Callable[[Sequence[float]], list[float]]) -> float:
    """How far the next coarser grid moves the curve sideways, which is best seen on its cold side.

    That is three times the finer grid's own error, if both are in the range of second order.
    """
    i = found.interval
    cold = [i, i - 1] if found.slope > 0 else [i + 1, i + 2]
    x, fine = found.x[cold], found.y[cold]
    coarse = np.array(coarser(x.tolist()))
    slope = max(np.ptp(fine), np.ptp(coarse), 1e-300) / np.ptp(x)
    return float(min(np.abs(coarse - fine).max() / slope, np.ptp(found.x)))
