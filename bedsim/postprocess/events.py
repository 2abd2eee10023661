"""Find the time at which a condition on the results first holds, within a step of a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from bedsim.discretise.transient import TransientEquations
from bedsim.errors import InputError, collect_warnings, suggest
from bedsim.model.equations.problem import Problem
from bedsim.postprocess.hot_spot import find_spot
from bedsim.postprocess.measuring import as_reported, measure
from bedsim.postprocess.quantities import OF_WHOLE_RUN, along, units
from bedsim.postprocess.solution import Solution
from bedsim.solvers.runge_kutta import Step
from bedsim.support.quantities.conditions import Condition, ConditionLike, parse_condition

_HOTTEST = ("hot_spot_temperature", "highest_temperature")
_AT_EXIT = ("mean_cup_temperature", "centre_temperature", "heat_duty")
_SEARCH = {"xatol": 1e-2, "maxiter": 12}
"""For the greatest margin within a step, on a scale from 0 to 1."""
_PRECISION = 1e-7
"""Of the event's time, as a share of the step."""
_FAR = 1e30
"""The margin of a condition that is only true or false, or whose result is undefined."""


def read_condition(condition: ConditionLike, problem: Problem) -> Condition:
    """It may name the time t, and any result that the bed has at one time."""
    known = {name: unit for name, unit in units(problem).items() if name not in OF_WHOLE_RUN}
    return parse_condition(condition, {"t": "s"} | known)


class Readings(Mapping[str, float]):
    """The results at one time. The usual ones are read without measuring all the others."""

    def __init__(self, bed: Callable[[], Solution], given: dict[str, float]) -> None:
        self._make_bed, self._given = bed, given

    @cached_property
    def _bed(self) -> Solution:
        return self._make_bed()

    @cached_property
    def _all(self) -> dict[str, float]:
        problem, quantities = self._bed.problem, measure(self._bed)[0]
        found = {name: as_reported(problem, name, x.value) for name, x in quantities.items()}
        return found | self._given

    def __getitem__(self, name: str) -> float:
        if name in self._given:
            return self._given[name]
        bed, problem = self._bed, self._bed.problem
        if problem.has_temperature and name not in problem.grid.results:
            if name in _HOTTEST:
                z = bed.stations()
                return find_spot(bed, z, bed.sample(z), 0.0, 1).temperature
            if name in _AT_EXIT:
                z = np.array([problem.grid.length])
                return float(along(bed, z, bed.sample(z), 0.0)[name][0])
        if name not in self._all:
            raise InputError(
                f"A condition cannot read {name} during this run. {suggest(name, self._all)}"
            )
        return self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


class Event:
    """Watches the steps of a run on one grid. `bed` gives the solution of a vector at a time."""

    def __init__(
        self,
        condition: Condition,
        equations: TransientEquations,
        bed: Callable[[np.ndarray, float], Solution],
        state: np.ndarray,
    ) -> None:
        self._condition, self._equations, self._bed = condition, equations, bed
        self._margin, self._change = self._margin_at(0.0, state), 0.0
        self.holds_at_start = self._margin > 0
        self.is_met = False

    def cut(self, step: Step) -> Step:
        """The step, up to the event if it lies within. Call it with each step in turn."""
        from scipy.optimize import brentq, minimize_scalar

        def margin(t: float) -> float:
            return self._margin_at(t, step.at(t))

        if self.holds_at_start:
            self.is_met = True
            return step
        before, after, length = self._margin, margin(step.end), step.end - step.start
        is_near = (
            abs(after) < _FAR and max(before, after) + max(self._change, abs(after - before)) > 0
        )
        self._margin, self._change, end = after, abs(after - before), step.end
        if is_near and after <= 0:  # The condition may hold for only a part of the step.
            top = minimize_scalar(
                lambda share: -margin(step.start + share * length), bounds=(0, 1), options=_SEARCH
            )
            after, end = -top.fun, step.start + top.x * length
        if not after > 0:
            return step
        self.is_met, start = True, step.start
        root = start if margin(start) > 0 else brentq(margin, start, end, xtol=_PRECISION * length)
        return step.until(min(root + 2 * _PRECISION * length, end))

    def _margin_at(self, t: float, state: np.ndarray) -> float:
        equations, problem = self._equations, self._equations.space.problem
        stored = state[equations.space.owners.size :]
        given = {name: float(stored[each].sum()) for name, each in problem.stores.items()}
        readings = Readings(lambda: self._bed(equations.excesses(state), t), given | {"t": t})
        with collect_warnings():
            margin = self._condition.margin(readings)
        return -_FAR if math.isnan(margin) else min(max(margin, -_FAR), _FAR)
