"""The grids of a run in time. A rough first run shows where slabs, and when moments, are needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.evolution import Evolution
from bedsim.discretise.layout import Counts, Layout, subdivide
from bedsim.discretise.schedule import Schedule
from bedsim.errors import ConvergenceError, InputError, UnitWarning, warn
from bedsim.model.fields import Field
from bedsim.model.grid import cylindrical_mesh
from bedsim.model.plausibility import COLDEST
from bedsim.model.problem import Problem
from bedsim.postprocess.transient import Course, Givens, Hottest, Log, Moments
from bedsim.schemes.direct import Guess
from bedsim.schemes.steady import Declare, RingScheme
from bedsim.solvers import start
from bedsim.solvers.time_steps import Accuracy, Step, Stepper
from bedsim.support.progress import progress

MakeLayout = Callable[[Problem, Counts | None], Layout]
MOST_ENTRIES = 50_000
"""Cells times unknowns. With its factors and moments, a grid this large takes about 500 MB."""
MOST_WORK = 6e6
"""Entries times steps on one grid, which is about half a minute."""
MOST_STEPS = 50_000
_FIRST_STEP = 3e-3
"""After a jump, as a share of the duration, on the coarsest grid."""
_STEP_ERROR = 2.0
"""Allowed in a step on the coarsest grid, in tolerances. Radau's own estimate is of third order,
and overstates the error of its fifth-order step many times."""
_ROUGH = {True: 30.0, False: 5.0}
"""The roughness, in tolerances, that the coarsest grid may have, by whether heat is only moved
about. A source is of second order along z, and makes peaks that need more slabs."""
_SHARP = 5e-3
"""The roughness at which a front ripples by more than an error estimate can excuse."""
_UNSMOOTHED = 1.5
"""Where nothing smooths a jump, this times its height is the share of that which finds it."""
_LOW_JUMP = 0.1
"""A jump of this share of the range is found even if it is not among the given values."""
_RIPPLE = 0.15
"""How much of its height a jump ripples by without the limiter."""
_EVEN, _LIMITED_SLABS = 0.85, 36
"""With the limiter: the share of the slabs that is spread evenly, and how many the coarsest grid
has, or twice that with one ring. The work grows as their square, and resolves no front."""
_BRIEF = 0.03
"""The share of the run for which a front may be too sharp without calling for the limiter."""
_LIMITED_TOLERANCE = 1e-3
"""Of the steps with the limiter. A front then ripples by less than 0.1 % of its height."""
_AFTER_FRONT = 1.3
"""The limiter stays on for this many times as long as the first run held a sharp front."""
_LAST_LEVEL = 6
_SMOOTHING = 4
"""The slabs of the coarsest grid over which a change in width is spread."""
_MOST_SPLIT = 4
"""Into how many parts a slab is cut between one rough run and the next."""


class TimeLayout(Layout):
    """Each slab costs much more in time, so the first ones are not as thin as a steady grid's."""

    def __init__(self, problem: Problem, counts: Counts | None = None) -> None:
        super().__init__(problem, counts)
        heats = [problem.equations[index] for index in problem.energy] or [problem.heat]
        stored = sum(problem.typical(e.capacity) for e in heats)
        across = sum(problem.typical(e.conductivity.radial) for e in heats)
        walls = [wall for e in heats for wall in e.unknown.walls]
        lost = sum(problem.typical(wall.coefficient) for wall in walls) * problem.grid.radius
        has_flux = any(not wall.flux.is_zero for wall in walls)
        self.steepness = 1.0 if has_flux else 1 - (across + 1e-300) / (across + lost + 1e-300)
        """The bed's share in the resistance to the wall: 0 if it is adiabatic, 1 if it is held."""
        self.first_cell = 0.5 * 0.04**self.steepness
        if stored and across:
            self.penetration = np.sqrt(across * problem.duration / stored)


class TimeScheme:
    """Each level halves the rings, the slabs and the error allowed in a step."""

    def __init__(
        self, declare: Declare, problem: Problem, tolerance: float, counts: Counts | None = None,
        layout: MakeLayout | None = None,
    ) -> None:  # fmt: skip
        self.declare, self.problem, self.tolerance = declare, problem, tolerance
        self.schedule = Schedule(problem)
        self._times: np.ndarray | None = None
        self._marks = _mark_initial_steps(problem)
        self.layout = (layout or TimeLayout)(problem, counts)
        self._has_own_rings = layout is not None
        self.counts = self.layout.counts
        self._is_flat = _is_flat(problem)
        self._guess = _steady_guess(problem)
        self._r = self._coarsest_rings()
        self._ends: list[float] = []
        self._sharp: list[bool] = []
        self._work: dict[int, float] = {}
        self._last_steps = 0
        self._sizes, self._bounds, self._hottest = self._given_values()

    def keep(self, times: np.ndarray) -> None:
        """Keep the moments at which probes will read the temperature, and no others."""
        duration = self.problem.duration
        if not ((times >= 0) & (times <= duration * (1 + 1e-9))).all():
            raise InputError(
                f"The readings run from t = {times.min():g} to {times.max():g} s, and the case "
                f"from 0 to {duration:g} s. Set duration to cover them."
            )
        self._times = np.unique(np.minimum(times, duration))

    @property
    def _is_limited(self) -> bool:
        return bool(self.counts["limited"][0])

    def _prepare(self) -> None:
        """Survey the run, unless an earlier one's counts were given."""
        if len(self.counts.get("parts", ())) != len(self.layout.z) - 1:
            self._survey()

    def _coarsest_rings(self) -> np.ndarray:
        """Graded as a steady grid's, but fewer, since each ring costs much more here."""
        grid, edges = self.problem.grid, self.layout.radial.edges
        if self._is_flat:
            return np.array([grid.inner_radius, grid.radius])
        if "r" not in self.counts and not self._has_own_rings:
            usual = TimeLayout(self.problem)
            rings = max(
                int((len(usual.r) - 1) * (0.27 + 0.33 * usual.steepness)), 4, len(edges) - 1
            )
            shares = np.array(usual.counts["r"]) * rings / (len(usual.r) - 1)
            self.counts["r"] = tuple(int(n) for n in np.maximum(shares.round(), 1))
        return self.layout.r

    def _given_values(self) -> tuple[np.ndarray, tuple[float, float], Hottest | None]:
        problem, grid = self.problem, self.problem.grid
        r = np.union1d(np.linspace(grid.inner_radius, grid.radius, 33), self._marks[0])
        z = np.union1d(np.linspace(grid.start, grid.length, 1025), self._marks[1])
        if all(field.constant is not None for field in start.given_initials(problem).values()):
            r, z = r[:1], z[:1]
        initial = start.initial_nodes(problem, r, z)
        initial = {i: v for i, v in initial.items() if not problem.equations[i].capacity.is_zero}
        ranges = np.array([self.schedule.given_range(i) for i in range(len(problem.names))])
        around = ranges[problem.temperatures].ravel()
        is_warm = np.isfinite(around).any() and around[np.isfinite(around)].min() > COLDEST
        for index, values in initial.items():
            if index in problem.temperatures and is_warm and values.max() <= COLDEST:
                warn(
                    f"The initial {problem.equations[index].unknown.label} is at most "
                    f"{values.max():g} K, far below the boundaries'. If that is in °C, add 273.15.",
                    UnitWarning,
                )
            ranges[index] = min(ranges[index, 0], values.min()), max(ranges[index, 1], values.max())
        heats = [i for i, e in enumerate(problem.equations) if e.unknown.is_temperature]
        low, high = ranges[heats, 0].min(initial=np.inf), ranges[heats, 1].max(initial=-np.inf)
        ranges[heats] = low, high
        sizes = np.maximum(ranges[:, 1] - ranges[:, 0], 0)
        is_steady = start.steady_before(problem) is not None
        bounds = (low, high) if self.schedule.is_passive and not is_steady else (-np.inf, np.inf)
        tops = [
            Hottest(float(values.max()), z[place[0]], r[place[1]], 0.0)
            for index, values in initial.items()
            if index in problem.temperatures and not is_steady
            for place in [np.unravel_index(values.argmax(), values.shape)]
        ]
        return sizes, bounds, max(tops, key=lambda top: top.temperature, default=None)

    def _coarsest_slabs(self) -> np.ndarray:
        """With the limiter they are all but even, as a step can then cross only about one."""
        faces = _split(self.layout.z, self.counts["parts"])
        if not self._is_limited:
            return faces
        shares = _EVEN * (faces - faces[0]) / np.ptp(faces)
        shares += (1 - _EVEN) * np.linspace(0, 1, len(faces))
        total = min(len(faces) - 1, _LIMITED_SLABS * (2 if self._is_flat else 1))
        ends = shares[_places_of(self.layout.axial.edges, faces)]
        wanted = [
            np.linspace(a, b, max(round(total * (b - a)), 2) + 1)[1:] for a, b in pairwise(ends)
        ]
        return np.interp(np.concatenate([ends[:1], *wanted]), shares, faces)

    def _stepper(self, level: int) -> Stepper:
        layout, problem = self.layout, self.problem
        r = self._r if self._is_flat else subdivide(self._r, level)
        z = _smoothly(self._coarsest_slabs(), layout.axial.edges, level)
        if problem.grid.uses_mesh:
            problem = self.declare(lambda grid: cylindrical_mesh(r, z))
        problem = replace(problem, lumped=True) if self._is_flat else problem
        grid = Rings(r, layout.radial), Axis(z, layout.axial)
        return Stepper(Evolution(problem, *grid, self._is_limited), self.schedule)

    def _accuracy(self, level: int, table: np.ndarray) -> Accuracy:
        problem = self.problem
        sizes = np.maximum(self._sizes, np.maximum(problem.scales, np.ptp(table, axis=(1, 2))))
        first = _FIRST_STEP * problem.duration
        if self._times is not None:
            since = self._times[:, None] - self.schedule.jumps
            first = min(first, since[since > 4 * self.schedule.margin].min(initial=np.inf) / 4)
        last = (
            np.array(self._ends)[self._sharp].max() if self._is_limited and self._ends else np.inf
        )
        limited = _LIMITED_TOLERANCE * (self._lowest_jump or _LOW_JUMP) / _LOW_JUMP
        return Accuracy(
            _STEP_ERROR * self.tolerance * sizes / 2**level, first, 0.7**level,
            limited_until=_AFTER_FRONT * last,
            loosening=max(limited / self.tolerance, 1),
        )  # fmt: skip

    def _run(self, stepper: Stepper, level: int) -> tuple[np.ndarray, Iterator[Step]]:
        table = start.initial_table(stepper.system, self._marks, self._guess)
        y = stepper.consistent(0.0, stepper.system.packing.vector(table).ravel())
        return y, self._counted(stepper.steps(y, self._accuracy(level, table)), y.size, level)

    def _counted(self, steps: Iterator[Step], entries: int, level: int) -> Iterator[Step]:
        """Show the progress, and stop a grid that takes far more work than was foreseen."""
        duration, shown = self.problem.duration, 0
        with progress(f"Grid {level + 1} in time", "%", 100) as count:
            for taken, step in enumerate(steps, 1):
                if taken > MOST_STEPS or taken * entries > 5 * MOST_WORK:
                    raise ConvergenceError(
                        f"{taken} steps in time reached only t = {step.end:.4g} s. A front may be "
                        "too sharp, or the bed may oscillate. Shorten the duration, "
                        "add axial conduction, or ask for a looser tolerance."
                    )
                while shown < int(100 * step.end / duration):
                    shown += 1
                    count()
                yield step
        self._work[level], self._last_steps = taken * entries, taken

    def _survey(self) -> None:
        """Split the slabs until the profiles are smooth on them, or are seen never to be."""
        parts = np.ones(len(self.layout.z) - 1, dtype=int)
        width = len(self.problem.names) * (1 if self._is_flat else 4 * (len(self._r) - 1))
        most = min(MOST_ENTRIES // (4 * width), 600)
        sharp = _SHARP * (_UNSMOOTHED * self._lowest_jump if self._lowest_jump else 1)
        # However loose the tolerance, a smooth front is resolved, since the limiter costs more.
        target, earlier = min(_ROUGH[self.schedule.is_passive] * self.tolerance, sharp), np.inf
        for _ in range(4):
            self.counts |= {"parts": tuple(map(int, parts)), "limited": (0,)}
            rough = self._roughness(parts)
            by_step, shares = rough.max(axis=1), np.diff(self._ends, prepend=0) / self._ends[-1]
            # Conduction or exchange soon smooths a step at the start. A true jump travels on.
            self._sharp, is_steep = list(by_step > sharp), by_step > 2 * sharp
            lasting = (by_step * shares)[is_steep].sum()
            travels = len(set(rough[is_steep].argmax(axis=1))) > 2
            if travels and shares[is_steep].sum() > _BRIEF and lasting > 0.6 * earlier:
                parts, is_limited = np.maximum(parts // 2, 1), True
                break
            is_limited = shares[by_step > 4 * sharp].sum() > _BRIEF
            earlier, rough = lasting, rough[self._is_followed()]
            factors = np.maximum((rough.max(axis=0) / target) ** (1 / 3), 1)
            wanted = np.ceil(parts * np.minimum(factors, _MOST_SPLIT) - 0.25).astype(int)
            is_cut = wanted.sum() > most
            if is_cut:
                spare = max(most - parts.sum(), 0) / max(wanted.sum() - parts.sum(), 1)
                wanted = parts + ((wanted - parts) * spare).astype(int)
            gain, parts = (wanted / parts).max(), wanted
            if factors.max() <= _MOST_SPLIT and not is_cut and rough.max() < 4 * sharp:
                self._sharp = list(by_step > 4 * sharp)
                break
            if gain < 1.3:
                break
        self.counts |= {"parts": tuple(map(int, parts)), "limited": (int(is_limited),)}

    @cached_property
    def _lowest_jump(self) -> float | None:
        """As a share of the range, up to `_LOW_JUMP`. None if jumps are smoothed as they travel."""
        problem = self.problem
        index = _carrier_of_jumps(problem)
        if index is None:
            return None
        heights = start.given_jumps(problem, index, self.schedule)
        heights /= max(self._sizes[index], problem.scales[index])
        return float(heights[heights * _RIPPLE > self.tolerance].min(initial=_LOW_JUMP))

    def _is_followed(self) -> np.ndarray:
        """Which of the first run's steps the slabs must resolve: not the instants after a jump."""
        ends, jumps = np.array(self._ends), self.schedule.jumps
        since = ends - jumps[np.searchsorted(jumps, ends) - 1]
        return (since > 0.9 * _FIRST_STEP * ends[-1]) | np.isin(ends, self.schedule.edges)

    def _roughness(self, parts: np.ndarray) -> np.ndarray:
        """By step and by the layout's slab, relative to each unknown's range."""
        stepper, rows, self._ends = self._stepper(0), [], []
        system, firsts = stepper.system, np.cumsum(parts) - parts
        with np.errstate(all="ignore"):
            y, steps = self._run(stepper, 0)
            table = stepper.table(0.0, y)
            low, high = table.min(axis=(1, 2)), table.max(axis=(1, 2))
            for step in steps:
                table = stepper.table(step.end, step.at(step.end))
                low, high = (
                    np.minimum(low, table.min(axis=(1, 2))),
                    np.maximum(high, table.max(axis=(1, 2))),
                )
                gaps = np.array([each.roughness(table) for each in system.axial])
                rows.append(
                    np.maximum.reduceat(np.maximum(gaps[:, 1:], gaps[:, :-1]), firsts, axis=1)
                )
                self._ends.append(step.end)
        sizes = np.maximum(self._sizes, np.maximum(self.problem.scales, high - low))
        flowing = [e.flows for e in self.problem.equations]
        return (np.array(rows) / sizes[:, None])[:, flowing].max(axis=1, initial=0.0)

    @cached_property
    def givens(self) -> Givens:
        return Givens(self._moments(), self._sizes, self._bounds, self._hottest)

    def _moments(self) -> Moments:
        """Each of the first run's steps holds as many as any other."""
        schedule, wanted = self.schedule, self.problem.grid.moments
        ends = np.array(self._ends or [schedule.duration])
        if self._times is not None:
            t, firsts = np.union1d(self._times, schedule.edges), np.empty(0)
        else:
            firsts = ends[
                (np.searchsorted(ends, schedule.jumps, side="right") + 1).clip(0, len(ends) - 1)
            ]
            breaks = np.union1d(schedule.edges, firsts)
            clock = np.concatenate(([0.0], ends))
            marks = np.interp(breaks, clock, np.arange(len(clock)))
            t = breaks
            for (low, high), at in zip(pairwise(marks), breaks, strict=False):
                if at not in schedule.jumps:
                    count = max(round((high - low) * wanted / len(ends)), 4)
                    shares = np.linspace(low, high, count + 1)[1:-1]
                    t = np.union1d(t, np.interp(shares, np.arange(len(clock)), clock))
        step = np.searchsorted(ends, t).clip(0, len(ends) - 1)
        sharp = np.array(self._sharp or [False])
        sharp = (sharp | np.roll(sharp, 1) & (np.arange(len(sharp)) > 0))[step] & (t > 0)
        since = np.searchsorted(schedule.jumps, t)  # A front is sharp from the jump that made it.
        for jump in np.unique(since[sharp]):
            sharp |= (since == jump) & (t <= t[sharp & (since == jump)].max())
        breaks = np.union1d(schedule.edges[1:-1], firsts[firsts < schedule.duration])
        return Moments(t, breaks, schedule.jumps, sharp)

    def cap(self, level: int) -> str | None:
        self._prepare()
        rings = 1 if self._is_flat else (len(self._r) - 1) * 2**level
        entries = rings * (len(self._coarsest_slabs()) - 1) * 2**level * len(self.problem.names)
        if level <= 2 and entries <= 4 * MOST_ENTRIES:
            return None
        if entries > MOST_ENTRIES or level > _LAST_LEVEL:
            return f"{min(MOST_ENTRIES, entries - 1) // len(self.problem.names)} cells in time"
        # With the limiter the steps halve too, and new factors are needed all the way.
        steps = 2 * len(self.problem.names) if self._is_limited else 1.3
        growth = (2 if self._is_flat else 4) * steps
        is_spent = growth * self._work.get(level - 1, 0) > MOST_WORK
        return f"{self._last_steps} steps in time" if is_spent else None

    def solve(self, level: int) -> Course:
        self._prepare()
        stepper, precision = self._stepper(level), self.tolerance / 20 / 2**level
        with np.errstate(all="ignore"):
            y, steps = self._run(stepper, level)
            log = Log(stepper, self.givens, y, precision)
            log.follow(steps)
            return Course(log, self.givens, self.layout.first, precision)


def on_one_grid(scheme: RingScheme, rings: int, slabs: int) -> tuple[Evolution, np.ndarray]:
    """A run on just these numbers of cells, and its initial table. Most slabs are even."""
    problem, grid = scheme.problem, scheme.problem.grid
    marks, layout = _mark_initial_steps(problem), Layout(problem)
    layout.guide = np.array([grid.start, grid.length]), np.array([0, 3 * len(Layout(problem).z)])
    r, z = layout.with_cells(rings, slabs)
    if grid.uses_mesh:
        problem = scheme.declare(lambda grid: cylindrical_mesh(r, z))
    system = Evolution(problem, Rings(r, layout.radial), Axis(z, layout.axial))
    with np.errstate(all="ignore"):
        return system, start.initial_table(system, marks, _steady_guess(scheme.problem))


def _mark_initial_steps(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Give the grid a break on each jump in an initial value. Returns their kinks too, by axis."""
    (r_marks, r_jumps), (z_marks, z_jumps) = (start.initial_marks(problem, axis) for axis in "rz")
    problem.grid.radial_breaks += list(r_jumps)
    problem.grid.axial_breaks += list(z_jumps)
    return r_marks, z_marks


def _steady_guess(problem: Problem) -> Guess | None:
    """A reactor's initial steady state is sought from the same guess as in a steady run."""
    before = start.steady_before(problem)
    if before is None or not before.nonlinear:
        return None
    scheme = RingScheme(lambda _: before, 1e-4, method="direct")
    scheme.cap(0)  # It marches the bed, to learn how many cells that needs.
    return scheme.guess


def _carrier_of_jumps(problem: Problem) -> int | None:
    """The unknown that stores the most, if it flows with no conduction along the bed."""
    indices = problem.temperatures or range(len(problem.names))
    index = max(indices, key=lambda each: problem.typical(problem.equations[each].capacity))
    main = problem.equations[index]
    return index if main.stores and main.flows and main.conductivity.axial.is_zero else None


def _is_flat(problem: Problem) -> bool:
    """Whether nothing makes one ring differ from another, so that one ring is enough."""
    initials = [e.unknown.initial for e in problem.equations]
    fields = (*problem.fields(), *(field for field in initials if isinstance(field, Field)))
    return (
        problem.lumped
        and not any("r" in f.depends for f in fields)
        or not (
            problem.grid.uses_mesh
            or any("r" in field.depends for field in fields)
            or any(not e.flow.radial.is_zero for e in problem.equations)
            or any(not wall.is_closed for e in problem.equations for wall in e.unknown.walls)
        )
    )


def _split(faces: np.ndarray, parts: tuple[int, ...]) -> np.ndarray:
    return np.interp(np.arange(sum(parts) + 1), np.cumsum([0, *parts]), faces)


def _places_of(edges: np.ndarray, faces: np.ndarray) -> np.ndarray:
    return np.union1d([0, len(faces) - 1], np.abs(faces - edges[:, None]).argmin(axis=1))


def _smoothly(faces: np.ndarray, edges: np.ndarray, level: int) -> np.ndarray:
    """Halve every slab `level` times, with widths that change smoothly from edge to edge.

    A jump in the width leaves a kink in the error, which no extrapolation removes from a peak
    that travels across it.
    """
    fine, found = 2**_LAST_LEVEL, [faces[:1]]
    window = np.hanning(_SMOOTHING * fine + 1)
    for low, high in pairwise(_places_of(edges, faces)):
        widths = np.repeat(np.diff(faces[low : high + 1]), fine)
        run = np.convolve(np.pad(widths, len(window) // 2, "symmetric"), window, "valid").cumsum()
        shares = run[(fine >> level) - 1 :: fine >> level] / run[-1]
        found.append(faces[low] * (1 - shares) + faces[high] * shares)
    return np.concatenate(found)
