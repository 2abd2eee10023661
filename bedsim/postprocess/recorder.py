"""Follow the steps of a run on one grid, and keep what its results need."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bedsim.discretise.transient import TOTALS, TransientEquations
from bedsim.errors import ImpossibleState
from bedsim.postprocess.bounds import BLOW_UP, Breach, bounds, find_breach, slacks, without_ripples
from bedsim.postprocess.peaks import Peak, PeakWatch
from bedsim.solvers.runge_kutta import Step

_INSTANTS = 1e-3
"""For this share of the run after a jump, a fast front may ripple past a limit unwatched."""


class OutputTimes(NamedTuple):
    """The times at which every grid of a run keeps its vector."""

    t: np.ndarray
    breaks: np.ndarray
    """Those among them across which nothing is smooth."""
    jumps: np.ndarray
    """From each of these to the next output time, the bed was not followed closely."""
    sharp: np.ndarray
    """Whether, at each, the bed holds a front that the grid does not resolve."""

    def until(self, end: float) -> OutputTimes:
        """Those of a run that ends early."""
        count = int(np.searchsorted(self.t, end * (1 - 1e-9)))
        t, sharp = np.append(self.t[:count], end), self.sharp[: count + 1]
        return OutputTimes(t, self.breaks[self.breaks < end], self.jumps[self.jumps < end], sharp)


class RunInputs(NamedTuple):
    """What every grid of a run knows beforehand."""

    sizes: np.ndarray
    """The range of each unknown's initial and boundary values."""
    bounds: tuple[float, float]
    """Which no temperature can pass. They are infinite if heat is released or taken up."""
    hottest: Peak | None
    """Among the given initial values."""
    margin: float
    """The coefficients at a time are read this much earlier, so a jump then is yet to come."""
    starts_as_declared: bool = True
    """False for a run that starts from the state of another."""
    inherited_error: float = 0.0
    """Of the earlier result that a restart begins with, as a share of the range."""

    def just_before(self, t: float) -> float:
        return max(t - self.margin, self.margin)


class Recorder:
    """It keeps a vector for each output time, and a few numbers for each step.

    `totals` holds, by output time, tag and unknown, the parts of the residual added up so far.
    """

    def __init__(
        self,
        equations: TransientEquations,
        state: np.ndarray,
        times: OutputTimes,
        inputs: RunInputs,
        precision: float,
    ) -> None:
        self.equations, self.space = equations, equations.space
        self.times, self.inputs, self.precision = times, inputs, precision
        self.problem, self._size = self.space.problem, self.space.owners.size
        self.vectors = np.empty((len(times.t), self._size))
        self.totals = np.zeros((len(times.t), len(TOTALS), len(self.problem.names)))
        self.largest_stored = np.zeros(len(self.problem.names))
        self.masses = np.bincount(self.space.owners, equations.masses(0.0, state[: self._size]))
        """By unknown, at the start, in J/K for heat."""
        self.breach: Breach | None = None
        self.ends: list[float] = []
        """Of the steps."""
        self._kept, self._last = 0, (0.0, state)
        self._keep(state)
        self._order = np.argsort(self.space.owners, kind="stable")
        self._firsts = np.searchsorted(self.space.owners[self._order], range(len(self.masses)))
        self.lowest, self.highest = self._extremes(self.vectors[0])
        self.peaks = PeakWatch(
            equations,
            self.vectors[0],
            inputs.hottest,
            inputs.bounds[1],
            inputs.sizes[0],
            precision,
            inputs.just_before,
        )

    @property
    def steps(self) -> int:
        return len(self.ends)

    @property
    def reached(self) -> float:
        return self._last[0]

    def _keep(self, state: np.ndarray) -> None:
        self.vectors[self._kept] = self.equations.excesses(state)
        self.totals[self._kept].flat = state[self._size :]
        self._kept += 1

    def _extremes(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = vector.take(self._order)
        return np.minimum.reduceat(values, self._firsts), np.maximum.reduceat(values, self._firsts)

    def follow(self, step: Step) -> None:
        t = self.times.t
        while self._kept < len(t) and t[self._kept] <= step.end:
            self._keep(step.at(t[self._kept]))
        stored = step.last[self._size :][: len(self.masses)]
        self.largest_stored = np.maximum(self.largest_stored, np.abs(stored))
        if step.end - self.times.jumps[self.times.jumps < step.end].max() > _INSTANTS * t[-1]:
            self._watch_bounds(step.end, self.equations.excesses(step.last))
        self.peaks.follow(step, is_at_edge=step.end == t[-1] or step.end in self.times.breaks)
        self._last = step.end, step.last
        self.ends.append(step.end)

    def end_early(self) -> None:
        """Make the last step that was followed the end of the run."""
        self.times = self.times.until(self.reached)
        self._kept = len(self.times.t) - 1
        self._keep(self._last[1])
        self.vectors, self.totals = self.vectors[: self._kept], self.totals[: self._kept]

    def cut(self, count: int) -> None:
        """Forget all that came after the first `count` output times."""
        self.times = self.times.until(self.times.t[count - 1])
        self.vectors, self.totals = self.vectors[:count], self.totals[:count]
        self.largest_stored = np.abs(self.totals[:, 0]).max(axis=0)
        lows, highs = zip(*map(self._extremes, self.vectors), strict=True)
        self.lowest, self.highest = np.min(lows, axis=0), np.max(highs, axis=0)
        self.peaks.cut(self.times.t, self.vectors)

    @cached_property
    def _bounds(self) -> np.ndarray:
        return bounds(self.problem)

    def _watch_bounds(self, t: float, vector: np.ndarray) -> None:
        problem, (low, high) = self.problem, self._extremes(vector)
        self.lowest, self.highest = np.minimum(self.lowest, low), np.maximum(self.highest, high)
        if not problem.has_bounds_to_check:
            return
        (least, most), known = self._bounds, self.breach.depth if self.breach else 0.0
        depths = np.maximum(least - low, high - most) / problem.scales
        if (depths <= np.maximum(slacks(problem, self.precision), known)).all():
            return
        table = self.space.on_nodes(self.inputs.just_before(t), vector, range(len(problem.names)))
        table = table.clip(low[:, None, None], high[:, None, None])
        r, z = self.space.nodes[:2]
        table = without_ripples(problem, r, z, self.inputs.just_before(t), table)
        if breach := find_breach(problem, z, table, self.precision):
            error = (
                self.breach.error
                if self.breach
                else ImpossibleState(f"By t = {t:.3g} s: {breach.error}")
            )
            if np.abs(vector).max() > BLOW_UP * max(problem.scales):
                raise error
            self.breach = Breach(max(breach.depth, known), error)
