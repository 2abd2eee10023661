"""One counter-current stream: march from a trial of its exit value, until it enters as given."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from bedsim.discretise.cells import Rings
from bedsim.discretise.layout import Layout
from bedsim.errors import ConvergenceError, ImpossibleState, InputError
from bedsim.model.equations.problem import Problem
from bedsim.schemes.marching import March, march

MOST_GROWTH = 100
"""How much a change in the trial may grow along the bed. More would magnify the steps' error."""
MOST_SHOTS = 12
_SEARCH_RTOL = 1e-5
_CHECK_RTOL = 3e-4
"""Of the steps in the search for the state that is solved, and in the check for another."""
_SEARCH_ACCURACY = 1e-3
"""Of the start that the search finds, as a share of the stream's range."""
_CHECK_ACCURACY = 0.5
"""In K, of the other state's exit temperature, which is only quoted in a warning."""
_IGNITING = 0.3
"""A stream that leaves this share hotter than it enters ignites any bed that could ignite."""
_LEAST_SLOPE = 0.5
"""Until a root is bracketed, a flatter secant is not followed: it could leap over two roots."""
_DISTINCT = 0.05
"""Two roots closer than this share of their distances from the inlet's value are the same."""
_FIRST_SHOT_LOOSENESS = 30
"""The first shot on a new grid only aims the second, so its steps can be this much looser."""
_AIMED_MISS = 20
"""A first shot that misses by under this many times the steps' tolerance is not repeated."""


class Root(NamedTuple):
    """The stream's excess where it leaves, and the slope of its mismatch there."""

    start: float
    slope: float


class Shooting:
    """Of several steady states it takes the ignited one if the problem asks for that, and else
    the one in which the stream changes the least."""

    def __init__(self, problem: Problem, coarse: Rings, layout: Layout) -> None:
        self._problem, self._coarse, self._layout = problem, coarse, layout
        (self._index,) = (i for i, equation in enumerate(problem.equations) if equation.backward)
        self._line = problem.equations[self._index].unknown
        self._given = problem.feed[self._line.name] - problem.references[self._index]
        self._start, self._slope, self._range = self._given, 1.0, problem.scales[self._index]
        self._march = partial(march, systems={})
        self._tried: dict[tuple[float, float], float] = {}
        self._roots: list[float] = []
        """The last grids' starts."""

    def _shoot(self, start: float, rtol: float) -> March:
        return self._march(
            self._problem, [self._coarse], self._layout, rtol, {self._index: [start]}
        )[0]

    def _mismatch(self, solution: March) -> float:
        return float(solution.y[-1, solution.unknowns[self._index, 0]] - self._given)

    def _trial(self, start: float, rtol: float) -> float:
        """The mismatch. A stream that leaves too cold may have to enter below 0 K."""
        if (start, rtol) not in self._tried:
            try:
                self._tried[start, rtol] = self._mismatch(self._shoot(start, rtol))
            except ImpossibleState:
                if start == self._given or not self._line.is_temperature:
                    raise
                self._tried[start, rtol] = -self._problem.feed[self._line.name]
        return self._tried[start, rtol]

    def _slope_at(self, start: float) -> float:
        """Two trials in one march take the same steps, so their difference is smooth."""
        starts = [start, start + _SEARCH_ACCURACY * self._range]
        both = self._march(
            self._problem, [self._coarse] * 2, self._layout, _SEARCH_RTOL, {self._index: starts}
        )
        self._tried[start, _SEARCH_RTOL], beside = map(self._mismatch, both)
        return (beside - self._tried[start, _SEARCH_RTOL]) / (starts[1] - start)

    def _root(self, near: float, slope: float, rtol: float, least: float = 0.0) -> Root | None:
        """The secant method, kept within any bracket. None if it meets no stable, sound root.

        It is found to `_SEARCH_ACCURACY`, or to the `least` error that matters.
        """
        mismatch, sides = partial(self._trial, rtol=rtol), dict[bool, float]()
        for count in range(3 * MOST_SHOTS):
            sides[mismatch(near) > 0] = near
            is_bracketed = len(sides) == 2
            if abs(slope) > MOST_GROWTH and not is_bracketed:
                break
            step = -mismatch(near) / (slope if is_bracketed and slope else max(slope, _LEAST_SLOPE))
            size = max(self._range, abs(near + step - self._given))
            is_close = abs(mismatch(near)) < slope * max(_SEARCH_ACCURACY * size, least)
            if is_close and (count or not least):  # A slope from far away proves no root.
                return Root(near - mismatch(near) / slope, slope) if slope < MOST_GROWTH else None
            if is_bracketed and not min(sides.values()) < near + step < max(sides.values()):
                step = sum(sides.values()) / 2 - near
            if not step:
                break
            near, slope = near + step, (mismatch(near + step) - mismatch(near)) / step
        return None

    def _usual_root(self) -> Root | None:
        """Search outward from the inlet's value."""
        return self._root(self._given, self._slope_at(self._given), _SEARCH_RTOL)

    def _ignited_root(self, rtol: float, least: float = 0.0) -> Root | None:
        """Search from where the whole heat of an ignited bed would take the stream."""
        problem, index = self._problem, self._index
        start = self._given + _IGNITING * (self._given + problem.references[index])
        hot, end = self._shoot(start, _CHECK_RTOL), np.array([problem.grid.length])
        released = hot.balance_terms(end).summed(problem.energy).generated[0]
        if released <= 0:
            return None
        near = max(self._given, hot.feed) + released / hot.inflows[index].sum()
        slope = (self._mismatch(hot) - self._trial(near, rtol)) / (start - near or 1.0)
        return self._root(near, slope, rtol, least)

    @property
    def _may_ignite(self) -> bool:
        return self._line.is_temperature and self._problem.feeds_back

    def finds_start(self) -> bool:
        """Search on the coarsest grid. False if shooting is unsound for this bed."""
        if not self._line.inlet.value.depends <= {"r"}:
            return False
        with suppress(ConvergenceError, InputError):
            is_lit = self._problem.ignited and self._may_ignite
            if root := self._ignited_root(_SEARCH_RTOL) if is_lit else self._usual_root():
                self._start, self._slope = root
                self._range = max(self._range, abs(root.start - self._given))
                return True
        return False

    def integrate(
        self, problem: Problem, grids: Sequence[Rings], layout: Layout, rtol: float
    ) -> list[March]:
        """As `march`, with the secant method on each grid at once.

        Its last step is taken by interpolating between two shots, which saves a third.
        """
        starts, slopes = np.full(len(grids), self._start), np.full(len(grids), self._slope)
        if len(self._roots) == 2:  # The grid's error falls by four with each level.
            starts += np.diff(self._roots) / 4
        is_aimed = len(self._roots) != 1
        shots: list[tuple[float, list[March]]] = []
        earlier: list[March] = []
        change, before = 0 * starts, 0 * starts
        for count in range(MOST_SHOTS):
            steps = rtol if count or is_aimed else min(_FIRST_SHOT_LOOSENESS * rtol, _CHECK_RTOL)
            solutions = self._march(problem, grids, layout, steps, {self._index: starts.tolist()})
            mismatches = np.array([self._mismatch(solution) for solution in solutions])
            if steps == rtol:
                shots.append((np.abs(mismatches).max() / self._range, solutions))
            if earlier and (np.abs(mismatches) < np.abs(before) / 10).all():
                shares = mismatches / (mismatches - before)
                pairs = list(map(_interpolated, solutions, earlier, shares))
                shots.append((max(left for left, _ in pairs), [each for _, each in pairs]))
            if shots and min(left for left, _ in shots) < (5 if count else _AIMED_MISS) * rtol:
                break
            is_clear = np.abs(mismatches - before) > 100 * steps * self._range  # Above the noise.
            np.divide(mismatches - before, change, out=slopes, where=is_clear & (change != 0))
            change, before, earlier = -mismatches / slopes, mismatches, solutions
            starts = starts + change
        left, solutions = min(shots, key=lambda shot: shot[0])
        self._roots = [*self._roots, *(float(s.inlets[self._index, 0]) for s in solutions)][-2:]
        self._start = self._roots[-1]
        which = "is the hottest" if problem.ignited else "changes the least"
        for solution in solutions:
            solution.precision += 2 * left / min(self._slope, 1.0)
            solution.steady_state = f"the one in which the counter-current stream {which}"
            solution.other_states = self.other_states
        return solutions

    def other_states(self) -> list[str]:
        """The ignited state, if this is another; or the usual one, if this is the ignited one."""
        root = None
        with suppress(ConvergenceError, InputError):
            if self._may_ignite and self._problem.ignited:
                root = self._usual_root()
            elif self._may_ignite:
                root = self._ignited_root(_CHECK_RTOL, _CHECK_ACCURACY)
        if root is None:
            return []
        size = max(abs(root.start - self._given), self._range)
        if abs(root.start - self._start) <= max(_DISTINCT * size, 2 * _CHECK_ACCURACY):
            return []
        leaving = root.start + self._problem.references[self._index]
        return [f"the stream leaves near {leaving:.0f} K"]


def _interpolated(last: March, earlier: March, share: float) -> tuple[float, March]:
    """The solution that share of the way from one shot to another, after its relative error."""
    change, both = earlier._at(last.z) - last.y, copy(last)
    both.y = last.y + share * change
    both.inlets = last.inlets + share * (earlier.inlets - last.inlets)
    moved, sizes = (np.abs(table[:, last.unknowns]).max(axis=(0, 2)) for table in (change, last.y))
    curvature = np.max(moved / np.maximum(sizes, last.problem.scales)) ** 2
    return abs(share) * (curvature + earlier.precision), both
