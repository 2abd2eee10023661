"""A declared case, as the discretisation sees it: one balance for each unknown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bedsim.errors import InputError
from bedsim.model.coefficients.fields import (
    IN_TIME,
    TEMPERATURE,
    ZERO,
    Field,
    Pair,
    Points,
    is_affine,
)
from bedsim.support.quantities.domains import Domain, check

if TYPE_CHECKING:
    from bedsim.model.boundary.boundaries import Boundary
    from bedsim.model.equations.grid import Grid, Unknown

_TYPICAL_RADII = np.array([0.2, 0.5, 0.7, 0.8, 0.9])
_TYPICAL_DEPTHS = np.array([0.03, 0.21, 0.43, 0.62, 0.81, 0.93, 0.995])[:, None]
"""Shares of the radius and the length. They are uneven, so as not to fall in step with a wave."""
_TYPICAL_TIMES = _TYPICAL_DEPTHS[[3, 0, 5, 2, 6, 1, 4]]


class FipyOnlyTerm(NamedTuple):
    """A term that only FiPy can assemble: one of a user's own class, or cross-diffusion.

    If it `replaces` the usual scheme, its coefficient is in the unknown's flow or conductivity too.
    """

    kind: type
    coefficient: Any
    variable: str
    replaces: bool = False
    sign: float = 1.0
    """That it has on the right of the equation."""


@dataclass(frozen=True, eq=False)
class Transport:
    """The balance of one unknown u:

    capacity ∂u/∂t + flow·∇u = ∇·(conductivity ∇u) − sink·u + source + reaction + fipy_only

    `sink` and `source` depend on position and time, `reaction` on the unknowns too. `fipy_only`
    holds the terms that only FiPy can assemble. The axial flow is counted from the unknown's
    inlet, which for a `backward` one is at the far end of the tube.
    """

    unknown: Unknown
    flow: Pair
    conductivity: Pair
    sink: Field
    source: Field
    reaction: Field
    fipy_only: tuple[FipyOnlyTerm, ...] = ()
    backward: bool = False
    capacity: Field = ZERO
    internal_conductance: Field = ZERO
    """Inside a particle: the conductivity over the radius squared, per volume of bed."""

    @classmethod
    def local(cls, grid: Grid, unknown: Unknown, gain: Field, **terms: Any) -> Transport:
        """A balance with no flow and no conduction through the bed."""
        return cls(unknown, grid.flow(axial=0), grid.tensor(radial=0), ZERO, ZERO, gain, **terms)

    @property
    def name(self) -> str:
        return self.unknown.name

    @property
    def domain(self) -> Domain:
        """Of its boundary values. A temperature below zero kelvin was meant in Celsius."""
        return "non-negative" if self.unknown.is_temperature else "real"

    @property
    def interior(self) -> tuple[Field, ...]:
        flow, k = self.flow, self.conductivity
        return flow.radial, flow.axial, k.radial, k.axial, self.sink, self.source, self.reaction

    @property
    def in_particles(self) -> tuple[Field, ...]:
        return self.internal_conductance, *self.unknown.surface.fields

    @property
    def flows(self) -> bool:
        return not self.flow.axial.is_zero

    @property
    def may_reverse(self) -> bool:
        """Whether its flow follows the time, and so may run against its usual direction."""
        return IN_TIME in self.flow.axial.depends

    @property
    def stores(self) -> bool:
        return not self.capacity.is_zero

    @property
    def is_algebraic(self) -> bool:
        """Whether nothing carries or conducts it along z, so that each section sets its value."""
        return not self.flows and self.conductivity.axial.is_zero

    @cached_property
    def is_coupled_linearly(self) -> bool:
        """Whether the reaction is a fixed linear exchange, as between two phases."""
        return is_affine(self.reaction) and "z" not in self.reaction.depends

    @property
    def carries_enthalpy(self) -> bool:
        """Whether what the flow carries is ∫ flow du, as with c_p(T), and not flow · u."""
        flow = self.flow
        return self.unknown.is_temperature and flow.axial.nonlinear and not flow.conservative

    @cached_property
    def has_sources(self) -> bool:
        gains = (self.sink, self.source, self.reaction, *(w.flux for w in self.unknown.walls))
        gains += (self.internal_conductance,)
        return bool(self.fipy_only) or not all(gain.is_zero for gain in gains)


@dataclass(frozen=True, eq=False)
class Problem:
    """The equations on a grid. In a `lumped` problem, every unknown depends on z alone."""

    grid: Grid
    equations: tuple[Transport, ...]
    lumped: bool = False
    mirrored: bool = False
    """Whether z has been turned round, so that the bed's flow runs toward rising z."""
    stages: tuple[str, ...] = ()
    """The names of all the stages of the run, if this problem is one of them."""
    ignited: bool = False
    """Whether the hottest steady state is wanted, where there are several."""
    is_unfolded: bool = False
    """Whether its particles have become unknowns of the bed, and so are no longer refined."""

    @property
    def heat(self) -> Transport:
        """The temperature's equation, which comes first. Without a temperature, the first one."""
        return self.equations[0]

    @property
    def duration(self) -> float:
        """For how long the bed is followed in time, in s. It is zero for a steady state."""
        is_transient = any(equation.stores for equation in self.equations)
        return float(self.grid.duration or 0.0) if is_transient else 0.0

    @property
    def has_temperature(self) -> bool:
        return self.names[0] == TEMPERATURE

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(equation.name for equation in self.equations)

    @cached_property
    def energy(self) -> list[int]:
        """The indices of the unknowns that make up the bed's energy balance."""
        return [i for i, e in enumerate(self.equations) if e.unknown.conserved == "energy"]

    @cached_property
    def temperatures(self) -> list[int]:
        """The indices of the temperatures in the bed, whether solved for or given."""
        cores = (core for core, index in self.cores.items() if index in self.energy)
        return sorted({*self.energy, *cores, *([0] if self.has_temperature else [])})

    @cached_property
    def particles(self) -> list[int]:
        """The indices of the unknowns that live inside the particles."""
        return [i for i, e in enumerate(self.equations) if e.unknown.domain == "particle"]

    @cached_property
    def varies_inside(self) -> list[bool]:
        """Whether each unknown's sources differ from place to place inside a particle."""
        names = {self.names[index] for index in self.particles}
        return [e.name in names or bool(names & e.reaction.depends) for e in self.equations]

    @cached_property
    def cores(self) -> dict[int, int]:
        """For each unknown that shows a value at the particles' centre, the one that it shows."""
        shown = enumerate(equation.unknown.shows for equation in self.equations)
        return {i: self.names.index(x[1]) for i, x in shown if x and x[0] == "core"}

    def showing(self, part: str, index: int) -> int:
        """The unknown that shows the "mean" or the "core" of one inside the particles."""
        return [e.unknown.shows for e in self.equations].index((part, self.names[index]))

    @cached_property
    def receivers(self) -> list[int | None]:
        """For each of the `particles`, the unknown that gains what it loses through its surface.

        That is the one of its own kind, a temperature or not, to which the surface's law refers.
        """
        found: list[int | None] = []
        for own in (self.equations[index].unknown for index in self.particles):
            named = map(
                self.unknown, sorted(own.surface.value.unknowns | own.surface.flux.unknowns)
            )
            alike = [
                u.name
                for u in named
                if own.conserved
                and u.domain != "particle"
                and u.is_temperature == own.is_temperature
                and (u.conserved or u.is_line)
            ]
            if len(alike) > 1:
                raise InputError(
                    f"The surface of {own.label} refers to both {alike[0]} and {alike[1]}, so it "
                    "is unclear which gains what the particles lose. Let it refer to one."
                )
            found.append(self.names.index(alike[0]) if alike else None)
        return found

    @cached_property
    def outside_stores(self) -> dict[str, list[int]]:
        """The unknowns that store heat outside the bed, by the result that counts it."""
        stores = [e.unknown.store if e.stores else "" for e in self.equations]
        return {
            name: [index for index, store in enumerate(stores) if store == name]
            for name in filter(None, stores)
        }

    @cached_property
    def stores(self) -> dict[str, list[int]]:
        """All the unknowns that store heat, by the result that counts it."""
        found = ({"stored_energy": self.energy} if self.energy else {}) | self.outside_stores
        return {name: indices for name, indices in found.items() if name not in self.grid.results}

    @cached_property
    def lines(self) -> list[bool]:
        """Whether each unknown depends on z alone."""
        return [self.lumped or equation.unknown.is_line for equation in self.equations]

    def receiver(self, wall: Boundary) -> int | None:
        """The index of the line that is the wall's value, and so gains what the bed loses."""
        is_line = wall.has_value and wall.value.is_line
        return self.names.index(wall.value.name) if is_line else None

    def is_linear_at(self, boundary: Boundary) -> bool:
        given = boundary.fields[self.receiver(boundary) is not None :]
        return not any(field.nonlinear for field in given)

    @cached_property
    def _fields(self) -> list[Field]:
        boundaries = (side for e in self.equations for side in e.unknown.boundaries)
        parts = (*(e.interior for e in self.equations), *(side.fields for side in boundaries))
        parts += tuple((e.capacity, *e.in_particles) for e in self.equations)
        return [field for part in parts for field in part if field.constant is None]

    def fields(self) -> Iterator[Field]:
        """Every coefficient and boundary value that is not a constant."""
        return iter(self._fields)

    @cached_property
    def varying(self) -> tuple[Field, ...]:
        """The coefficients and wall values that depend on z."""
        walls = (wall for e in self.equations for wall in e.unknown.walls)
        parts = (*(e.interior for e in self.equations), *(wall.fields for wall in walls))
        parts += tuple(e.in_particles for e in self.equations)
        return tuple(field for part in parts for field in part if "z" in field.depends)

    @cached_property
    def nonlinear(self) -> bool:
        return any(field.nonlinear for field in self._fields) and any(
            not (e.is_coupled_linearly and all(map(self.is_linear_at, e.unknown.boundaries)))
            or any(field.nonlinear for field in (*e.interior[:4], e.internal_conductance))
            or e.unknown.surface.coefficient.nonlinear
            or not all(map(is_affine, e.unknown.surface.fields))
            for e in self.equations
        )

    @cached_property
    def reacts(self) -> bool:
        """Whether the bed can have a hot spot: it has a second unknown, or a heat release."""
        inside = [e for e in self.equations if not e.unknown.is_outside]
        return len(inside) > 1 or not self.heat.reaction.is_zero

    @cached_property
    def feeds_back(self) -> bool:
        """Whether the heat that is released depends on the temperature."""
        heats = [self.equations[index] for index in self.energy]
        sources = [e.reaction for e in heats if len(heats) == 1 or not e.is_coupled_linearly]
        return any(e.name in source.depends for e in heats for source in sources)

    def read_across(self, indices: Sequence[int]) -> set[int]:
        """Those unknowns, and any on which their walls and radial conductivities depend."""
        found = set(indices)
        for equation in (self.equations[index] for index in indices):
            walls = (field for wall in equation.unknown.walls for field in wall.fields)
            names = {name for f in (equation.conductivity.radial, *walls) for name in f.unknowns}
            found.update(map(self.names.index, names))
        return found if found == set(indices) else self.read_across(sorted(found))

    @cached_property
    def is_endothermic(self) -> bool:
        """Whether the reactions take up heat in the feed, so that the bed has a cold spot."""
        heats = [self.equations[index] for index in self.energy]
        sources = [e.reaction for e in heats if not (len(heats) > 1 and e.is_coupled_linearly)]
        released = sum(np.nansum(typical_values(s, self.grid, self.feed)) for s in sources[:1])
        return bool(released < 0) and any(e.unknown.conserved == "species" for e in self.equations)

    @cached_property
    def has_bounds_to_check(self) -> bool:
        """Whether any unknown has limits, or may leave the range of its boundary values."""
        return self.has_limits or any(e.has_sources or e.flow.conservative for e in self.equations)

    @cached_property
    def has_limits(self) -> bool:
        return any(math.isfinite(limit) for e in self.equations for limit in e.unknown.limits)

    @cached_property
    def relaxes(self) -> bool:
        """Whether every temperature decays toward the reference, as nothing holds it away."""
        at_rest = Points(radii(self.grid, _TYPICAL_RADII), 0.0, self.state([0.0] * len(self.names)))
        for equation, reference in zip(self.equations, self.references, strict=True):
            u = equation.unknown
            if not u.is_temperature:
                continue
            walls = [w for w in u.walls if not w.is_closed and self.receiver(w) is None]
            if (
                equation.fipy_only
                or u.domain == "particle"
                or (u.is_line and equation.flows)
                or not (equation.sink.is_zero and equation.source.is_zero)
                or any(not w.flux.is_zero or w.value.constant != reference for w in walls)
                or not equation.is_coupled_linearly
                or not all(self.unknown(n).is_temperature for n in equation.reaction.unknowns)
                or np.any(equation.reaction.at(at_rest))
            ):
                return False
        return self.heat.unknown.is_temperature

    def unknown(self, name: str) -> Unknown:
        return self.equations[self.names.index(name)].unknown

    def upstream_of(self, z: Any) -> Any:
        """Just upstream of z but inside the grid, so that a step at z has not yet been taken."""
        margin = 1e-13 * (self.grid.length - self.grid.start)
        lowest = -np.inf if self.grid.unbounded else self.grid.start + margin
        return np.maximum(z - margin, lowest)

    @cached_property
    def feed(self) -> dict[str, float]:
        """A typical value of each unknown, before it is solved for."""
        return typical_feed(self.grid, [equation.unknown for equation in self.equations])

    @cached_property
    def feed_excesses(self) -> list[float]:
        return [self.feed[n] - x for n, x in zip(self.names, self.references, strict=True)]

    @property
    def is_reversed(self) -> bool:
        """Whether the gas, which is the first unknown of the bed to flow, runs toward falling z."""
        flowing = (
            e for e in self.equations if e.flows and (e is self.heat or not e.unknown.is_line)
        )
        return next((equation.backward for equation in flowing), False)

    def place(self, z: Any) -> Any:
        """A position as the user counts it."""
        return self.grid.start + self.grid.length - z if self.mirrored else z

    @cached_property
    def references(self) -> tuple[float, ...]:
        """What each unknown is measured from: the value beyond the wall at the exit, if any.

        The difference then keeps its digits however close it comes to zero. Temperatures share one.
        """
        exit_ = Points(self.grid.radius, self.upstream_of(self.grid.length), self.feed)
        found: list[float] = []
        shared = None
        for equation in self.equations:
            u = equation.unknown
            if u.is_temperature and shared is not None:
                found.append(shared)
            elif u.wall.has_value:
                found.append(float(evaluate(u.wall.beyond, exit_, f"The wall's {u.label}")))
            else:
                found.append(self.feed[u.name] if u.is_temperature else 0.0)
            shared = found[-1] if u.is_temperature else shared
        return tuple(found)

    @cached_property
    def scales(self) -> tuple[float, ...]:
        """The size of each unknown's changes, for the solvers' absolute tolerances."""
        unknowns = [equation.unknown for equation in self.equations]
        sizes = [
            abs(self.feed[u.name] - (reference if u.is_temperature else 0.0))
            for u, reference in zip(unknowns, self.references, strict=True)
        ]
        pairs = list(zip(unknowns, sizes, strict=True))
        heat = max((size for u, size in pairs if u.is_temperature), default=0.0) or 1.0
        least = min((s for u, s in pairs if s and u.conserved == "species"), default=1.0)
        return tuple(heat if u.is_temperature else u.scale or size or least for u, size in pairs)

    @cached_property
    def infinite_duty(self) -> bool:
        """Whether an inlet and a wall, held at different temperatures, conduct into each other."""
        heat, grid = self.heat, self.grid
        inlet, wall = heat.unknown.inlet, heat.unknown.wall
        if heat.conductivity.axial.is_zero or inlet.kind != "first_kind" or grid.unbounded:
            return False
        if self.lumped or wall.value.is_line and wall.value is not wall.beyond:
            return False
        corner = Points(grid.radius, self.upstream_of(grid.start), self.feed)
        step = abs(inlet.value.at(corner) - wall.value.at(corner))
        return bool(wall.coefficient.at(corner) == np.inf and step > 1e-6)

    def state(self, excess: Any) -> dict[str, Any]:
        """The unknowns by name, from their excesses over the references."""
        return {n: u + ref for n, u, ref in zip(self.names, excess, self.references, strict=True)}

    def typical(self, field: Field) -> float:
        """The field's usual size over the bed, with the unknowns at their feed values."""
        if field.constant is not None:
            return abs(field.constant)
        values = typical_values(field, self.grid, self.feed)
        return float(np.abs(np.nan_to_num(values, posinf=1e30, neginf=0)).mean())

    def damping(self, equation: Transport) -> float:
        """How strongly the sources pull an unknown back, per volume and unit of it, roughly."""
        slope = own_slope(equation.reaction, equation.name, self.grid, self.feed)
        damping = self.typical(equation.sink) + abs(slope)
        if equation.unknown.domain == "particle":  # Its film, or conduction if that is slower.
            film = self.typical(equation.unknown.surface.coefficient) * self.grid.particles.surface
            damping += min(film, 10 * self.typical(equation.internal_conductance))
        return damping

    @cached_property
    def is_flat(self) -> bool:
        """Whether nothing makes one ring differ from another, so that one ring is enough."""
        initials = [e.unknown.initial for e in self.equations]
        fields = (*self.fields(), *(field for field in initials if isinstance(field, Field)))
        if self.grid.uses_mesh or any("r" in field.depends for field in fields):
            return False
        return self.lumped or all(
            e.flow.radial.is_zero and all(wall.is_closed for wall in e.unknown.walls)
            for e in self.equations
        )

    @cached_property
    def pseudo_capacities(self) -> np.ndarray:
        """Of each unknown, per volume and residence time, or else the time of its damping."""
        grid, typical = self.grid, self.typical
        length = grid.length - grid.start
        return np.array(
            [
                typical(e.flow.axial) / length
                or typical(e.conductivity.radial) / grid.radius**2
                + typical(e.conductivity.axial) / length**2
                or self.damping(e)
                for e in self.equations
            ]
        )


def radii(grid: Grid, shares: Any) -> Any:
    """The radii that lie those shares of the way from the axis, or inner wall, to the wall."""
    return grid.inner_radius + (grid.radius - grid.inner_radius) * shares


def typical_values(field: Field, grid: Grid, state: Mapping[str, Any], t: Any = None) -> np.ndarray:
    """The field at a few points all over the bed, and through the run unless t is given."""
    t = typical_times(grid) if t is None else np.asarray(t)
    z = grid.start + (grid.length - grid.start) * _TYPICAL_DEPTHS
    state = {name: np.float64(value) for name, value in state.items()}
    with np.errstate(all="ignore"):
        return np.asarray(
            field.at(Points(radii(grid, _TYPICAL_RADII), z, state, t)),
            dtype=float,
        )


def typical_times(grid: Grid) -> Any:
    """A column of times all through the run, one for each of the typical depths."""
    return (grid.duration or 0.0) * _TYPICAL_TIMES


def own_slope(field: Field, name: str, grid: Grid, state: Mapping[str, float]) -> float:
    """The field's mean derivative by one unknown at that state, or zero if it has none."""
    if name not in field.depends:
        return 0.0
    step = 1e-6 * (abs(state[name]) or 1.0)
    moved = typical_values(field, grid, {**state, name: state[name] + step})
    with np.errstate(all="ignore"):
        slopes = (moved - typical_values(field, grid, state)) / step
    return float(np.nan_to_num(slopes, posinf=0, neginf=0).mean())


def typical_feed(grid: Grid, unknowns: list[Unknown]) -> dict[str, float]:
    """Each unknown's feed, or else its guess or first boundary value. It may follow the others'."""
    values = {u.name: grid.bed.inlet_temperature if u.is_temperature else 0.0 for u in unknowns}
    given: dict[str, Field] = {}
    for u in unknowns:
        fields = [side.value for side in u.boundaries if side.has_value]
        if u.is_temperature and not u.inlet.has_value and TEMPERATURE in given:
            fields = [given[TEMPERATURE]]
        if fields := fields if u.guess is None or u.inlet.has_value else [u.guess]:
            given[u.name] = fields[0]
        if u.shows and u.shows[1] in given:
            given[u.name] = given[u.shows[1]]
    for name, field in sorted(given.items(), key=lambda item: item[1].nonlinear):
        values[name] = float(evaluate(field, Points(radii(grid, 0.7), grid.start, values), name))
    return values


def evaluate(field: Field, points: Points, what: str, domain: Domain = "real") -> Any:
    """The field's values, or an error that says where the first impossible one is."""
    if field.constant is not None:
        check(what, field.constant, domain)
        return field.constant
    with np.errstate(all="ignore"):
        values = np.asarray(field.at(points), dtype=float)
    good = values >= 0 if domain.startswith("non-negative") else values > -np.inf
    if domain != "non-negative or inf":
        good &= values < np.inf
    if good.all():
        return values
    where = {"r": points.r, "z": points.z, **points.state}
    good, values, *coordinates = np.broadcast_arrays(good, values, *where.values())
    first = np.argmin(good)
    place = ", ".join(
        f"{name.lstrip('_')} = {x.flat[first]:.6g}"
        for name, x in zip(where, coordinates, strict=True)
    )
    need = "finite" if domain == "real" else "finite and not negative"
    negative = [n for n, x in zip(where, coordinates, strict=True) if x.flat[first] < 0]
    if np.isnan(values.flat[first]) and (names := sorted(field.unknowns & {*negative})):
        need += f": if {names[0]} cannot be negative, give it limits=(0, np.inf)"
    raise InputError(f"{what} is {values.flat[first]:.6g} at {place}. It must be {need}.")
