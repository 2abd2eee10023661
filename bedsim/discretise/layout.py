"""The coarsest grid: faces on every break, and small cells where the solution changes fast.

Along each axis a running count of the cells wanted is built from the coefficients, and the faces
share it equally. Finer grids halve every cell, which keeps the error a series in the cell size.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from bedsim.discretise.breaks import Breaks, find_breaks, scan, scan_size, scans
from bedsim.errors import InputError
from bedsim.model.coefficients.fields import TEMPERATURE, Field
from bedsim.model.equations.problem import Problem, Transport, own_slope, radii

_TOWARD_END = np.geomspace(1e-8, 1, 97)
_RADIAL_SCAN = np.unique(np.concatenate((np.linspace(0, 1, 129), 1 - _TOWARD_END)))
_LAYERS, _THINNEST_LAYER = 4.0, 1e-3
"""Cells are graded over a few reaction layers. A rate that is singular in the feed has no layer to
go by, so the grading stops at a share of the radius."""
MOST_CELLS = 700_000
"""On a grid in r and z, times the number of unknowns."""
Counts = dict[str, tuple[int, ...]]


class Layout:
    """`counts` holds the cells in each segment. Given those of an earlier layout, the faces move
    smoothly with the parameters, as a fit's derivatives need."""

    first_cell = 1 / 100
    """With no axial conduction to smooth it, a step's error is of first order in the first cell,
    which is therefore this much smaller."""
    gas_rings = 11
    """The fewest rings for a reacting gas that is marched. With fewer, its hot spot usually needs a
    fourth grid, and a further march costs more than the rings do."""
    penetration = math.inf
    """How far from the wall heat gets in the time that it is given."""

    def __init__(self, problem: Problem, counts: Counts | None = None, inner: float = 0.0) -> None:
        self.problem, self.counts = problem, dict(counts or {})
        self._shortest: dict[tuple[float, float], float] = {}
        self.guide: tuple[np.ndarray, np.ndarray] | None = None
        grid, heat = problem.grid, problem.heat
        inner = max(inner, grid.inner_radius)
        self.radial = find_breaks(problem, "r", inner, grid.radius)
        shares = np.union1d(_RADIAL_SCAN, _TOWARD_END) if grid.inner_radius else _RADIAL_SCAN
        self._r = inner + (grid.radius - inner) * shares
        self._carried = self._typical(heat.flow.axial)
        self._across = self._typical(heat.conductivity.radial)
        self._reaches = [
            self._reach(e) for e in problem.equations if not e.conductivity.axial.is_zero
        ]
        self._back_reach = max(self._reaches, default=0.0)

    def _reach(self, equation: Transport) -> float:
        """How far conduction along z reaches against the flow, or against a solid's exchange."""
        conductivity = self._typical(equation.conductivity.axial)
        if equation.flows or len(self.problem.equations) == 1:
            return conductivity / max(self._typical(equation.flow.axial), 1e-300)
        return math.sqrt(conductivity / max(self.problem.damping(equation), 1e-300))

    def _typical(self, field: Field) -> float:
        if field.constant is not None:
            return abs(field.constant)
        r = radii(self.problem.grid, np.array([0.2, 0.5, 0.7, 0.8, 0.9]))
        return float(np.abs(scan(self.problem, field, "r", r)).mean())

    @cached_property
    def first(self) -> float:
        """Where the results begin: in an unbounded tube, at the first change in a coefficient."""
        grid = self.problem.grid
        if not grid.unbounded:
            return grid.start
        changes = [z for f in self.problem.fields() for p in f.profiles for z in p.axial_breaks]
        return min(grid.start, *grid.axial_breaks, *changes, grid.start)

    @cached_property
    def axial(self) -> Breaks:
        grid = self.problem.grid
        inside = find_breaks(self.problem, "z", self.first, grid.length)
        if not (grid.unbounded and self._back_reach):
            return replace(inside, calm_until=self._calm_until(inside.edges))
        reach = max(self._back_reach, self._fin_length())
        beyond = 40 * min(reach, 1e3 * grid.radius)  # The ends' effect falls by e^-40.
        after = find_breaks(self.problem, "z", grid.length, grid.length + beyond)
        edges = np.concatenate(([self.first - beyond], inside.edges, after.edges[1:]))
        knots = np.concatenate((inside.knots, after.knots))
        return Breaks(edges, knots, inside.rough, self._calm_until(edges))

    @cached_property
    def steps(self) -> list[float]:
        """Where a wall or a source steps, or the bed begins: a boundary layer starts there."""
        problem, steps = self.problem, []
        if problem.varying:
            edges = self.axial.edges[1:-1]
            margin = 1e-9 * (problem.grid.length - self.first)
            sides = np.stack((edges - margin, edges + margin), axis=1).ravel()
            for values in self._scans_along(sides):
                jump = np.abs(values[:, 1::2] - values[:, ::2]).max(axis=0, initial=0)
                steps += list(edges[jump > 1e-5 * np.abs(values).max(initial=0)])
        return sorted(set(steps))

    @cached_property
    def _streams(self) -> list[tuple[Transport, float]]:
        """Each coolant, with the length in which it would take the bed's temperature, roughly."""
        grid, streams = self.problem.grid, []
        for equation in self.problem.equations:
            if (
                self._across
                and equation.flows
                and equation.unknown.is_line
                and equation.unknown.is_temperature
            ):
                reach = self._typical(equation.flow.axial) * grid.radius**2 / self._across
                streams.append((equation, max(reach, 1e-9 * grid.radius)))
        return streams

    @cached_property
    def _run(self) -> float:
        """From the last step to the exit."""
        length = self.problem.grid.length
        return length - max([self.first, *(z for z in self.steps if z < length)])

    @cached_property
    def _reaction_layer(self) -> float:
        """How deep the heat through the wall keeps a fast reaction from its equilibrium."""
        problem, depths = self.problem, [math.inf]
        if not problem.has_temperature or problem.lumped:
            return math.inf
        state = problem.feed | {TEMPERATURE: max(problem.feed[TEMPERATURE], problem.references[0])}
        for e in problem.equations:
            if e.flows and e.unknown.conserved == "species" and TEMPERATURE in e.reaction.depends:
                pull = -own_slope(e.reaction, e.name, problem.grid, state)
                if pull > 0 and not e.conductivity.radial.is_zero:
                    depths.append(math.sqrt(self._typical(e.conductivity.radial) / pull))
        return max(_LAYERS * min(depths), _THINNEST_LAYER * problem.grid.radius)

    @cached_property
    def r(self) -> np.ndarray:
        grid, x, run = self.problem.grid, self._r, self._run
        run = min([run, *(reach for equation, reach in self._streams if equation.backward)])
        has_layer = self._carried and self._across
        depth = np.sqrt(self._across * run / self._carried) if has_layer else grid.radius
        k = self.problem.heat.conductivity
        if self._across and self._typical(k.axial):  # The corner at a step in the wall.
            at_wall = scan(self.problem, k.radial, "r", x[-1:]).mean()
            coefficient = self._typical(self.problem.heat.unknown.wall.coefficient)
            squeeze = np.sqrt(at_wall / self._typical(k.axial))
            corner = max(at_wall / max(coefficient, 1e-300), grid.radius / 50)
            if self.problem.heat.unknown.inlet.kind == "first_kind" and not self._quiet_inlet:
                corner = max(at_wall / max(coefficient, 1e-300), squeeze * grid.radius / 500) / 2
            depth = min(depth, corner, run * squeeze)
        for equation in self.problem.equations:  # The layer in which a solid parts from the gas.
            across, walls = equation.conductivity.radial, equation.unknown.walls
            if not (equation.flows or across.is_zero or all(wall.is_closed for wall in walls)):
                pull = max(self.problem.damping(equation), 1e-300)
                depth = min(depth, np.sqrt(self._typical(across) / pull))
        depth = max(min(depth, self._reaction_layer, self.penetration), 1e-7 * grid.radius)
        even = 3.5 if self._back_reach and not self.problem.heat.has_sources else 5
        wanted = even * x / (grid.radius - grid.inner_radius) - 2.5 * np.log(
            depth + grid.radius - x
        )
        if not all(e.unknown.inner_wall.is_closed for e in self.problem.equations):
            wanted += 2.5 * np.log(min(depth, grid.inner_radius) + x - x[0])
        variation = np.zeros(len(x) - 1)
        for equation in self.problem.equations:
            for field in (*equation.interior, equation.unknown.inlet.value):
                for values in scans(self.problem, field, "r", x) if "r" in field.depends else ():
                    if field is equation.conductivity.radial:
                        change = np.abs(np.diff(np.log(np.maximum(values, 1e-30)))).max(axis=0)
                    else:
                        change = _change(values) / (2 if field is equation.flow.radial else 1)
                    variation = np.maximum(variation, change)
        wanted += _running(variation, x, self.radial.edges, most=12)
        if self.problem.feeds_back and self.problem.heat.carries_enthalpy and not self._back_reach:
            wanted *= max(1.0, self.gas_rings / (wanted[-1] - wanted[0]))
        return self._faces("r", self.radial.edges, x, wanted)

    @cached_property
    def z(self) -> np.ndarray:
        problem, grid, edges = self.problem, self.problem.grid, self.axial.edges
        low, high, span = edges[0], edges[-1], grid.length - self.first
        small = min(grid.radius, self._run) / 30
        least = small * self.first_cell if problem.heat.conductivity.axial.is_zero else small
        layers = [(z, least) for z in (*self.steps, *([] if self._quiet_inlet else [low]))]
        layers += [(grid.length, max(reach, small / 500)) for reach in set(self._reaches)]
        for equation, reach in self._streams:
            layers.append((high if equation.backward else low, min(small, reach / 300)))
        even = np.linspace(self.first, grid.length, scan_size(problem, "z", span) + 1)
        near = [z + side * (high - low) * _TOWARD_END for z, _ in layers for side in (-1, 1)]
        x = np.unique(np.concatenate([even[::4], edges, *near]).clip(low, high))
        density = np.zeros(len(x) - 1)
        for z, size in layers:
            density = np.maximum(density, np.diff(np.sign(x - z) * np.log1p(np.abs(x - z) / size)))
        wanted = min(self._decay_rate(), 2000 / span) * x.clip(self.first, grid.length)
        wanted += 4 * x.clip(grid.length - self._run, grid.length) / self._run
        wanted += x / (high - low)
        wanted[1:] += 1.6 * np.cumsum(density)
        if self.guide is not None:
            wanted += np.interp(x, *self.guide)
        waves = np.zeros(len(even) - 1)
        for values in self._scans_along(even):
            waves = np.maximum(waves, 0.85 * _phase(values))
        wanted += np.interp(x, even, _running(waves, even, edges, max(200, 8 * span / grid.radius)))
        fits = MOST_CELLS / (17 * len(problem.equations) * len(self.r) * (wanted[-1] - wanted[0]))
        # A very long bed is thinned, but not at the exit, where most results are read.
        thinned = np.minimum(wanted, np.interp(grid.length - 10 * grid.radius, x, wanted))
        return self._faces("z", edges, x, wanted - thinned * (1 - np.clip(0.97 * fits, 0.4, 1)))

    def follow(self, z: np.ndarray, wanted: np.ndarray, counts: Counts | None) -> None:
        """Lay the slabs out afresh, with this running count of further cells along z."""
        self.guide = (z, wanted)
        vars(self).pop("z", None)
        self.counts["z"] = (counts or {}).get("z", ())

    def with_cells(self, rings: int, slabs: int) -> tuple[np.ndarray, np.ndarray]:
        """The faces in r and z of a grid that is graded alike, with just these numbers of cells."""
        other = Layout(self.problem)
        other.guide, usual = self.guide, {"r": self.r, "z": self.z}
        for axis, cells in (("r", rings), ("z", slabs)):
            counts = self.counts[axis]
            if cells < len(counts):
                raise InputError(
                    f"The steps along {axis} need {len(counts)} cells or more, not {cells}."
                )
            spare = np.cumsum([0, *counts]) * (cells - len(counts)) / (len(usual[axis]) - 1)
            other.counts[axis] = tuple(1 + np.diff(spare.round().astype(int)))
        return other.r, other.z

    def _calm_until(self, edges: np.ndarray) -> float:
        """The last edge up to which the wall is at the feed's temperature, with no sources."""
        problem, heat, calm = self.problem, self.problem.heat, -np.inf
        inlet, wall = heat.unknown.inlet.value, heat.unknown.wall.value
        if heat.has_sources or len(problem.equations) > 1 or "z" not in wall.depends:
            return calm
        for low, high in zip(edges[:-2], edges[1:-1], strict=True):
            z = low + (high - low) * np.linspace(1e-6, 1 - 1e-6, 257)
            if not (scan(problem, wall, "z", z) == inlet.constant).all():
                break
            calm = high
        return calm

    @property
    def _quiet_inlet(self) -> bool:
        """Whether the feed enters where no boundary layer starts."""
        return self.problem.grid.unbounded or self.axial.calm_until > -np.inf

    def shortest_change(self, low: float, high: float) -> float:
        """The distance over which a coefficient would cross its range, at its steepest."""
        if (low, high) not in self._shortest:
            x = np.linspace(low, high, scan_size(self.problem, "z", high - low) + 1)[1:-1]
            changes = [_change(values).max() for values in self._scans_along(x)]
            self._shortest[low, high] = max(4.0, 1 / max(*changes, 1e-300)) * (x[1] - x[0])
        return self._shortest[low, high]

    def _scans_along(self, z: np.ndarray) -> list[np.ndarray]:
        return [each for f in self.problem.varying for each in scans(self.problem, f, "z", z)]

    def _fin_length(self) -> float:
        """How far a tube that conducts along z reaches upstream, with only the gas to cool it."""
        tubes = (e for e in self.problem.equations if e.unknown.is_outside)
        along = sum(self._typical(tube.conductivity.axial) for tube in tubes)
        if not (along and (rate := self._decay_rate())):
            return 0.0
        return along / self._carried + math.sqrt(along / (self._carried * rate))

    def _decay_rate(self) -> float:
        """Of the temperature difference along the bed, in 1/m, roughly."""
        radius = self.problem.grid.radius
        coefficient = self._typical(self.problem.heat.unknown.wall.coefficient)
        if not (coefficient and self._across and self._carried):
            return 0.0
        rate = 2 / (radius * self._carried * (1 / coefficient + radius / (3 * self._across)))
        return 2 * rate / (1 + np.sqrt(1 + 4 * rate * self._back_reach))

    def _faces(self, axis: str, edges: np.ndarray, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        grid = self.problem.grid
        if self._back_reach and not self.problem.nonlinear and self._run < 200 * grid.radius:
            wanted = 0.8 * wanted  # A direct solve is costly, and there is room to refine it.
        marks = np.interp(edges, x, wanted)
        if len(self.counts.get(axis, ())) != len(edges) - 1:
            self.counts[axis] = tuple(max(1, math.ceil(b - a - 0.2)) for a, b in pairwise(marks))
        on_edges = [0, *accumulate(self.counts[axis])]
        faces = np.interp(np.interp(np.arange(on_edges[-1] + 1), on_edges, marks), wanted, x)
        faces[on_edges] = edges
        return faces


def _change(values: np.ndarray) -> np.ndarray:
    """The change over each step, as a share of the whole range."""
    low, high = values.min(), values.max()
    whole = max(high - low, 1e-3 * high, -1e-3 * low, 1e-300)
    return np.abs(values[:, 1:] - values[:, :-1]).max(axis=0) / whole


def _phase(values: np.ndarray) -> np.ndarray:
    """Over each of even steps, the angle by which a sine wave of this slope and bend advances."""
    slopes = np.diff(values) / max(np.ptp(values) / 2, 1e-3 * np.abs(values).max(), 1e-300)
    bends = np.abs(np.diff(slopes, append=slopes[:, -1:]))
    return np.sqrt((slopes**2 + bends).max(axis=0))


def _running(cells: np.ndarray, x: np.ndarray, edges: np.ndarray, most: float) -> np.ndarray:
    """The running sum of the cells wanted over each step, up to `most`. A jump that lies on a
    face needs none."""
    for after in x.searchsorted(edges[1:-1]).tolist():
        cells[max(after - 2, 0) : after + 1] = 0
    running = np.concatenate(([0.0], cells.cumsum()))
    return running * min(1.0, most / max(running[-1], 1e-300))


def subdivide(faces: np.ndarray, level: int) -> np.ndarray:
    """Halve every cell `level` times."""
    cells = len(faces) - 1
    return np.interp(np.arange(cells * 2**level + 1) / 2**level, np.arange(cells + 1.0), faces)
