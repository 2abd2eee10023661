"""A run in time on any space. A pilot run on the coarsest grid sets the output times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.discretise.schedule import Schedule
from bedsim.discretise.space import Space
from bedsim.discretise.transient import TransientEquations
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.problem import Problem
from bedsim.physics.storage import Storages
from bedsim.postprocess.recorder import OutputTimes, Recorder
from bedsim.postprocess.solution import Solution
from bedsim.postprocess.transient import TransientSolution
from bedsim.schemes import initial
from bedsim.solvers.runge_kutta import Integrator, Step, StepControl
from bedsim.solvers.system import Stalled
from bedsim.support.progress import progress

MOST_ENTRIES = 50_000
"""Cells times unknowns. With its factors and output times, such a grid takes under 500 MB."""
MOST_WORK = 6e6
"""Entries times steps on one grid, which is about half a minute."""
MOST_STEPS = 50_000
FIRST_STEP = 3e-3
"""After a jump, as a share of the duration."""
_STEP_ERROR = 0.1
"""Allowed in a step on the coarsest grid, in tolerances. The integrator's estimate is of third
order, and overstates the error of its fourth-order step."""
_NEWTON_ERROR = 0.1
"""What Newton's iteration may leave in any entry, as a share of the error allowed in a step."""
_LEAST_WEIGHT = 1e-3
"""In the error of a step, of an unknown that only follows a slower one."""
_FEW_ENTRIES = 400
"""Below this size the factors cost no more than a step, and are made as often as needed."""


class TransientScheme(ABC):
    """Each level halves the cells, and quarters the error allowed in a step."""

    counts: Counts

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance, self.schedule = problem, tolerance, Schedule(problem)
        self.marks = initial.mark_initial_steps(problem)
        ranges, self.inputs = initial.given_values(problem, self.schedule, self.marks)
        self._storages = Storages(ranges)
        self._probe_times: np.ndarray | None = None
        self.pilot_ends: list[float] = []
        """The ends of the pilot run's steps."""
        self.pilot_sharp: list[bool] = []
        """Whether each of them left a front that the grid does not resolve."""
        self.work: dict[int, tuple[int, int]] = {}
        """The steps and the entries of each level that was run."""

    @abstractmethod
    def space(self, level: int, limited: bool = False) -> Space: ...

    @abstractmethod
    def snapshot(self, space: Space, vector: np.ndarray, t: float) -> Solution: ...

    @abstractmethod
    def cap(self, level: int) -> str | None: ...

    def prepare(self) -> None:
        """Make the pilot run, unless it has been made or is not needed."""
        if not self.pilot_ends and self._probe_times is None:
            with np.errstate(all="ignore"):
                self.pilot_ends = [step.end for step in self.run(0)[2]]

    def guess(self, space: Space) -> np.ndarray:
        """Where the search for any initial values that are not given starts."""
        return initial.at_feed(space)

    def limiter(self) -> tuple[float, float]:
        """Until when a limiter is needed, and the tolerance of the steps until then."""
        return 0.0, self.tolerance

    def keep(self, times: np.ndarray) -> None:
        """Make the times at which probes will read the run its output times."""
        duration = self.problem.duration
        if not ((times >= 0) & (times <= duration * (1 + 1e-9))).all():
            raise InputError(
                f"The readings run from t = {times.min():g} to {times.max():g} s, and the case "
                f"from 0 to {duration:g} s. Set duration to cover them."
            )
        self._probe_times = np.unique(np.minimum(times, duration))

    def solve(self, level: int) -> TransientSolution:
        self.prepare()
        with np.errstate(all="ignore"):
            equations, state, steps = self.run(level)
            precision = self.tolerance / 20 / 2**level
            record = Recorder(equations, state, self.output_times, self.inputs, precision)
            for step in steps:
                record.follow(step)
            return TransientSolution(record, self.snapshot)

    def run(self, level: int) -> tuple[TransientEquations, np.ndarray, Iterator[Step]]:
        """The equations of a level, their initial state, and the steps from there."""
        plain, is_limited = self.space(level), self.limiter()[0] > 0
        equations = TransientEquations(
            self.space(level, True) if is_limited else plain, self._storages
        )
        vector = initial.initial_vector(plain, self.marks, self.guess(plain), self.schedule.margin)
        state = np.concatenate((equations.conserved(vector), np.zeros(equations.total_count)))
        return (
            equations,
            state,
            self._counted(self._steps(equations, plain, state, level), level, vector.size),
        )

    def _steps(
        self, equations: TransientEquations, plain: Space, state: np.ndarray, level: int
    ) -> Iterator[Step]:
        schedule, (until, tolerance) = self.schedule, self.limiter()
        integrator = Integrator(equations, state, self._control(equations, state, level, tolerance))
        for first, last, longest in schedule.spans:
            longest *= 0.7**level if longest < last - first else 1
            for low, high in pairwise(
                [first, until, last] if first < until < last else [first, last]
            ):
                if low >= until and equations.space is not plain:
                    equations = TransientEquations(plain, self._storages)
                    integrator.switch(
                        equations, self._control(equations, state, level, self.tolerance)
                    )
                yield from integrator.steps(
                    low, high, longest, low in schedule.jumps, schedule.margin
                )

    def _control(
        self, equations: TransientEquations, state: np.ndarray, level: int, tolerance: float
    ) -> StepControl:
        """A small cell counts for less in a step's error, as it holds less. So does an unknown
        that only follows a slower one."""
        problem, space, duration = self.problem, equations.space, self.problem.duration
        owners, y = space.owners, state[: space.owners.size]
        spreads = [np.ptp(y[owners == index]) for index in range(len(problem.names))]
        sizes = np.maximum(self.inputs.sizes, np.maximum(problem.scales, spreads))
        volumes = np.bincount(owners, space.volumes)
        stored = np.bincount(owners, equations.masses(self.schedule.margin, y)) / volumes
        times = np.minimum(stored / (problem.pseudo_capacities + 1e-300), duration)
        weights = np.maximum(times / max(times.max(), 1e-300), _LEAST_WEIGHT)
        error = _STEP_ERROR * tolerance * sizes / 4**level
        first = FIRST_STEP * duration
        if self._probe_times is not None:
            since = self._probe_times[:, None] - self.schedule.jumps
            first = min(first, since[since > 4 * self.schedule.margin].min(initial=np.inf) / 4)
        shares = self.shares(space)
        return StepControl(
            (error / weights)[owners] / np.sqrt(shares),
            _NEWTON_ERROR * error[owners],
            first,
            2.0 if y.size > _FEW_ENTRIES else 1.2,
        )

    def shares(self, space: Space) -> np.ndarray:
        """The size of each entry's cell, over the mean of its unknown's."""
        means = np.bincount(space.owners, space.volumes) / np.bincount(space.owners)
        return space.volumes / means[space.owners]

    def _counted(self, steps: Iterator[Step], level: int, entries: int) -> Iterator[Step]:
        """Show the progress, and stop a grid that takes far more work than was foreseen."""
        duration, shown = self.problem.duration, 0
        with progress(f"Grid {level + 1} in time", "%", 100) as count:
            try:
                for taken, step in enumerate(steps, 1):
                    if taken > MOST_STEPS or taken * entries > 5 * MOST_WORK:
                        raise ConvergenceError(
                            f"{taken} steps in time reached only t = {step.end:.4g} s. A front may "
                            "be too sharp, or the bed may oscillate. Shorten the duration, "
                            "add axial conduction, or ask for a looser tolerance."
                        )
                    while shown < int(100 * step.end / duration):
                        shown += 1
                        count()
                    self.work[level] = taken, entries
                    yield step
            except Stalled as stall:
                if stall.fault is not None:
                    raise InputError(f"At t = {stall.t:.6g} s: {stall.fault}") from None
                raise ConvergenceError(
                    f"The steps in time shrink to nothing at t = {stall.t:.6g} s. An unknown may "
                    "blow up there, or an equation with no TransientTerm may lose its solution. "
                    "Check the sources."
                ) from None

    @cached_property
    def output_times(self) -> OutputTimes:
        """They are spread evenly over the pilot run's steps."""
        schedule, wanted = self.schedule, self.problem.grid.moments
        ends = np.array(self.pilot_ends or [schedule.duration])
        if self._probe_times is not None:
            t, firsts = np.union1d(self._probe_times, schedule.edges), np.empty(0)
        else:
            after_jumps = np.searchsorted(ends, schedule.jumps, side="right") + 2
            firsts = ends[after_jumps.clip(0, len(ends) - 1)]
            t = breaks = np.union1d(schedule.edges, firsts)
            clock = np.concatenate(([0.0], ends))
            marks = np.interp(breaks, clock, np.arange(len(clock)))
            for (low, high), at in zip(pairwise(marks), breaks, strict=False):
                if at not in schedule.jumps:
                    count = max(round((high - low) * wanted / len(ends)), 4)
                    shares = np.linspace(low, high, count + 1)[1:-1]
                    t = np.union1d(t, np.interp(shares, np.arange(len(clock)), clock))
        step = np.searchsorted(ends, t).clip(0, len(ends) - 1)
        sharp = np.array(self.pilot_sharp or [False] * len(ends))
        sharp = (sharp | np.roll(sharp, 1) & (np.arange(len(sharp)) > 0))[step] & (t > 0)
        since = np.searchsorted(schedule.jumps, t)  # A front is sharp from the jump that made it.
        for jump in np.unique(since[sharp]):
            sharp |= (since == jump) & (t <= t[sharp & (since == jump)].max())
        breaks = np.union1d(schedule.edges[1:-1], firsts[firsts < schedule.duration])
        return OutputTimes(t, breaks, schedule.jumps, sharp)
