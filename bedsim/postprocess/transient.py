"""The course of a run on one grid: the moments kept, the heat stored, the highest temperature."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bedsim.discretise.cells import GAUSS_POINTS, GAUSS_WEIGHTS
from bedsim.discretise.evolution import Evolution
from bedsim.errors import ImpossibleState
from bedsim.model.fields import Field, Points
from bedsim.model.problem import Problem
from bedsim.postprocess.bounds import BLOW_UP, Breach, find_breach
from bedsim.postprocess.hot_spot import across, peak
from bedsim.postprocess.measuring import Quantity
from bedsim.postprocess.solution import Solution
from bedsim.schemes.direct import Direct
from bedsim.solvers import richardson
from bedsim.solvers.time_steps import STAGE_WEIGHTS, STAGES, Step, Stepper
from bedsim.support.interpolation import along_first, in_rows

HIGHEST = ("", "_position", "_radius", "_time")
_LEAST_RANGE = 1e-3
"""In K. In a bed where nothing happens, the range is that of the round-off."""
_FLAT = 1e-6
"""The share of the range within which two temperatures are as high as each other."""


class Moments(NamedTuple):
    """The times at which every grid of a run keeps its cells' values."""

    t: np.ndarray
    breaks: np.ndarray
    """Those among them across which nothing is smooth."""
    blind: np.ndarray
    """The jumps. From each to the next moment, the bed was not followed closely."""
    sharp: np.ndarray
    """Whether, at each, the bed holds a front that the slabs do not resolve."""


class Givens(NamedTuple):
    """What every grid of a run knows beforehand."""

    moments: Moments
    sizes: np.ndarray
    """The range of each unknown's initial and boundary values."""
    bounds: tuple[float, float]
    """Which no temperature can pass. They are infinite if heat is released or taken up."""
    hottest: Hottest | None
    """Among the given initial values."""


class Hottest(NamedTuple):
    temperature: float
    z: float
    r: float
    t: float


class Log:
    """Follows the steps. It keeps a table for each moment, and a few numbers for each step."""

    def __init__(self, stepper: Stepper, givens: Givens, y: np.ndarray, precision: float) -> None:
        self._stepper, self._givens, self._precision = stepper, givens, precision
        self.system, self.problem = stepper.system, stepper.system.problem
        count = len(givens.moments.t)
        self.vectors = np.empty((count, y.size))
        self.stored = np.zeros((count, len(self.problem.names)))
        """By moment and unknown, since the start, in J for heat."""
        self.totals = np.zeros((5, len(self.problem.names)))
        """The parts of the `Ledger`, added up over the time."""
        self.largest_stored = self._stored = np.zeros(len(self.problem.names))
        self.breach: Breach | None = None
        self.vectors[0], self._kept, self.steps = y, 1, 0
        self.lowest, self.highest = self._extremes(y)
        self._tops = [givens.hottest] if givens.hottest else []
        self._best = self._tops[0].temperature if self._tops else -np.inf
        if self.problem.has_temperature and not givens.hottest:
            self._tops.append(self._hottest(0.0, y))

    def _extremes(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = self.system.packing.table(y.reshape(self._stepper.shape))
        return table.min(axis=(1, 2)), table.max(axis=(1, 2))

    def follow(self, steps: Iterable[Step]) -> None:
        t = self._givens.moments.t
        for step in steps:
            times = step.start + (step.end - step.start) * STAGES
            stages, self.steps = step.at(times).T, self.steps + 1
            self._add_flows(step, times, stages)
            while self._kept < len(t) and t[self._kept] <= step.end:
                self.vectors[self._kept] = step.at(t[self._kept])
                self.stored[self._kept] = self._stored + self._gained(step, t[self._kept])
                self._kept += 1
            self._stored = self._stored + self._gained(step, step.end)
            self.largest_stored = np.maximum(self.largest_stored, np.abs(self._stored))
            self._watch_bounds(step.end, stages[-1])
            if self._tops:
                self._watch_hottest(step, times, stages)

    def _add_flows(self, step: Step, times: np.ndarray, stages: np.ndarray) -> None:
        weights = (step.end - step.start) * STAGE_WEIGHTS
        if self._stepper.is_fixed:  # The flows of the mean state are then the mean flows.
            times, stages, weights = (
                times[:1],
                STAGE_WEIGHTS[None] @ stages,
                weights.sum(keepdims=True),
            )
        for t, y, weight in zip(times, stages, weights, strict=True):
            self.totals += weight * self.system.flows(self._stepper.table(t, y))

    def _gained(self, step: Step, until: float) -> np.ndarray:
        """∫ M dy over a step up to that time, by unknown."""
        table, stores = self._stepper.table, self.system.stores
        if self.system.has_fixed_capacities:
            rise = table(until, step.at(until) - step.at(step.start))
            return (stores(rise) * rise).sum(axis=(1, 2))
        length = until - step.start
        times, nudge = step.start + length * GAUSS_POINTS, 1e-3 * length
        rises = (step.at(times + nudge) - step.at(times - nudge)).T * (500 * GAUSS_WEIGHTS[:, None])
        parts = (
            stores(table(t, step.at(t))) * table(t, rise)
            for t, rise in zip(times, rises, strict=True)
        )
        return np.sum(list(parts), axis=(0, 2, 3))

    def _watch_bounds(self, t: float, y: np.ndarray) -> None:
        low, high = self._extremes(y)
        is_further = (low < self.lowest).any() or (high > self.highest).any()
        self.lowest, self.highest = np.minimum(self.lowest, low), np.maximum(self.highest, high)
        if not (is_further and self.problem.has_bounds_to_check):
            return
        table = self._stepper.table(t, y)
        breach = find_breach(self.problem, self.system.slabs.centres, table, self._precision)
        if breach is not None:
            error = self.breach.error if self.breach else _at_time(breach.error, t)
            if np.abs(table).max() > BLOW_UP * max(self.problem.scales):
                raise error
            self.breach = Breach(max(breach.depth, self.breach.depth if self.breach else 0), error)

    def _hottest(self, t: float, y: np.ndarray) -> Hottest:
        system, problem = self.system, self.problem
        z, r, reference = system.slabs.faces, system.rings.faces, problem.references[0]
        nodes = system.nodes(self._stepper.table(t, y), problem.temperatures)
        inside = (z >= problem.grid.start) & (z <= problem.grid.length)
        z, nodes = z[inside], np.minimum(nodes[:, inside], self._givens.bounds[1] - reference)
        curve = np.max([across(r, each) for each in nodes], axis=0)
        height, place = peak(z, system.slabs.breaks, curve)
        noise = _FLAT * self._givens.sizes[0]
        if curve[0] >= height - noise or reference + height >= self._givens.bounds[1]:
            place = z[(curve >= curve.max() - noise).argmax()]
        ring = nodes[:, np.abs(z - place).argmin()].max(axis=0)
        radius = r[(ring >= ring.max() - noise).argmax()]
        return Hottest(min(reference + height, self._givens.bounds[1]), place, radius, t)

    def _watch_hottest(self, step: Step, times: np.ndarray, stages: np.ndarray) -> None:
        if self._best >= self._givens.bounds[1]:
            return
        if step.is_first:  # An inlet has its new value from the jump on.
            top = self._hottest(step.end, stages[-1])
            found = [top._replace(t=step.start) if top[0] >= self._givens.bounds[1] else top]
        else:
            found = [self._hottest(t, y) for t, y in zip(times, stages, strict=True)]
            heights = [top.temperature for top in (self._tops[-1], *found)]
            curve = np.polyval(np.polyfit([0, *STAGES], heights, 3), np.linspace(0, 1, 33))
            if curve.max() > max(self._best, *curve[[0, -1]]) + _FLAT * self._givens.sizes[0]:
                found.insert(0, self._top_within(step))
        self._tops += found
        self._best = max(self._best, *(top.temperature for top in found))

    def _top_within(self, step: Step) -> Hottest:
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda t: -self._hottest(t, step.at(t)).temperature, bounds=(step.start, step.end),
            options={"xatol": 2e-3 * (step.end - step.start), "maxiter": 12},
        )  # fmt: skip
        return self._hottest(found.x, step.at(found.x))

    def hottest(self, span: float) -> tuple[Hottest, Hottest] | None:
        """The highest temperature of the run, and how far its place and time are uncertain.

        Where it is reached more than once, or is held, they are those of the first time.
        """
        if not self._tops:
            return None
        tops = np.array(sorted(self._tops, key=lambda top: top.t))
        best = tops[tops[:, 0].argmax()]
        near = tops[tops[:, 0] >= best[0] - max(_FLAT, self._precision) * span]
        if best[0] >= self._givens.bounds[1] and best[3] in self._givens.moments.blind:
            near = best[None]
        elif best[0] >= self._givens.bounds[1]:  # It may only be approached, until the end.
            near = np.vstack((near, [*best[:3], self._givens.moments.t[-1]]))
        return Hottest(*best), Hottest(*np.abs(near - best).max(axis=0))


def _at_time(error: ImpossibleState, t: float) -> ImpossibleState:
    return ImpossibleState(f"By t = {t:.3g} s: {error}")


class Course(Direct):
    """The bed at the end of a run, with the moments that led to it."""

    method = "in time"

    def __init__(self, log: Log, givens: Givens, first: float, precision: float) -> None:
        self.evolution: Evolution = log.system
        self.log, self.givens, self.moments, self._precision = (
            log,
            givens,
            givens.moments,
            precision,
        )
        super().__init__(*self._held(len(self.moments.t) - 1), first)
        self._settle(self)

    def _settle(self, solution: Direct) -> Direct:
        solution.precision, solution.floor = self._precision, 100 * self._precision
        solution.is_hottest_at_inlet = False  # Heat that was stored may lie anywhere.
        return solution

    def _table(self, moment: int) -> tuple[float, np.ndarray]:
        """A moment at an edge is the one before it, but for the start."""
        margin = 1e-11 * self.moments.t[-1]
        vector = self.log.vectors[moment].reshape(self.evolution.slabs.size, -1)
        return max(self.moments.t[moment] - margin, margin), self.evolution.packing.table(vector)

    def _held(self, moment: int) -> tuple[Any, np.ndarray]:
        t, table = self._table(moment)
        system = self.evolution.held_at(t)
        shift = np.subtract(self.evolution.problem.references, system.problem.references)
        return system, table + shift[:, None, None]

    def at(self, moment: int) -> Direct:
        """The bed at the moment of this index."""
        return self._settle(Direct(*self._held(moment), self._first))

    @property
    def calls_back(self) -> bool:
        problem = self.evolution.timeless
        initials = [e.unknown.initial for e in problem.equations]
        read = (
            *problem.fields(),
            *initials,
            *(r.expression for r in problem.grid.results.values()),
        )
        return any(getattr(field, "opaque", False) for field in read)

    def extrapolate(
        self, coarse: float, middle: float, fine: float, level: int
    ) -> tuple[float, float]:
        """The error along z is of a higher order than across, and may offset it on the coarsest
        grid. The order that is seen is then below two, but the second-order part still stands."""
        value, error = richardson.extrapolate(coarse, middle, fine, level)
        first, second = middle - coarse, fine - middle
        if value == fine and abs(first) > 1.25 * abs(second) > 0 and not self.moments.sharp[-1]:
            value, error = fine + second / 3, abs(4 * second - first) / 3
            if 1 < first / second < 4:  # If it is a true order, this much is still to come.
                error = max(error, 2 * abs(second / (first / second - 1) - second / 3))
        return value, error

    def temperatures(self, z: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The temperature on the grid's radii, at pairs of z and t."""
        system, moments = self.evolution, self.moments
        times, rows = np.unique(t, return_inverse=True)
        found = np.empty((len(z), len(self.r)))
        for row, time in enumerate(times):
            vector = along_first(moments.t, moments.breaks, self.log.vectors, np.array([time]))
            margin = 1e-11 * moments.t[-1]
            system.move_to(max(time - margin, margin))
            with np.errstate(all="ignore"):
                table = system.packing.table(vector.reshape(system.slabs.size, -1))
                (nodes,) = system.nodes(table, [0])
            found[rows == row] = along_first(
                self.slabs.faces, self.axial_breaks, nodes, z[rows == row]
            )
        return found + system.problem.references[0]

    def amend(
        self, quantities: dict[str, Quantity], span: float, breach: Breach | None
    ) -> tuple[dict[str, Quantity], float, Breach | None]:
        problem, log, precision = self.problem, self.log, self.precision
        if problem.has_temperature:
            heats = problem.temperatures
            whole = max(self.givens.sizes[0], log.highest[heats].max() - log.lowest[heats].min())
            whole = max(whole, span, _LEAST_RANGE)
            quantities = _rescaled(self, quantities, span, whole)
            span = whole
        groups = {f"{name}_imbalance": [i] for i, name in enumerate(problem.names)}
        for name, indices in (groups | {"energy_imbalance": problem.energy}).items():
            if name in quantities and indices and name not in problem.grid.results:
                quantities[name] = Quantity(self._imbalance(indices), np.inf, precision)
        if problem.energy:
            scale = log.largest_stored[problem.energy].sum()
            room = self.evolution.stores(self._table(-1)[1])[problem.energy].sum() * span
            entered, left, _, *lost = log.totals[:, problem.energy].sum(axis=1)
            moved = abs(entered - left) + np.abs(lost).sum()  # Gains and losses may cancel.
            scale = max(scale, np.clip(moved, 1e-3 * room, 0.4 * room))
            value = float(log.stored[-1, problem.energy].sum())
            noise, balances = precision * scale, [problem.equations[i] for i in problem.energy]
            ought_to_close = all(e.flow.axial.depends <= {"r"} for e in balances)
            if ought_to_close and any(e.capacity.nonlinear for e in balances):
                # The steps do not conserve heat exactly then, and finer grids may not show it.
                noise += abs(self._imbalance(problem.energy)) * scale
            quantities["stored_energy"] = Quantity(value, scale, noise)
        if found := log.hottest(span):
            for ending, value, blur in zip(HIGHEST, *found, strict=True):
                scale, noise = (np.inf, blur) if ending else (span, precision * span)
                quantities[f"highest_temperature{ending}"] = Quantity(float(value), scale, noise)
        return quantities, span, log.breach

    def _imbalance(self, indices: list[int]) -> float:
        """What the balance over the whole run leaves open, as a share of its largest part."""
        entered, left, generated, *lost = parts = self.log.totals[:, indices].sum(axis=1)
        stored = self.log.stored[-1, indices].sum()
        largest = max(np.abs(parts).max(), self.log.largest_stored[indices].max(), 1e-300)
        first = self.problem.equations[indices[0]]
        if not first.flows:  # Its gains and losses may cancel.
            damping = self.problem.damping(first) * self.problem.scales[indices[0]]
            largest = max(largest, damping * self.evolution.volumes.sum() * self.moments.t[-1])
        return float((entered - left + generated - sum(lost) - stored) / largest)


def _rescaled(
    course: Course, quantities: dict[str, Quantity], span: float, whole: float
) -> dict[str, Quantity]:
    """Measure the temperatures against the `whole` range of the run, and not the last one.

    The front may not have reached the exit, or the bed may have cooled down. The results that
    divide by a difference there are then asked for no more digits than that difference has.
    """
    problem, found = course.problem, dict(quantities)
    sample = course.sample(np.array([problem.grid.length]))
    cup, at_wall = abs(sample.cup[0, 0]), abs(sample.nodes[0, 0, -1])
    differences = {
        "ntu": cup,
        "overall_coefficient": cup,
        "wall_nusselt": at_wall,
        "layer_nusselt": at_wall,
    }
    for name, (value, scale, noise) in quantities.items():
        if name in differences and name not in problem.grid.results:
            gain = max(whole / max(differences[name], 1e-300), 1.0) if cup == cup else 1.0
            size = max(scale, 1.0) if name == "ntu" else scale
            value = np.nan if gain * course.floor > 1 and not problem.varying else value
            found[name] = Quantity(value, size * gain, size * gain * course.precision)
        elif scale == span:
            found[name] = Quantity(value, whole, noise + course.precision * (whole - span))
        elif name.endswith("heat_duty") and name not in problem.grid.results:
            lost = course.log.totals[4 if name.startswith("inner") else 3, problem.energy].sum()
            capacity = course.evolution.stores(course._table(-1)[1])[problem.energy].sum()
            scale = max(scale, max(abs(lost), capacity * _LEAST_RANGE) / course.moments.t[-1])
            found[name] = Quantity(value, scale, course.precision * scale)
        elif name.endswith("_spot_position"):  # A top that travels flattens, splits and merges.
            found[name] = Quantity(value, np.inf, noise)
    return found


def probe(
    solutions: tuple[Solution, ...], r: np.ndarray, z: np.ndarray, t: np.ndarray, span: float
) -> tuple[np.ndarray, np.ndarray]:
    """The extrapolated temperature, and its estimated error, at points in the bed and in time."""
    courses: Any = solutions
    finest = courses[-1]
    values, errors = richardson.extrapolate_nodes(*(each.temperatures(z, t) for each in courses))
    grid, rows = (finest.r, finest.radial_breaks), np.arange(len(r))
    value = in_rows(*grid, values, rows, r)
    error = np.abs(value - in_rows(*grid, values, rows, r, width=4))
    error += in_rows(*grid, errors, rows, r, width=2) + finest.precision * span
    if (is_start := t <= 0).any():
        value[is_start], error[is_start] = _given_start(
            finest, r[is_start], z[is_start], value[is_start], error[is_start]
        )
    return value.clip(*finest.givens.bounds), error


def _given_start(course: Course, r: Any, z: Any, value: Any, error: Any) -> tuple[Any, Any]:
    problem: Problem = course.evolution.timeless
    initial = problem.heat.unknown.initial
    if isinstance(initial, Field) and not (initial.nonlinear or problem.heat.capacity.is_zero):
        return initial.at(Points(r, z)), 0.0
    return value, error
