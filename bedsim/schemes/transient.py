"""A run in time on any space. A pilot run on the coarsest grid sets the output times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.discretise.schedule import Schedule
from bedsim.discretise.space import Space
from bedsim.discretise.transient import TransientEquations
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.equations.problem import Problem
from bedsim.physics.storage import Storages
from bedsim.postprocess.events import Event
from bedsim.postprocess.recorder import OutputTimes, Recorder
from bedsim.postprocess.solution import Solution
from bedsim.postprocess.transient import TransientSolution
from bedsim.schemes import initial
from bedsim.schemes.state import BedState
from bedsim.schemes.work import Limits, Trail
from bedsim.solvers.runge_kutta import Integrator, Step, StepControl
from bedsim.support.quantities.conditions import Condition

MOST_ENTRIES = 50_000
"""Cells times unknowns. With its factors and output times, such a grid takes under 500 MB."""
MOST_WORK = 6e6
"""Entries times steps, foreseen for a grid beyond the first three. It is about half a minute."""
FIRST_STEP = 3e-3
"""After a jump, as a share of the time that the run lasts."""
_BEYOND_BOUNDS = 1e-4
"""The share of the range by which the state of a restart may pass the given values, as noise."""
_EARLY = 0.3
"""A pilot run that ends within this share of the time expected is repeated with shorter steps."""
_OVERRUN = 1.3
"""Past a pilot run's event, each interval between output times is this many times the last."""
_STEP_ERROR = 0.1
"""Allowed in a step on the coarsest grid, in tolerances. The integrator's estimate is of third
order, and overstates the error of its fourth-order step."""
_NEWTON_ERROR = 0.1
"""What Newton's iteration may leave in any entry, as a share of the error allowed in a step."""
_MELTING_SLACK = 6.0
"""Widens the error allowed where particles melt, and doubles on each level. Every shell that starts
or ends melting makes a kink, whose error only moves heat between shells and soon dies away."""
_LOOSEST_MELTING = 2e-3
"""A looser tolerance does not widen it further, or a step could err by the whole range."""
_MEAN_SLACK, _SHELL_SLACK = 1.4, 3.5
"""Further factors on the second and the third grid. With many shells a step must stride over their
kinks, so it is the particle's mean temperature that sets its length."""
_LEAST_WEIGHT = 1e-3
"""In the error of a step, of an unknown that only follows a slower one."""
_FAST = 0.1
"""Below this weight an unknown only follows the others, and Newton's errors do not add up."""
_FEW_ENTRIES = 400
"""Below this size the factors cost no more than a step, and are made as often as needed."""
_LARGEST_PILOT = 500_000
"""Entries times steps of a pilot run that is kept. That takes 20 MB."""

Run = tuple[TransientEquations, np.ndarray, Iterable[Step]]


class Unfinished(ConvergenceError):
    """A run in stages cannot go on. The scheme's `so_far` gives what it has reached."""


class TransientScheme(ABC):
    """Each level halves the cells, and quarters the error allowed in a step."""

    counts: Counts

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance, self.schedule = problem, tolerance, Schedule(problem)
        self.marks = initial.mark_initial_steps(problem)
        self._ranges, self.inputs = initial.given_values(problem, self.schedule, self.marks)
        self._storages, self.is_flat = Storages(self._ranges), problem.is_flat
        self.start: BedState | None = None
        """What the run starts from, in place of the case's initial values."""
        self.until: Condition | None = None
        """What ends the run before its duration is over."""
        self.horizon = problem.duration
        """About how long the run lasts. It is shorter than the duration if `until` is met."""
        self.limits = Limits(problem)
        self._probe_times: np.ndarray | None = None
        self.pilot_ends: list[float] = []
        """The ends of the pilot run's steps."""
        self.pilot_sharp: list[bool] = []
        """Whether each of them left a front that the grid does not resolve."""
        self._assembled: dict[bool, TransientEquations] = {}
        self._grid: tuple[int, Counts] = (0, {})
        self._pilot: tuple[tuple[Counts, float], BedState | None, Run] | None = None
        self._event: Event | None = None
        self._under_way: Recorder | Trail | None = None

    @abstractmethod
    def space(self, level: int, limited: bool = False) -> Space: ...

    @abstractmethod
    def snapshot(self, space: Space, vector: np.ndarray, t: float) -> Solution: ...

    @abstractmethod
    def cap(self, level: int) -> str | None: ...

    def start_from(self, state: BedState) -> None:
        """Restart from an earlier result's state. An unknown that it lacks starts as declared."""
        problem, ranges = self.problem, self._ranges.copy()
        for index, name in enumerate(problem.names):
            if name in state.cells:
                values = state.cells[name].values - problem.references[index]
                ranges[index] = values.min(), values.max()
        # Between the cells' means, a temperature may pass the highest of them.
        heats, (low, high) = problem.temperatures, self.inputs.bounds
        slack = _BEYOND_BOUNDS * self.inputs.sizes[0]
        reached = ranges[heats] + problem.references[0]
        low = -np.inf if reached.min(initial=np.inf) < low - slack else low
        high = np.inf if reached.max(initial=-np.inf) > high + slack else high
        self._widen(ranges, (low, high), state.error)
        self.start, self.is_flat = state, self.is_flat and state.is_flat

    def share_ranges(self, other: TransientScheme) -> None:
        """Allow for the values that another stage of the same run gives the unknowns."""
        order = [other.problem.names.index(name) for name in self.problem.names]
        shift = np.take(other.problem.references, order) - self.problem.references
        self._widen(
            other._ranges[order] + shift[:, None], other.inputs.bounds, other.inputs.inherited_error
        )
        self.is_flat &= other.is_flat

    def _widen(self, ranges: np.ndarray, bounds: tuple[float, float], error: float) -> None:
        own, (low, high) = self._ranges, self.inputs.bounds
        own[:, 0], own[:, 1] = np.fmin(own[:, 0], ranges[:, 0]), np.fmax(own[:, 1], ranges[:, 1])
        heats = [equation.unknown.is_temperature for equation in self.problem.equations]
        own[heats] = own[heats].min(initial=np.inf), own[heats].max(initial=-np.inf)
        self.inputs = self.inputs._replace(
            sizes=np.ptp(own, axis=1),
            bounds=(min(low, bounds[0]), max(high, bounds[1])),
            inherited_error=float(np.maximum(self.inputs.inherited_error, error)),
        )

    def prepare(self) -> None:
        """Make the pilot run, unless it has been made or is not needed."""
        while not self.pilot_ends and (self._probe_times is None or self.until):
            with np.errstate(all="ignore"):
                ends = [step.end for step in self.pilot()[2]]
            if self._event and not self._event.holds_at_start and ends[-1] < _EARLY * self.horizon:
                self.horizon = ends[-1]
            else:
                self.pilot_ends = ends

    def take_as_pilot(self, run: TransientSolution) -> None:
        """Let another run than the pilot set the output times."""
        ends, sharp = run.record.ends, self.pilot_sharp
        if sharp:
            self.pilot_sharp = list(np.interp(ends, self.pilot_ends, sharp) > 0)
        self.pilot_ends, self.horizon = ends, run.end
        vars(self).pop("output_times", None)

    def guess(self, space: Space) -> np.ndarray:
        """Where the search for any initial values that are not given starts."""
        return initial.at_feed(space)

    def limiter(self) -> tuple[float, float]:
        """Until when a limiter is needed, and the tolerance of the steps until then."""
        return 0.0, self.tolerance

    def keep(self, times: np.ndarray) -> None:
        """Make the times at which probes will read the run its output times."""
        check_readings(times, self.problem.duration)
        self._probe_times = np.unique(np.minimum(times, self.problem.duration))

    def precision(self, level: int) -> float:
        """The relative error of the steps in time that the extrapolation may not remove."""
        return self.tolerance / 20 / 2**level

    def solve(self, level: int) -> TransientSolution:
        """The run ends at its duration, at its event, or where it meets an obstacle."""
        self.prepare()
        with np.errstate(all="ignore"):
            equations, state, steps = self._replayed(level) or self.run(level)
            record = self._under_way = self._recorder(equations, state, self.output_times, level)
            for step in steps:
                record.follow(step)
            solution, self._under_way = self._solution(record), None
            return solution

    def so_far(self) -> TransientSolution | None:
        """The run that was under way, which may be a pilot run, up to its last step."""
        record = self._under_way
        with np.errstate(all="ignore"):
            if isinstance(trail := record, Trail) and trail.steps:
                t = np.array([0.0, *(step.end for step in trail.steps)])
                times = OutputTimes(t, t[1:-1], t[:-1], np.zeros(t.size, dtype=bool))
                record = self._recorder(trail.equations, trail.first, times, 0)
                for step in trail.steps:
                    record.follow(step)
            return self._solution(record) if isinstance(record, Recorder) and record.ends else None

    def _recorder(
        self, equations: TransientEquations, state: np.ndarray, times: OutputTimes, level: int
    ) -> Recorder:
        inputs = self.inputs
        if self.start is not None:
            inputs = inputs._replace(hottest=None, starts_as_declared=False)
        return Recorder(equations, state, times, inputs, self.precision(level))

    def _solution(self, record: Recorder) -> TransientSolution:
        is_met = self._event is not None and self._event.is_met
        if is_early := record.reached < self.problem.duration:
            record.end_early()
        solution = TransientSolution(record, self.snapshot)
        if record.inputs.starts_as_declared:  # Later, the user's function may mean something else.
            z = solution.stations()[:, None]
            solution.declared_start = initial.initial_nodes(record.problem, solution.r, z)
        solution.has_condition, solution.has_met_condition = self.until is not None, is_met
        solution.obstacle = self.limits.obstacle if is_early and not is_met else None
        return solution

    def equations(self, level: int, limited: bool = False) -> TransientEquations:
        """They are kept from one cycle to the next."""
        if self._grid != (level, self.counts):
            self._grid, self._assembled = (level, dict(self.counts)), {}
        if limited not in self._assembled:
            space = self.space(level, limited)
            self._assembled[limited] = TransientEquations(space, self._storages)
        return self._assembled[limited]

    def conserved(self, level: int, state: BedState) -> np.ndarray:
        """A state's conserved variables, on the grid of this level."""
        equations = self.equations(level)
        return equations.conserved(state.on(equations.space, self._storages))

    def state_of(self, level: int, conserved: np.ndarray) -> BedState:
        equations = self.equations(level)
        return BedState.of(equations.space, equations.excesses(conserved))

    def weights(self, level: int, vector: np.ndarray) -> np.ndarray:
        """They make a norm the root mean square over the bed, of what is stored, in ranges."""
        return _weights(self.equations(level).space, self.inputs.sizes, vector)

    def run(self, level: int) -> Run:
        """The equations of a level, their initial state, and the steps from there."""
        equations = self.equations(level, limited=self.limiter()[0] > 0)
        plain, start = self.equations(level).space, self.start
        known = None if start is None else start.on(plain, self._storages)
        vector = initial.initial_vector(plain, self.marks, self.guess, self.schedule.margin, known)
        state = np.concatenate((equations.conserved(vector), np.zeros(equations.total_count)))
        control = self._control(equations, state, level, self.limiter()[1])
        integrator = Integrator(equations, state, control)
        self._event = self._watch(equations, state)
        steps = self._steps(integrator, state, level)
        self._under_way = trail = Trail(equations, state)
        steps = self.limits.followed(steps, integrator, level, vector.size, self.is_flat)
        return (
            equations,
            state,
            trail.follow(self._until_event(steps), lambda: self._under_way is trail),
        )

    def pilot(self) -> Run:
        """A run on the coarsest grid. Unless it is long, it is kept in case that grid stays."""
        equations, state, steps = self._replayed(0) or self.run(0)

        def kept() -> Iterator[Step]:
            taken: list[Step] = []
            for step in steps:
                if is_short := len(taken) * state.size < _LARGEST_PILOT:
                    taken.append(step)
                yield step
            if is_short and not self.limits.obstacle:
                run = equations, state, taken
                self._pilot = (dict(self.counts), self.horizon), self.start, run

        return equations, state, kept()

    def _replayed(self, level: int) -> Run | None:
        pilot, self._pilot = self._pilot, None
        is_same = pilot and pilot[0] == (self.counts, self.horizon) and pilot[1] is self.start
        return pilot[2] if pilot and is_same and level == 0 else None

    def _watch(self, equations: TransientEquations, state: np.ndarray) -> Event | None:
        def bed(vector: np.ndarray, t: float) -> Solution:
            solution = self.snapshot(equations.space, vector, self.inputs.just_before(t))
            solution.is_hottest_at_inlet = False
            return solution

        if self.until is None:
            return None
        event = Event(self.until, equations, bed, state)
        if event.holds_at_start and not self.problem.stages:
            raise InputError(
                f"stop_when would end the run at once: {self.until.text} is true at t = 0. "
                "Give the condition that is to become true."
            )
        return event

    def _until_event(self, steps: Iterator[Step]) -> Iterator[Step]:
        event = self._event
        for step in steps:
            yield step if event is None else event.cut(step)
            if event is not None and event.is_met:
                return

    def _steps(self, integrator: Integrator, state: np.ndarray, level: int) -> Iterator[Step]:
        schedule, until = self.schedule, self.limiter()[0]
        is_limited = until > 0
        for first, last, longest in schedule.spans:
            longest *= 0.7**level if longest < last - first else 1
            for low, high in pairwise(
                [first, until, last] if first < until < last else [first, last]
            ):
                if is_limited and low >= until:
                    plain, is_limited = self.equations(level), False
                    integrator.switch(plain, self._control(plain, state, level, self.tolerance))
                yield from integrator.steps(
                    low, high, longest, low in schedule.jumps, schedule.margin
                )

    def _control(
        self, equations: TransientEquations, state: np.ndarray, level: int, tolerance: float
    ) -> StepControl:
        """A small cell counts for less in a step's error, as it holds less. So does an unknown
        that only follows a slower one."""
        problem, space, duration = self.problem, equations.space, self.horizon
        owners, y = space.owners, state[: space.owners.size]
        spreads = [np.ptp(y[owners == index]) for index in range(len(problem.names))]
        sizes = np.maximum(self.inputs.sizes, np.maximum(problem.scales, spreads))
        volumes = np.bincount(owners, space.volumes)
        stored = np.bincount(owners, equations.masses(self.schedule.margin, y)) / volumes
        times = np.minimum(stored / (problem.pseudo_capacities + 1e-300), duration)
        weights = np.maximum(times / max(times.max(), 1e-300), _LEAST_WEIGHT)
        error = _STEP_ERROR * tolerance * sizes / 4**level
        if equations.melting:
            error *= _MELTING_SLACK * 2**level * min(_LOOSEST_MELTING / tolerance, 1.0)
        allowed = error / weights
        for index in equations.melting:
            allowed[problem.showing("mean", index)] = allowed[index] * _MEAN_SLACK ** min(level, 2)
            allowed[index] *= _SHELL_SLACK ** min(level, 2)
        settled = error * 2**level if equations.melting else error
        first = FIRST_STEP * duration
        if self._probe_times is not None:
            since = self._probe_times[:, None] - self.schedule.jumps
            first = min(first, since[since > 4 * self.schedule.margin].min(initial=np.inf) / 4)
        shares, is_fast = self.shares(space), weights < _FAST
        if self.schedule.is_passive:  # No temperature then meets a limit, and each is extrapolated.
            is_fast[problem.temperatures] = False
        return StepControl(
            allowed[owners] / np.sqrt(shares),
            (_NEWTON_ERROR * settled / np.maximum(weights, _FAST))[owners],
            is_fast[owners],
            first,
            2.0 if y.size > _FEW_ENTRIES else 1.2,
            equations.kinks,
        )

    def shares(self, space: Space) -> np.ndarray:
        """The size of each entry's cell, over the mean of its unknown's."""
        means = np.bincount(space.owners, space.volumes) / np.bincount(space.owners)
        return space.volumes / means[space.owners]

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
            if self.until is not None and ends[-1] < schedule.duration:
                t = np.union1d(t, _overrun(t[t < ends[-1]][-2:], ends[-1], schedule.duration))
        step = np.searchsorted(ends, t).clip(0, len(ends) - 1)
        sharp = np.array(self.pilot_sharp or [False] * len(ends))
        sharp = (sharp | np.roll(sharp, 1) & (np.arange(len(sharp)) > 0))[step] & (t > 0)
        since = np.searchsorted(schedule.jumps, t)  # A front is sharp from the jump that made it.
        for jump in np.unique(since[sharp]):
            sharp |= (since == jump) & (t <= t[sharp & (since == jump)].max())
        breaks = np.union1d(schedule.edges[1:-1], firsts[firsts < schedule.duration])
        return OutputTimes(t, breaks, schedule.jumps, sharp)


def _overrun(last_two: np.ndarray, end: float, duration: float) -> np.ndarray:
    """Output times beyond the pilot run's event, which a finer grid may meet later."""
    t = end + max(np.ptp(last_two), end / 1000) * np.cumsum(_OVERRUN ** np.arange(40))
    return t[t < duration]


def check_readings(times: np.ndarray, duration: float) -> None:
    if not ((times >= 0) & (times <= duration * (1 + 1e-9))).all():
        raise InputError(
            f"The readings run from t = {times.min():g} to {times.max():g} s, and the case "
            f"from 0 to {duration:g} s. Set duration to cover them."
        )


def _weights(space: Space, sizes: np.ndarray, vector: np.ndarray) -> np.ndarray:
    problem, owners = space.problem, space.owners
    stores = np.array([equation.stores for equation in problem.equations])
    spreads = [np.ptp(vector[owners == index]) for index in range(len(stores))]
    sizes = np.maximum(sizes, np.maximum(problem.scales, spreads))
    shares = space.volumes / np.bincount(owners, space.volumes)[owners]
    return np.sqrt(shares / stores.sum()) * (stores / sizes)[owners]


def _by_particle(space: Space, vector: np.ndarray) -> np.ndarray:
    """The vector with each particle's values replaced by their mean."""
    assert isinstance(space, FiniteVolumes) and space.sections.particles and space.rings.shells
    nodes = vector.take(space.sections.particles.places)
    return space.vector(np.einsum("n,un...->u...", space.rings.shells.volumes, nodes))


def state_after(run: TransientSolution) -> BedState:
    return BedState.of(run.record.space, run.record.vectors[-1])


def extrapolated_state(runs: Sequence[TransientSolution]) -> BedState:
    """The state at the end of a run, from its three finest grids, with its estimated error."""
    finest = runs[-1]
    equations, storages = finest.record.equations, finest.record.equations.storages
    coarse, middle, fine = (
        equations.conserved(state_after(run).on(equations.space, storages)) for run in runs
    )
    weights = _weights(equations.space, finest.inputs.sizes, fine)
    correction = (fine - middle) / 3
    change = 4 * correction - (middle - coarse) / 3
    if equations.melting:  # A front in a particle is not extrapolated. What counts is its heat.
        change, correction = _by_particle(equations.space, fine - middle), 0.0 * fine
    error = np.linalg.norm(weights * change)
    if finest.times.sharp[-1]:  # Extrapolation across a front would invent values.
        error, correction = error + np.linalg.norm(weights * 3 * correction), 0.0 * fine
    error += finest.precision + finest.start_error + finest.inputs.inherited_error
    state = BedState.of(equations.space, equations.excesses(fine + correction))
    return BedState(state.cells, np.nan if runs[0] is finest else float(error))
