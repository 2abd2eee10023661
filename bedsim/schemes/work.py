"""The limits on the work of a run in time, and what is kept of a pilot run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from bedsim.discretise.transient import TransientEquations
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.equations.problem import Problem
from bedsim.solvers.runge_kutta import Integrator, Step
from bedsim.solvers.system import Stalled
from bedsim.support.workers.progress import progress

MOST_STEPS = 50_000
BUDGET = 4e7
"""For the finest of the first three grids, in entries times residuals. About half a minute."""
_LINEAR = 3
"""How many times more a linear bed is allowed, since its residuals are cheaper."""
_IN_PARTICLES = 25
"""The same if the particles are resolved, as most entries are then eliminated locally."""
_FACTORISATION = 12
"""What one costs, in residuals."""
_MORE_STEPS = 1.3
"""By how much the number of residuals grows from one grid to the next."""
_BEFORE_STALL = 0.99
"""The share of the way to a stall that is followed. The last of it would take most of the steps."""
_TRAIL = 80
"""At least this many steps of a pilot run are kept, and at most twice as many."""


class Limits:
    """How far a run can get. A coarse grid shows how far the work allows the finest to go, so once
    any grid meets an `obstacle`, the finer ones stop at the same `end`."""

    def __init__(self, problem: Problem) -> None:
        self.duration, self.end = problem.duration, math.inf
        factor = _IN_PARTICLES if problem.particles else 1 if problem.nonlinear else _LINEAR
        self._budget = factor * BUDGET
        self.obstacle: str | None = None
        self.work: dict[int, tuple[int, int]] = {}
        """The steps and the entries of each level that was run."""

    def followed(
        self, steps: Iterator[Step], integrator: Integrator, level: int, entries: int, is_flat: bool
    ) -> Iterator[Step]:
        """The steps as far as the limits allow, with a line of progress."""
        growth = (2 if is_flat else 4) * _MORE_STEPS
        allowed, shown, taken = self._budget / growth ** max(2 - level, 0) / entries, 0, 0
        with progress(f"Grid {level + 1} in time", "%", 100) as count:
            try:
                for taken, step in enumerate(steps, 1):
                    while shown < int(100 * step.end / self.duration):
                        shown += 1
                        count()
                    self.work[level] = taken, entries
                    spent = integrator.evaluations + _FACTORISATION * integrator.factorisations
                    if (taken >= MOST_STEPS or spent > allowed) and step.end < self.end:
                        self.end, self.obstacle = step.end, _TOO_MUCH_WORK
                    yield step if step.end <= self.end else step.until(self.end)
                    if step.end >= self.end:
                        return
            except Stalled as stall:
                if stall.fault is not None:
                    raise InputError(f"At t = {stall.t:.6g} s: {stall.fault}") from None
                self.end, self.obstacle = _BEFORE_STALL * stall.t, _STALLED.format(stall.t)
                if not taken:
                    raise ConvergenceError(self.obstacle) from None


_TOO_MUCH_WORK = (
    "To go further would pass the cap on work. A front may be too sharp, or the bed may oscillate. "
    "Go on from this result with initial=, end sooner with stop_when, or loosen the tolerance."
)
_STALLED = (
    "The steps in time shrink to nothing at t = {:.6g} s. An unknown may blow up there, or an "
    "equation with no TransientTerm may lose its solution. Check the sources."
)


class Trail:
    """Some states of a run that has no output times yet, joined by straight `steps`."""

    def __init__(self, equations: TransientEquations, first: np.ndarray) -> None:
        self.equations, self.first = equations, first
        self._kept: list[tuple[float, np.ndarray]] = []
        self._latest: list[tuple[float, np.ndarray]] = []

    def follow(self, steps: Iterator[Step], is_wanted: Callable[[], bool]) -> Iterator[Step]:
        stride = 1
        for number, step in enumerate(steps):
            if is_wanted():
                self._kept += self._latest if number % stride == 0 else []
                self._latest = [(step.end, step.last)]
                if len(self._kept) >= 2 * _TRAIL:
                    self._kept, stride = self._kept[1::2], 2 * stride
            yield step

    @property
    def steps(self) -> list[Step]:
        states = [(0.0, self.first), *self._kept, *self._latest]
        return [
            Step(start, end, np.array([before, after - before]), after, False)
            for (start, before), (end, after) in zip(states, states[1:], strict=False)
            if end > start
        ]
