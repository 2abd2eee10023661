"""One counter-current stream: march from a trial of its exit value, until it enters as given."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import brentq

from bedsim.discretise.cells import Rings
from bedsim.discretise.layout import Layout
from bedsim.errors import ConvergenceError, ImpossibleState, InputError
from bedsim.model.problem import Problem
from bedsim.schemes.marching import March, march

MOST_GROWTH = 100
"""How much a change in the trial may grow along the bed. More would magnify the steps' error."""
MOST_SHOTS = 12
_SEARCH_RTOL = 1e-5
_SCAN_RTOL = 3e-4
"""Of the steps in the search for the first root, and in the scan for others."""
_SCAN_POINTS = 8
_IGNITING = 0.3
"""A stream that leaves this share hotter than it enters ignites any bed that could ignite."""


class Shooting:
    """Of several steady states it takes the one in which the stream changes the least."""

    def __init__(self, problem: Problem, coarse: Rings, layout: Layout) -> None:
        self._problem, self._coarse, self._layout = problem, coarse, layout
        (self._index,) = (i for i, equation in enumerate(problem.equations) if equation.backward)
        self._line = problem.equations[self._index].unknown
        self._given = problem.feed[self._line.name] - problem.references[self._index]
        self._start, self._slope, self._range = self._given, 1.0, problem.scales[self._index]
        self._tried: dict[tuple[float, float], float] = {}
        self._roots: list[float] = []
        """The last grids' starts."""

    def _shoot(self, start: float, rtol: float) -> March:
        return march(self._problem, [self._coarse], self._layout, rtol, {self._index: [start]})[0]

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

    def _try_together(self, starts: list[float], rtol: float) -> None:
        """Several trials in one march cost little more than one. If it fails, each goes alone."""
        grids, given = [self._coarse] * len(starts), {self._index: starts}
        tighter = rtol / len(starts) ** 0.5  # The steps' error is a mean square over them all.
        with suppress(ConvergenceError, InputError):
            solutions = march(self._problem, grids, self._layout, tighter, given)
            for start, solution in zip(starts, solutions, strict=True):
                self._tried[start, rtol] = self._mismatch(solution)

    def _slope_at(self, start: float) -> float:
        small = 1e-3 * self._range
        self._try_together([start, start + small], _SEARCH_RTOL)
        return (self._trial(start + small, _SEARCH_RTOL) - self._trial(start, _SEARCH_RTOL)) / small

    def finds_start(self) -> bool:
        """Search outward from the inlet's value, on the coarsest grid. False if that is unsound."""
        if not self._line.inlet.value.depends <= {"r"}:
            return False
        mismatch, near = partial(self._trial, rtol=_SEARCH_RTOL), self._given
        with suppress(ConvergenceError, InputError):
            self._range = max(self._range, abs(mismatch(near)) / MOST_GROWTH)
            slope = self._slope_at(near)
            for _ in range(3 * MOST_SHOTS):
                if abs(slope) > MOST_GROWTH:
                    break
                # A secant that is nearly flat could leap over the first two roots.
                far = near - 1.05 * mismatch(near) / max(slope, 0.5)
                if far == near or mismatch(near) * mismatch(far) <= 0:
                    self._range = max(self._range, abs(far - self._given))
                    small = 1e-3 * self._range
                    self._start = (
                        near if far == near else brentq(mismatch, near, far, xtol=small / 3)
                    )
                    self._slope = self._slope_at(self._start)
                    return 0 < self._slope < MOST_GROWTH
                near, slope = far, (mismatch(far) - mismatch(near)) / (far - near)
        return False

    def integrate(
        self, problem: Problem, grids: Sequence[Rings], layout: Layout, rtol: float
    ) -> list[March]:
        """As `march`, with the secant method on each grid at once."""
        starts, slopes = np.full(len(grids), self._start), np.full(len(grids), self._slope)
        if len(self._roots) == 2:  # The grid's error falls by four with each level.
            starts += np.diff(self._roots) / 4
        shots: list[tuple[float, list[March]]] = []
        change, before = 0 * starts, 0 * starts
        for _ in range(MOST_SHOTS):
            solutions = march(problem, grids, layout, rtol, {self._index: starts.tolist()})
            mismatches = np.array([self._mismatch(solution) for solution in solutions])
            shots.append((np.abs(mismatches).max() / self._range, solutions))
            if shots[-1][0] < 5 * rtol:
                break
            is_clear = np.abs(mismatches - before) > 100 * rtol * self._range  # Above the noise.
            np.divide(mismatches - before, change, out=slopes, where=is_clear & (change != 0))
            change, before = -mismatches / slopes, mismatches
            starts = starts + change
        left, solutions = min(shots, key=lambda shot: shot[0])
        self._roots = [*self._roots, *(float(s.inlets[self._index, 0]) for s in solutions)][-2:]
        self._start = self._roots[-1]
        for solution in solutions:
            solution.precision += 2 * left / min(self._slope, 1.0)
            solution.steady_state = "the one in which the counter-current stream changes the least"
            solution.other_states = self.other_states
        return solutions

    def other_states(self) -> list[str]:
        """Scan from the coldest feed to where an ignited bed's heat would take the stream."""
        problem, index = self._problem, self._index
        if not (self._line.is_temperature and problem.feeds_back):
            return []
        reference, end = problem.references[index], np.array([problem.grid.length])
        try:
            hot = self._shoot(self._start + _IGNITING * (self._start + reference), _SCAN_RTOL)
        except (ConvergenceError, InputError):
            return []
        released = hot.ledger(end).summed(problem.energy).generated[0]
        if released <= 0:
            return []
        lowest, highest = sorted((self._given, hot.feed))
        highest += released / hot.inflows[index].sum()
        found = []
        for limit in (lowest, highest):
            if abs(limit - self._start) > 0.05 * (highest - lowest):
                with suppress(ConvergenceError, InputError):
                    found += self._roots_toward(limit)
        return [f"the stream leaves near {start + reference:.0f} K" for start in found]

    def _roots_toward(self, limit: float) -> list[float]:
        """Those at which the mismatch rises, as it does at a stable state. The scan goes on past
        the limit for as long as one is still to come."""
        step, roots = (limit - self._start) / _SCAN_POINTS, []
        trial, was_short = partial(self._trial, rtol=_SCAN_RTOL), False
        self._try_together([self._start + n * step for n in range(1, _SCAN_POINTS + 1)], _SCAN_RTOL)
        for count in range(1, 5 * _SCAN_POINTS):
            start = self._start + count * step
            is_short = trial(start) * step < 0
            if was_short and not is_short:
                roots.append(brentq(trial, self._start + (count - 1) * step, start, xtol=1.0))
            if count >= _SCAN_POINTS and not is_short:
                break
            was_short = is_short
        return roots
