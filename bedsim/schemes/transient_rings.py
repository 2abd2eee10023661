"""The rings and slabs of a run in time. Pilot runs show where slabs are needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.layout import Counts, Layout, subdivide
from bedsim.discretise.shells import inner_rows, shells_of
from bedsim.discretise.space import Space
from bedsim.discretise.upwind import UpwindFaces
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.model.equations.grid import cylindrical_mesh
from bedsim.model.equations.problem import Problem
from bedsim.postprocess.slabs import Direct
from bedsim.schemes import initial
from bedsim.schemes.direct import Guess
from bedsim.schemes.steady import Declare, RingScheme
from bedsim.schemes.transient import FIRST_STEP, MOST_ENTRIES, MOST_WORK, TransientScheme

MakeLayout = Callable[[Problem, Counts | None], Layout]
_ROUGH = {True: 30.0, False: 5.0}
"""The roughness, in tolerances, that the coarsest grid may have, by whether heat is only moved
about. A source is of second order along z, and makes peaks that need more slabs."""
_SHARP = 5e-3
"""The roughness at which a front ripples by more than an error estimate can excuse."""
_UNSMOOTHED = 1.5
"""Where nothing smooths a jump, scales the front-detection threshold by the jump's height."""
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
"""The limiter stays on for this many times as long as the pilot run held a sharp front."""
_FINE_TOLERANCE = 5e-4
"""At a looser tolerance than this, the rings are fewer, as the fourth root of the error."""
_LOOSE = 1e-2
"""From this tolerance on, a gentle radial profile starts from one or two rings."""
_NEARLY_FLAT = 0.1
"""The steepness up to which one is enough, unless there is a layer at the wall. On the third grid
the resistance to the wall is then off by about a 64th of this."""
_LAYER_RINGS = 4
"""The fewest where a solid's Biot number is above 1 and the gas's is not. They then part in a thin
layer at the wall, and with fewer rings the duty needs a fourth grid."""
_UNGRADED_RINGS = 7
"""A steady grid has more only if a layer at the wall is thinner than the radius."""
_MELTING_SLABS = 14
"""The fewest even slabs where particles melt, at a tolerance of 1e-3 or less. The pilot run would
choose too few, as it looks at the gas, which is smooth across the particles' kinks."""
_LAST_LEVEL = 6
_SMOOTHING = 4
"""The slabs of the coarsest grid over which a change in width is spread."""
_MOST_SPLIT = 4
"""Into how many parts a slab is cut between one pilot run and the next."""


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
        self._is_steep = [
            sum(problem.typical(wall.coefficient) for wall in e.unknown.walls) * problem.grid.radius
            > problem.typical(e.conductivity.radial)
            for e in heats
        ]
        """Whether each temperature's Biot number is above 1. The gas's is the first."""
        if stored and across:
            self.penetration = np.sqrt(across * problem.duration / stored)

    def rings_for(self, tolerance: float) -> int:
        """How many the coarsest grid needs. They are fewer than a steady grid's, as each costs
        more."""
        usual, (gas, *solids) = len(self.r) - 1, self._is_steep
        if tolerance >= _LOOSE and self._is_gentle:
            return 1 if self.steepness < _NEARLY_FLAT and usual <= _UNGRADED_RINGS else 2
        fewer = min(1.0, (_FINE_TOLERANCE / tolerance) ** 0.25)
        wanted = max(int(usual * (0.27 + 0.33 * self.steepness)), 4)
        return max(round(fewer * wanted), _LAYER_RINGS if any(solids) and not gas else 2)

    @property
    def _is_gentle(self) -> bool:
        """Whether the rings differ only by heat that the wall takes, at Biot numbers below 1."""
        problem, grid = self.problem, self.problem.grid
        fields = (*problem.fields(), *initial.given_initials(problem).values())
        if any(self._is_steep) or self.steepness > 1 / 2 or grid.uses_mesh or grid.inner_radius:
            return False
        return not any("r" in field.depends for field in fields) and all(
            e.flow.radial.is_zero and (e.unknown.wall.is_closed or index in problem.energy)
            for index, e in enumerate(problem.equations)
        )


class RingsInTime(TransientScheme):
    """Upwind finite volumes. `counts` from an earlier run spare the pilot runs."""

    def __init__(
        self,
        declare: Declare,
        problem: Problem,
        tolerance: float,
        counts: Counts | None = None,
        layout: MakeLayout | None = None,
    ) -> None:
        super().__init__(problem, tolerance)
        self.declare, self._has_own_rings = declare, layout is not None
        self.layout = (layout or TimeLayout)(problem, counts)
        self.counts = self.layout.counts

    @property
    def _is_limited(self) -> bool:
        return bool(self.counts["limited"][0])

    def prepare(self) -> None:
        self._r  # noqa: B018  The slabs are laid out for the rings, so those are counted first.
        if len(self.counts.get("parts", ())) != len(self.layout.z) - 1:
            self._survey()
        elif self.until is not None:
            super().prepare()

    @cached_property
    def _steady_guess(self) -> Guess | None:
        return initial.steady_guess(self.problem)

    @cached_property
    def _r(self) -> np.ndarray:
        """The coarsest rings. They are graded as a steady grid's."""
        grid, edges = self.problem.grid, self.layout.radial.edges
        if self.is_flat:
            return np.array([grid.inner_radius, grid.radius])
        if "r" not in self.counts and not self._has_own_rings:
            usual = TimeLayout(self.problem)
            rings = max(usual.rings_for(self.tolerance), len(edges) - 1)
            shares = np.array(usual.counts["r"]) * rings / (len(usual.r) - 1)
            self.counts["r"] = tuple(int(n) for n in np.maximum(shares.round(), 1))
        return self.layout.r

    def _coarsest_slabs(self) -> np.ndarray:
        """With the limiter they are all but even, as a step can then cross only about one."""
        faces = _split(self.layout.z, self.counts["parts"])
        if not self._is_limited:
            return faces
        shares = _EVEN * (faces - faces[0]) / np.ptp(faces)
        shares += (1 - _EVEN) * np.linspace(0, 1, len(faces))
        total = min(len(faces) - 1, _LIMITED_SLABS * (2 if self.is_flat else 1))
        ends = shares[_places_of(self.layout.axial.edges, faces)]
        wanted = [
            np.linspace(a, b, max(round(total * (b - a)), 2) + 1)[1:] for a, b in pairwise(ends)
        ]
        return np.interp(np.concatenate([ends[:1], *wanted]), shares, faces)

    def space(self, level: int, limited: bool = False) -> FiniteVolumes:
        layout, problem = self.layout, self.problem
        r = self._r if self.is_flat else subdivide(self._r, level)
        z = _smoothly(self._coarsest_slabs(), layout.axial.edges, level)
        if problem.grid.uses_mesh:
            problem = self.declare(lambda grid: cylindrical_mesh(r, z))
        faces = partial(UpwindFaces, limited=limited)
        rings = Rings(r, layout.radial, shells_of(self.problem, self.counts, level))
        return FiniteVolumes(problem, rings, Axis(z, layout.axial), faces)

    def snapshot(self, space: Space, vector: np.ndarray, t: float) -> Direct:
        assert isinstance(space, FiniteVolumes)
        return Direct(space, vector, self.layout.first, t)

    def guess(self, space: Space) -> np.ndarray:
        assert isinstance(space, FiniteVolumes)
        return initial.guessed(space, self._steady_guess)

    def shares(self, space: Space) -> np.ndarray:
        """The rings beside the wall are thin, but count in full: the duty is read from them."""
        assert isinstance(space, FiniteVolumes)
        return space.vector(space.slabs.widths[:, None] / space.slabs.widths.mean())

    def limiter(self) -> tuple[float, float]:
        if not self._is_limited:
            return super().limiter()
        sharp = [
            t for t, is_sharp in zip(self.pilot_ends, self.pilot_sharp, strict=False) if is_sharp
        ]
        last = max(sharp, default=np.inf)
        tolerance = _LIMITED_TOLERANCE * (self._lowest_jump or _LOW_JUMP) / _LOW_JUMP
        return _AFTER_FRONT * last, max(tolerance, self.tolerance)

    def _survey(self) -> None:
        """Split the slabs until the profiles are smooth on them, or are seen never to be."""
        parts = np.ones(len(self.layout.z) - 1, dtype=int)
        if self._storages.melting(self.problem):
            shares = np.diff(self.layout.z) / np.ptp(self.layout.z)
            count = _MELTING_SLABS * min(np.sqrt(1e-3 / self.tolerance), 1.0)
            parts = np.ceil(count * shares).astype(int)
        width = self._per_cell(2) * (1 if self.is_flat else 4 * (len(self._r) - 1))
        most = min(MOST_ENTRIES // (4 * width), 600)
        sharp = _SHARP * (_UNSMOOTHED * self._lowest_jump if self._lowest_jump else 1)
        # However loose the tolerance, a smooth front is resolved, since the limiter costs more.
        target, earlier = min(_ROUGH[self.schedule.is_passive] * self.tolerance, sharp), np.inf
        if (
            self.until is not None
        ):  # The first step, and so the slabs, follow the time of the event.
            self.counts |= {"parts": tuple(map(int, parts)), "limited": (0,)}
            super().prepare()
        for _ in range(4):
            self.counts |= {"parts": tuple(map(int, parts)), "limited": (0,)}
            rough = self._roughness(parts)
            by_step, shares = (
                rough.max(axis=1),
                np.diff(self.pilot_ends, prepend=0) / self.pilot_ends[-1],
            )
            # Conduction or exchange soon smooths a step at the start. A true jump travels on.
            self.pilot_sharp, is_steep = list(by_step > sharp), by_step > 2 * sharp
            lasting = (by_step * shares)[is_steep].sum()
            travels = len(set(rough[is_steep].argmax(axis=1))) > 2
            if travels and shares[is_steep].sum() > _BRIEF and lasting > 0.6 * earlier:
                parts, is_limited = np.maximum(parts // 2, 1), True
                break
            is_limited = shares[by_step > 4 * sharp].sum() > _BRIEF
            if self.limits.obstacle:  # On more slabs, the run would get less far.
                break
            earlier, rough = lasting, rough[self._is_followed()]
            factors = np.maximum((rough.max(axis=0) / target) ** (1 / 3), 1)
            wanted = np.ceil(parts * np.minimum(factors, _MOST_SPLIT) - 0.25).astype(int)
            is_cut = wanted.sum() > most
            if is_cut:
                spare = max(most - parts.sum(), 0) / max(wanted.sum() - parts.sum(), 1)
                wanted = parts + ((wanted - parts) * spare).astype(int)
            gain, parts = (wanted / parts).max(), wanted
            if factors.max() <= _MOST_SPLIT and not is_cut and rough.max() < 4 * sharp:
                self.pilot_sharp = list(by_step > 4 * sharp)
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
        heights = initial.given_jumps(problem, index, self.schedule)
        heights /= max(self.inputs.sizes[index], problem.scales[index])
        return float(heights[heights * _RIPPLE > self.tolerance].min(initial=_LOW_JUMP))

    def _is_followed(self) -> np.ndarray:
        """Which of the pilot run's steps the slabs must resolve: not the instants after a jump."""
        ends, jumps = np.array(self.pilot_ends), self.schedule.jumps
        since = ends - jumps[np.searchsorted(jumps, ends) - 1]
        return (since > 0.9 * FIRST_STEP * ends[-1]) | np.isin(ends, self.schedule.edges)

    def _roughness(self, parts: np.ndarray) -> np.ndarray:
        """Of a pilot run, by step and by the layout's slab, relative to each unknown's range."""
        rows, self.pilot_ends, firsts = [], [], np.cumsum(parts) - parts
        flowing = [i for i, equation in enumerate(self.problem.equations) if equation.flows]
        with np.errstate(all="ignore"):
            equations, state, steps = self.pilot()
            space = equations.space
            assert isinstance(space, FiniteVolumes) and isinstance(space.faces, UpwindFaces)
            table = equations.excesses(state).take(space.places)
            low, high = table.min(axis=(1, 2)), table.max(axis=(1, 2))
            for step in steps:
                vector = equations.excesses(step.last)
                table = vector.take(space.places)
                low = np.minimum(low, table.min(axis=(1, 2)))
                high = np.maximum(high, table.max(axis=(1, 2)))
                gaps = np.zeros((len(flowing), space.slabs.size + 1))
                gaps[:] = [space.faces.roughness(index, vector) for index in flowing] or 0
                rows.append(
                    np.maximum.reduceat(np.maximum(gaps[:, 1:], gaps[:, :-1]), firsts, axis=1)
                )
                self.pilot_ends.append(step.end)
        sizes = np.maximum(self.inputs.sizes, np.maximum(self.problem.scales, high - low))
        return (np.array(rows) / sizes[flowing, None]).max(axis=1, initial=0.0)

    def _per_cell(self, level: int) -> int:
        """The entries of the vector in each cell."""
        shells = shells_of(self.problem, self.counts, level)
        return len(self.problem.names) + len(inner_rows(self.problem, shells))

    def cap(self, level: int) -> str | None:
        self.prepare()
        rings = 1 if self.is_flat else (len(self._r) - 1) * 2**level
        lines = 0 if self.problem.particles else sum(self.problem.lines)  # One entry in each slab.
        per_slab = rings * (self._per_cell(level) - lines) + lines
        entries = per_slab * (len(self._coarsest_slabs()) - 1) * 2**level
        if level <= 2 and entries <= 4 * MOST_ENTRIES:
            return None
        if entries > MOST_ENTRIES or level > _LAST_LEVEL:
            return f"{min(MOST_ENTRIES, entries - 1) * rings // per_slab} cells in time"
        # With the limiter the steps halve too, and new factors are needed all the way.
        steps = 2 * len(self.problem.names) if self._is_limited else 1.3
        growth = (2 if self.is_flat else 4) * steps
        growth *= self._per_cell(level) / self._per_cell(level - 1)
        steps, entries = self.limits.work.get(level - 1, (0, 0))
        return f"{steps} steps in time" if growth * steps * entries > MOST_WORK else None


def on_one_grid(scheme: RingScheme, rings: int, slabs: int) -> tuple[FiniteVolumes, np.ndarray]:
    """A run on just these numbers of cells, and its initial table. Most slabs are even."""
    problem, grid = scheme.problem, scheme.problem.grid
    marks, layout = initial.mark_initial_steps(problem), Layout(problem)
    layout.guide = np.array([grid.start, grid.length]), np.array([0, 3 * len(Layout(problem).z)])
    r, z = layout.with_cells(rings, slabs)
    if grid.uses_mesh:
        problem = scheme.declare(lambda grid: cylindrical_mesh(r, z))
    space = FiniteVolumes(problem, Rings(r, layout.radial), Axis(z, layout.axial))
    guess = initial.guessed(space, initial.steady_guess(scheme.problem))
    with np.errstate(all="ignore"):
        return space, initial.initial_vector(space, marks, lambda _: guess, 0.0).take(space.places)


def _carrier_of_jumps(problem: Problem) -> int | None:
    """The unknown that stores the most, if it flows with no conduction along the bed."""
    indices = problem.temperatures or range(len(problem.names))
    index = max(indices, key=lambda each: problem.typical(problem.equations[each].capacity))
    main = problem.equations[index]
    return index if main.stores and main.flows and main.conductivity.axial.is_zero else None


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
