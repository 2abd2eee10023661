"""Finite volumes on rings: the terms of the balances within cross-sections of the tube.

A *table* holds a value for each unknown (its first axis) in each ring (its last). Any axis between
lies along z. A line has the same entry in every ring, so its balance is the sum of theirs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, Term
from bedsim.discretise.cells import Axis, Rings, Span
from bedsim.discretise.particles import ParticleSpace
from bedsim.model.boundary.face_law import FaceLaw
from bedsim.model.coefficients.fields import IN_TIME, POSITION, Field, Points
from bedsim.model.equations.problem import Problem, evaluate
from bedsim.physics import laws
from bedsim.physics.rates import Rates
from bedsim.physics.site import Average, Sampler, Site, State
from bedsim.support.functions.interpolation import GAUSS_POINTS, GAUSS_WEIGHTS
from bedsim.symbolic import Value

ALL: Span = (None, None)
_LOWER, _UPPER = (None, -1), (1, None)
_THIN = 1e-6
"""What is left of the half cell where the feed first meets the wall, with no layer formed yet."""


class Side(NamedTuple):
    """A wall: its tag, the ring on it, the next ring, and which half of a ring faces it."""

    tag: Literal["lost", "lost_inward"]
    ring: Span
    next_ring: Span
    half: int


SIDES = (Side("lost", (-1, None), (-2, -1), 1), Side("lost_inward", (0, 1), (1, 2), 0))
"""In the order of `Unknown.walls`."""


class RadialFace(NamedTuple):
    """The faces between rings, per metre of tube."""

    conductance: Value
    toward_outer: Value
    """The outer ring's weight in the value on the face."""
    flow: Value


class Sections:
    """The rings at the positions z, or in the `slabs` of a grid. `places` is the table of each
    value's index in the vector. With neither z nor slabs, z is the independent variable. The
    table may go on with the `inner_rows` of the particles, whose terms are then included.

    In a section where the feed is `entering`, what flows is still uniform right up to the walls.
    """

    def __init__(
        self,
        problem: Problem,
        rings: Rings,
        places: np.ndarray,
        z: Value = None,
        slabs: Axis | None = None,
        entering: bool = False,
    ) -> None:
        self.problem, self.rings, self.places, self.slabs = problem, rings, places, slabs
        self.z = z if slabs is None else slabs.centres[:, None]
        self.lengths = 1.0 if slabs is None else slabs.widths[:, None]
        self.volumes, self._entering = self.lengths * rings.areas, entering
        self._stencils: dict[tuple[int, Span], Stencil] = {}
        self._fixed_walls: dict[tuple[int, int], FaceLaw] = {}
        self._resistances: dict[int, tuple[Value, np.ndarray]] = {}
        self.particles: ParticleSpace | None = None
        if rings.shells is not None and len(places) > len(problem.names):
            self.particles = ParticleSpace(self, rings.shells, places)

    def terms(self, rates: Rates) -> list[Term]:
        """All of each balance but its accumulation and its flow along z."""
        between = [] if self.rings.is_one_ring else [Term(self._radial, self._shape(_LOWER))]
        return between + self.local_terms(rates)

    def local_terms(self, rates: Rates) -> list[Term]:
        """The walls, the sources and the particles."""
        terms = [
            Term(partial(self._wall, side=side), self._shape(SIDES[side].ring))
            for side in range(len(SIDES))
            if not all(e.unknown.walls[side].is_closed for e in self.problem.equations)
        ]
        if any(equation.has_sources for equation in self.problem.equations):
            terms += [
                Term(partial(self._sources, space, rates), space.places.shape[1:])
                for space in (self, self.particles)
                if space is not None
            ]
        return terms + (self.particles.terms() if self.particles else [])

    def cells(self, index: int, span: Span = ALL) -> Stencil:
        if (index, span) not in self._stencils:
            self._stencils[index, span] = Stencil(self.places[index][..., self.rings.pick(span)])
        return self._stencils[index, span]

    def _shape(self, span: Span) -> tuple[int, ...]:
        return self.cells(0, span).index.shape

    def _radius(self, span: Span, half: int) -> np.ndarray:
        """Of the inner (0) or the outer face of those rings."""
        return self.rings.radii[half][self.rings.pick(span)]

    def site(self, read: Reader, r: Value, state: State, average: Average | None = None) -> Site:
        z, t = (read.t, 0.0) if self.z is None else (self.z, read.t)
        return Site(self.problem, r, z, t, state, average)

    def in_cells(self, read: Reader) -> Site:
        return self.site(read, self.rings.centres, self._state(read, ALL), self._over_cells)

    def _state(self, read: Reader, span: Span) -> State:
        return lambda index: read(self.cells(index, span))

    def _over_cells(self, sample: Sampler, z: Value, depends: frozenset[str]) -> np.ndarray:
        return self._over_slabs(lambda at: self.rings.average(sample, at, depends), z, depends)

    def _over_slabs(
        self, values_at: Callable[[Value], np.ndarray], z: Value, depends: frozenset[str]
    ) -> np.ndarray:
        if self.slabs is None or "z" not in depends:
            return values_at(z)
        return self.slabs.mean(values_at(self.slabs.points[:, None]))

    def _on_faces(self, read: Reader, r: Value, state: State) -> Site:
        def average(sample: Sampler, z: Value, depends: frozenset[str]) -> np.ndarray:
            return self._over_slabs(lambda at: sample(r, at), z, depends)

        return self.site(read, r, state, average)

    def _sources(
        self, space: Sections | ParticleSpace, rates: Rates, read: Reader
    ) -> Iterator[Part]:
        """Those that vary inside a particle are taken on its nodes, and the others once a cell."""
        for index, gain in laws.generation(space.in_cells(read), rates).items():
            is_inside = self.problem.varies_inside[index] and self.particles is not None
            if space is (self.particles if is_inside else self):
                yield Part(gain * -space.volumes, space.cells(index), "generated")

    def _radial(self, read: Reader) -> Iterator[Part]:
        site = self._between_rings(read)
        for index, equation in enumerate(self.problem.equations):
            has_flow = not equation.flow.radial.is_zero
            if self.problem.lines[index] or (equation.conductivity.radial.is_zero and not has_flow):
                continue
            inner, outer = self.cells(index, _LOWER), self.cells(index, _UPPER)
            face, rise = self.radial_face(read, index, site), read(outer) - read(inner)
            inward = face.conductance * self.lengths * rise
            leaving, entering = -inward, inward
            if has_flow:
                value, flow = read(inner) + face.toward_outer * rise, face.flow * self.lengths
                leaving = leaving + laws.carried(site, index, flow, value, read(inner))
                entering = entering + laws.carried(site, index, -flow, value, read(outer))
            yield Part(leaving, inner, "radial")
            yield Part(entering, outer, "radial")

    def _between_rings(self, read: Reader) -> Site:
        lower, upper = self._state(read, _LOWER), self._state(read, _UPPER)
        return self._on_faces(read, self._radius(_LOWER, 1), lambda i: (lower(i) + upper(i)) / 2)

    def radial_face(self, read: Reader, index: int, site: Site | None = None) -> RadialFace:
        """Its conductivity is the harmonic mean along the path between the rings' centres."""
        equation, perimeters = self.problem.equations[index], 2 * np.pi * self._radius(_LOWER, 1)
        inner = self._half_resistance(read, index, _LOWER, 1)
        across, flow = inner + self._half_resistance(read, index, _UPPER, 0), 0.0
        if not equation.flow.radial.is_zero:
            flow = laws.flow(site or self._between_rings(read), equation, "radial") * perimeters
        return RadialFace(perimeters / across, inner / across, flow)

    def _half_resistance(self, read: Reader, index: int, span: Span, half: int) -> Value:
        """Of the inner (0) or the outer half of those rings, in m² K/W for heat."""
        rings, equation, some = self.rings, self.problem.equations[index], self.rings.pick(span)
        field = equation.conductivity.radial
        if field.depends <= {"r"}:
            compute = partial(self._given_resistances, index, self.problem.grid.start, 0.0)
            return rings.kept(field, [field], compute)[half, some]
        site = self.site(read, 0.0, self._state(read, span))

        def given() -> Value:
            return site.given(
                lambda z, t: self._given_resistances(index, z, t)[..., half, some], field.depends
            )

        if not field.nonlinear:
            return given()
        widths = rings.widths[some] / 2
        if "r" not in field.depends:
            return laws.resistance(site, equation, "radial", widths)

        def by_gauss(state: State) -> Value:
            radii = self._radius(span, 0) + widths * (half + GAUSS_POINTS[:, None])
            return sum(
                laws.resistance(self.site(read, r, state), equation, "radial", weight * widths)
                for r, weight in zip(radii, GAUSS_WEIGHTS, strict=True)
            )

        if not rings.has_knots:
            return by_gauss(site.state)
        # A table's rows may lie within a ring. Their effect is found once, at the feed's state.
        return by_gauss(site.state) * (given() / by_gauss(self.problem.feed_excesses.__getitem__))

    def _given_resistances(self, index: int, z: Value, t: float) -> np.ndarray:
        """By half and ring, with any unknowns at their values in the feed."""
        field, rings = self.problem.equations[index].conductivity.radial, self.rings
        when = z if self.z is None else t * (IN_TIME in field.depends)
        if index not in self._resistances or self._resistances[index][0] != when:
            site = Site(self.problem, rings.points, z, t, self.problem.feed_excesses.__getitem__)
            parts = laws.resistance(site, self.problem.equations[index], "radial", rings.weights)
            halves = np.add.reduceat(parts, rings.starts, axis=-1)
            self._resistances[index] = (
                when,
                halves.reshape(*parts.shape[:-1], -1, 2).swapaxes(-1, -2),
            )
        return self._resistances[index][1]

    def _wall(self, read: Reader, side: int) -> Iterator[Part]:
        tag, ring = SIDES[side][:2]
        for index, equation in enumerate(self.problem.equations):
            if not (wall := equation.unknown.walls[side]).is_closed:
                own = self.cells(index, ring)
                lost = self.wall_law(read, index, side).lost(read(own))
                yield Part(lost, own, tag)
                if (receiver := self.problem.receiver(wall)) is not None:
                    yield Part(-lost, self.cells(receiver, ring), "received")

    def wall_law(self, read: Reader, index: int, side: int) -> FaceLaw:
        """Of the outer wall (side 0) or the inner one, for each slab or else per metre."""
        equation = self.problem.equations[index]
        fields = (equation.conductivity.radial, *equation.unknown.walls[side].fields)
        compute = partial(self._wall_law, read, index, side)
        if self.slabs is None and not self._entering:
            return self.rings.kept((self.problem, index, side), fields, compute)
        if not all(field.depends <= POSITION for field in fields):
            return compute()
        if (index, side) not in self._fixed_walls:
            self._fixed_walls[index, side] = compute()
        return self._fixed_walls[index, side]

    def _wall_law(self, read: Reader, index: int, side: int) -> FaceLaw:
        problem, equation = self.problem, self.problem.equations[index]
        _, ring, next_ring, half = SIDES[side]

        def on_wall(other: int) -> Value:
            """Carried to the wall with the flux between the last two rings."""
            value = read(self.cells(other, ring))
            if problem.lines[other] or self.rings.is_one_ring:
                return value
            between = self._half_resistance(read, other, ring, 1 - half)
            between = between + self._half_resistance(read, other, next_ring, half)
            reach = self._half_resistance(read, other, ring, half) / between
            return value + reach * (value - read(self.cells(other, next_ring)))

        resistance = 0.0 if problem.lines[index] else self._half_resistance(read, index, ring, half)
        if self._entering and equation.flows and equation.conductivity.axial.is_zero:
            resistance = resistance * _THIN
        radius = self._radius(ring, half)
        site, area = self._on_faces(read, radius, on_wall), radius * (2 * np.pi * self.lengths)
        return laws.boundary_law(
            site, index, equation.unknown.walls[side], "wall", resistance, area
        )

    def carried(self, read: Reader, index: int) -> Value:
        """The flow through each ring toward rising z, in W/K for heat."""
        equation = self.problem.equations[index]
        return self.rings.kept(
            ("flow", equation.flow.axial, equation.backward),
            [equation.flow.axial],
            lambda: laws.flow(self.in_cells(read), equation, "axial") * self.rings.areas,
        )

    def nodes(self, read: Reader, index: int) -> tuple[np.ndarray, Value]:
        """An unknown's values on the faces of the rings, which make its flux continuous, and its
        flux out through the wall."""
        values, flux, equation = read(self.cells(index)), 0.0, self.problem.equations[index]
        faces = np.empty((*values.shape[:-1], values.shape[-1] + 1))
        faces[..., :-1], faces[..., -1] = values, values[..., -1]
        is_spread = not (self.problem.lines[index] or self.rings.is_one_ring)
        if is_spread:
            inner = self._half_resistance(read, index, _LOWER, 1)
            weight = inner / (inner + self._half_resistance(read, index, _UPPER, 0))
            faces[..., 1:-1] = values[..., :-1] + weight * (values[..., 1:] - values[..., :-1])
        for side, wall in enumerate(equation.unknown.walls):
            ring, inside = (slice(*span) for span in SIDES[side][1:3])
            if not wall.is_closed:
                law = self.wall_law(read, index, side)
                faces[..., ring] = law.surface(values[..., ring])
                if not side:
                    flux = law.lost(values[..., ring])[..., 0] / self.rings.perimeters[-1]
            elif is_spread and equation.conductivity.radial.is_zero:  # Nothing flattens it.
                faces[..., ring] = 2 * values[..., ring] - faces[..., inside]
        return faces, flux


def sections_of(
    problem: Problem, rings: Rings, table: np.ndarray, z: Value, t: float
) -> tuple[Sections, Reader]:
    """The sections that hold a table of excesses, and its reader."""
    places = np.arange(table.size).reshape(table.shape)
    return Sections(problem, rings, places, z), Reader(t, table.ravel())


def feed_table(problem: Problem, rings: Rings, z: float, t: float = 0.0) -> np.ndarray:
    """What is fed at z. An unknown with no inlet value has its first guess."""
    table = np.repeat(np.array(problem.feed_excesses)[:, None], rings.size, axis=1)
    later = []
    for index, equation in enumerate(problem.equations):
        unknown = equation.unknown
        given = unknown.inlet.value if unknown.inlet.has_value else unknown.guess
        if given is not None and given.constant is None:
            later.append((given.nonlinear, index, given))
        elif given is not None:
            evaluate(given, Points(0.0, z), f"The inlet's {unknown.label}", equation.domain)
    for _, index, given in sorted(later, key=lambda item: item[:2]):
        site = Site(problem, rings.centres, z, t, table.__getitem__, rings.average)
        table[index] = _mixed(site, rings, index, given) - problem.references[index]
    return table


def _mixed(site: Site, rings: Rings, index: int, field: Field) -> np.ndarray:
    """A feed's value in each ring, or in the whole tube for a line, weighted by any flow."""
    equation = site.problem.equations[index]
    what, axial = f"The boundary value of {equation.name}", equation.flow.axial
    values = site.mean(field, what, equation.domain) + 0 * rings.areas
    flow = site.mean(axial, "The axial flow") + 0 * rings.areas
    if "r" in field.depends & axial.depends and not (field.nonlinear or axial.nonlinear):
        np.divide(site.mean(field * axial, what), flow, out=values, where=flow != 0)
    if site.problem.lines[index]:
        values[:] = np.average(values, weights=rings.areas * (flow if flow.any() else 1.0))
    return values
