"""A run in stages, for a number of cycles or to the periodic state.

Each stage is a run in time on slabs of its own, which starts from the state that the last one left.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.casefile.stages import Stage
from bedsim.postprocess.cycles import CycleSolution, Tally
from bedsim.postprocess.transient import TransientSolution
from bedsim.schemes.state import BedState
from bedsim.schemes.transient import TransientScheme, Unfinished, check_readings, state_after
from bedsim.schemes.work import Limits
from bedsim.solvers.fixed_point import Anderson
from bedsim.support.workers.progress import progress

MOST_ITERATIONS = 60
"""Cycles on one grid in search of the periodic state. A slow store needs about twenty."""
_PATIENCE = 8
"""After this many cycles that do not halve an error which is already within the tolerance, what
is left is the noise of the steps in time."""
_SHARE_OF_PRECISION = 0.5
"""The error that the periodic state may keep, as a share of the precision of a grid."""


def counts_of_stage(counts: Mapping[str, tuple[int, ...]] | None, stage: Stage) -> Counts | None:
    """One stage's part of `StagedScheme.counts`."""
    prefix = f"{stage.name} "
    own = {n.removeprefix(prefix): x for n, x in (counts or {}).items() if n.startswith(prefix)}
    return own or None


class StagedScheme:
    """The `schemes` of the `stages` in turn, `cycles` times. Infinity is the periodic state."""

    def __init__(
        self, stages: Sequence[Stage], schemes: Sequence[TransientScheme], cycles: float
    ) -> None:
        self._stages, self._schemes, self._cycles = stages, schemes, cycles
        self._first, self.problem = schemes[0], schemes[-1].problem
        self._start, self._is_prepared = self._first.start, False
        self._periodic: list[BedState] = []
        """The start of the periodic cycle on each grid so far."""
        self.counts: Counts = {}
        self._gain: float | None = None
        self._count: Callable[[], None] = lambda: None
        """Tells the line of progress that a cycle is over."""
        self._done: list[TransientSolution] = []
        self._tally, self._number = Tally(), 1
        for stage, scheme in zip(stages, schemes, strict=True):
            if set(scheme.problem.names) != set(self.problem.names):
                raise InputError(f"The stage {stage.name} has other unknowns than the last stage.")
            for other in schemes:
                scheme.share_ranges(other)
            if cycles == math.inf:  # The periodic state has forgotten the start.
                scheme.inputs = scheme.inputs._replace(inherited_error=0.0)

    def cap(self, level: int) -> str | None:
        self._prepare()
        return next(filter(None, (scheme.cap(level) for scheme in self._schemes)), None)

    def keep(self, times: np.ndarray) -> None:
        """Make the times at which probes will read the last cycle its output times, as far as
        the stages' starts are known beforehand."""
        start = 0.0
        for scheme in self._schemes:
            if scheme.until is not None:
                return
            end = start + scheme.problem.duration
            scheme.keep(times[(times >= start) & (times <= end)] - start)
            start = end
        check_readings(times, start)

    def so_far(self) -> TransientSolution | None:
        """The cycle that was under way, up to where it stopped."""
        if len(self._done) < len(self._schemes):
            run = self._schemes[len(self._done)].so_far()
            self._add([] if run is None else [run])
        return CycleSolution(self._done, self._tally, 0.0) if self._done else None

    def _prepare(self) -> None:
        """The first cycle holds the stages' pilot runs. A stage that ends on a condition may last
        quite differently in the last cycle, so its output times follow that one."""
        if self._is_prepared:
            return
        self._is_prepared = True
        self._cycle(0, self._start)
        for stage, scheme in zip(self._stages, self._schemes, strict=True):
            self.counts |= {f"{stage.name} {name}": x for name, x in scheme.counts.items()}
        if self._cycles > 1 and any(scheme.until for scheme in self._schemes):
            for scheme, run in zip(self._schemes, self.solve(0).stages, strict=True):
                scheme.take_as_pilot(run)

    def solve(self, level: int) -> CycleSolution:
        self._prepare()
        total = None if self._cycles == math.inf else int(self._cycles)
        with progress(f"Grid {level + 1}", "cycles", total) as count:
            self._count = count
            error = self._find_periodic(level) if total is None else self._repeat(level, total)
        return CycleSolution(self._done, self._tally, error)

    def _cycle(self, level: int, state: BedState | None) -> BedState:
        self._done = []
        for stage, scheme in zip(self._stages, self._schemes, strict=True):
            scheme.start = state
            run = scheme.solve(level)
            self._add([run])
            where = f"In the stage {stage.name} of cycle {self._number}"
            if run.obstacle:
                raise Unfinished(f"{where}, at its t = {run.end:.6g} s: {run.obstacle}")
            if scheme.until and stage.duration is None and not run.has_met_condition:
                raise Unfinished(
                    f"{where}, {scheme.until.text} is still not true at the limit of "
                    f"{run.end:g} s. Change the condition, or give the stage a duration."
                )
            state = state_after(run)
        self._count()
        assert state is not None
        return state

    def _add(self, runs: list[TransientSolution]) -> None:
        for run in runs:
            self._tally.add(run)
        self._done += runs

    def _repeat(self, level: int, cycles: int) -> float:
        """Once a cycle repeats the one before, those that remain are skipped. It gives the error
        of doing so, as a share of the range."""
        first, state, self._tally = self._first, self._start, Tally()
        target, vector, earlier = _SHARE_OF_PRECISION * first.precision(level), None, 0.0
        for self._number in range(1, cycles):
            state = self._cycle(level, state)
            before, vector = vector, first.conserved(level, state)
            change = 0.0
            if before is not None:
                change = float(np.linalg.norm((vector - before) * first.weights(level, vector)))
            left = cycles - self._number
            error = change * (min(change / (earlier - change), left) if change < earlier else left)
            is_repeating = self._number > 2 and error < target
            self._tally.start_cycle(left if is_repeating else 1)
            if is_repeating:
                break
            earlier = change
        else:
            error = 0.0
        self._number = cycles
        self._cycle(level, state)
        return error

    def _find_periodic(self, level: int) -> float:
        """It gives the estimated error of the last cycle's start, as a share of the range."""
        for coarser in range(len(self._periodic), level):
            self._find_periodic(coarser)
        first, target = self._first, _SHARE_OF_PRECISION * self._first.precision(level)
        vector = image = self._guess(level)
        search, errors = Anderson(first.weights(level, vector), self._gain), []
        for self._number in range(1, MOST_ITERATIONS + 1):
            self._tally = Tally()
            try:
                end = self._cycle(level, first.state_of(level, vector))
            except (ConvergenceError, InputError):
                if vector is image:
                    raise
                vector = image  # The extrapolated state was one that the bed cannot have.
                for scheme in self._schemes:
                    scheme.limits = Limits(scheme.problem)
                continue
            image = first.conserved(level, end)
            vector = search.next(vector, image)
            errors.append(search.error)
            is_stuck = search.error > min(errors[:-_PATIENCE], default=math.inf) / 2
            if search.error <= target or (is_stuck and search.error <= first.tolerance):
                break
        if not search.error <= first.tolerance:
            raise Unfinished(
                f"No periodic state was found within the limit of {MOST_ITERATIONS} cycles. The "
                "bed may gain or lose heat without end, or oscillate at a period of its own. "
                "Give a number of cycles to follow it."
            )
        self._periodic[level:] = [first.state_of(level, vector)]
        self._gain = search.gain
        return search.error

    def _guess(self, level: int) -> np.ndarray:
        """The coarser grids' periodic states, extrapolated to this grid's cell size."""
        states = self._periodic[max(level - 2, 0) : level] or self._periodic[:1]
        states = states or [state_after(self._done[-1])]
        vectors = [self._first.conserved(level, state) for state in states]
        return vectors[-1] + (vectors[-1] - vectors[0]) / 4
