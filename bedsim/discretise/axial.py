"""Finite volumes on slabs: what is carried and conducted along z. The flow is signed."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, System, Term
from bedsim.discretise.cells import Axis, Rings, Span
from bedsim.discretise.sections import feed_table
from bedsim.errors import InputError
from bedsim.model.coefficients.fields import IN_TIME, POSITION
from bedsim.model.equations.problem import Problem
from bedsim.physics import laws
from bedsim.physics.site import Site, State
from bedsim.symbolic import Value

LOWER, UPPER = (None, -1), (1, None)
INNER_FACES: Span = (1, -1)
_UNRESOLVED_PECLET = 4.0
"""The last cell's Péclet number at which the layer at the exit is half ignored."""
_UNTRACED_READINGS = 3
"""Tracing the faces' values costs about as much as reading them this often."""
_MARGIN = 1e-13
"""Of the tube's length. A coefficient is read this far before a face, and so before its step."""


class End(NamedTuple):
    """An end of the tube: its slab (and its face), the next slab, and its outward direction."""

    slab: Span
    next_slab: Span
    outward: int
    tag: str


ENDS = (End((0, 1), (1, 2), -1, "start_flux"), End((-1, None), (-2, -1), 1, "end_flux"))


class AxialFlux(NamedTuple):
    """Toward rising z, on faces between slabs. The `flow`, in W/K for heat, carries the `value`."""

    flow: Value
    value: Value
    conducted: Value


class AxialFaces:
    """The faces between slabs, with central values. A subclass may `reconstruct` others."""

    extrapolates = True
    """Whether a value that leaves is extrapolated, where the exit's layer is not resolved."""

    def __init__(self, problem: Problem, rings: Rings, slabs: Axis, places: np.ndarray) -> None:
        self.problem, self.rings, self.slabs, self.places = problem, rings, slabs, places
        margin, widths = _MARGIN * (slabs.faces[-1] - slabs.faces[0]), slabs.widths[:, None]
        self.z = np.maximum(slabs.faces - margin, slabs.faces[0] + margin)[:, None]
        self.toward_upper = widths[:-1] / (widths[:-1] + widths[1:])
        self._stencils: dict[tuple[int, Span], Stencil] = {}
        self._fixed: dict[Hashable, Value] = {}
        self._readings: dict[tuple[int, ...], System] = {}
        self._reading_count = 0
        self._moving = [i for i, e in enumerate(problem.equations) if not e.is_algebraic]
        fed = (f for e in problem.equations for f in (e.unknown.inlet.value, e.flow.axial))
        self._feed_depends = frozenset({IN_TIME}).intersection(
            set().union(*(f.depends for f in fed))
        )
        self.feed_at = lru_cache(maxsize=2)(partial(feed_table, problem, rings))

    def terms(self) -> list[Term]:
        self._check_continuous()
        return [Term(self._inner, (self.slabs.size - 1, self.rings.size)), *self.end_terms()]

    def end_terms(self) -> list[Term]:
        return [Term(partial(self._end, end=end), (1, self.rings.size)) for end in ENDS]

    def cells(self, index: int, span: Span) -> Stencil:
        if (index, span) not in self._stencils:
            self._stencils[index, span] = Stencil(self.places[index, slice(*span)])
        return self._stencils[index, span]

    def _site(self, read: Reader, z: Value, state: State) -> Site:
        return Site(self.problem, self.rings.centres, z, read.t, state, self.rings.average)

    def _inner(self, read: Reader) -> Iterator[Part]:
        site = self.inner_site(read)
        for index in self._moving:
            flow, value, conducted = self._inner_flux(read, site, index)
            for span, outward in ((LOWER, 1.0), (UPPER, -1.0)):
                own, leaving = self.cells(index, span), outward * conducted
                if self.problem.equations[index].flows:
                    leaving = leaving + laws.carried(site, index, outward * flow, value, read(own))
                yield Part(leaving, own, "axial")

    def _end(self, read: Reader, end: End) -> Iterator[Part]:
        sites = _EndSites(self, read, end)
        for index in self._moving:
            own, (flow, value, conducted) = (
                self.cells(index, end.slab),
                self._end_flux(sites, index),
            )
            gain = axial_flux = conducted
            if self.problem.equations[index].flows:
                gain = laws.carried(sites.feed, index, flow, value, read(own)) + conducted
                axial_flux = laws.carried(sites.feed, index, flow, value, 0.0) + conducted
            yield Part(end.outward * gain, own, "axial")
            yield Part(axial_flux, own, end.tag, observed=True)

    def fluxes(self, read: Reader, indices: list[int]) -> list[AxialFlux]:
        """Of those unknowns, as numbers on every face."""
        site, shape = self.inner_site(read), (self.slabs.size + 1, self.rings.size)
        first, last = (_EndSites(self, read, end) for end in ENDS)
        found = [AxialFlux(*np.empty((3, *shape))) for _ in indices]
        for index, whole in zip(indices, found, strict=True):
            for span, flux in (
                (ENDS[0].slab, self._end_flux(first, index)),
                (INNER_FACES, self._inner_flux(read, site, index)),
                (ENDS[1].slab, self._end_flux(last, index)),
            ):
                for table, part in zip(whole, flux, strict=True):
                    table[slice(*span)] = part
        return found

    def values(self, t: float, vector: np.ndarray, indices: tuple[int, ...]) -> np.ndarray:
        """The values of `fluxes` alone. They are traced, once a run has read them a few times."""
        self._reading_count += 1
        if self._reading_count <= _UNTRACED_READINGS:
            return np.array([flux.value for flux in self.fluxes(Reader(t, vector), list(indices))])
        shape = (len(indices), self.slabs.size + 1, self.rings.size)
        if indices not in self._readings:
            rows = np.arange(np.prod(shape)).reshape(shape)

            def law(read: Reader, end: End | None) -> Iterator[Part]:
                flux = (
                    partial(self._inner_flux, read, self.inner_site(read))
                    if end is None
                    else partial(self._end_flux, _EndSites(self, read, end))
                )
                faces = slice(*(INNER_FACES if end is None else end.slab))
                for index, own in zip(indices, rows, strict=True):
                    yield Part(flux(index).value, Stencil(own[faces]), "value")

            terms = [Term(partial(law, end=end), (1, shape[2])) for end in ENDS]
            terms.append(Term(partial(law, end=None), (shape[1] - 2, shape[2])))
            self._readings[indices] = System(terms, (rows.size, vector.size))
        return self._readings[indices].residual(t, vector).reshape(shape)

    def inner_site(self, read: Reader) -> Site:
        return self._site(read, self.z[1:-1], partial(self.central, read, faces=INNER_FACES))

    def central(self, read: Reader, index: int, faces: Span) -> Value:
        """On the line through the two nearest cells."""
        if faces == INNER_FACES:
            lower = read(self.cells(index, LOWER))
            return lower + self.toward_upper * (read(self.cells(index, UPPER)) - lower)
        end = ENDS[faces == ENDS[1].slab]
        last = read(self.cells(index, end.slab))
        return last + self.reach(end) * (last - read(self.cells(index, end.next_slab)))

    def reach(self, end: End) -> float:
        """From the last cell's centre to the end, over the distance between the last two."""
        return float(1 - self.toward_upper[-1, 0] if end.outward > 0 else self.toward_upper[0, 0])

    def reconstruct(self, read: Reader, index: int, faces: Span, backward: bool) -> Value:
        """The value that a flow in that direction carries through those faces."""
        return self.central(read, index, faces)

    def inner_coefficients(self, read: Reader, site: Site, index: int) -> tuple[Value, Value]:
        """The flow and the conductance, in W/K for heat."""
        equation, conductance = self.problem.equations[index], 0.0
        if not equation.conductivity.axial.is_zero:
            across = self._half(read, index, LOWER, 1) + self._half(read, index, UPPER, -1)
            conductance = self.rings.areas / across
        return self._flow(site, index, INNER_FACES) * self.rings.areas, conductance

    def _flow(self, site: Site, index: int, faces: Span) -> Value:
        """Per area, at the site on those faces. A fixed one is evaluated once, on all the faces."""
        equation = self.problem.equations[index]
        if not equation.flow.axial.depends <= POSITION:
            return laws.flow(site, equation, "axial")
        if index not in self._fixed:
            whole = self._site(Reader(0.0, None), self.z, site.state)
            self._fixed[index] = laws.flow(whole, equation, "axial")
        flow = self._fixed[index]
        return flow[slice(*faces)] if np.ndim(flow) == 2 and len(flow) > 1 else flow

    def _inner_flux(self, read: Reader, site: Site, index: int) -> AxialFlux:
        equation, (flow, conductance) = (
            self.problem.equations[index],
            self.inner_coefficients(read, site, index),
        )
        lower = read(self.cells(index, LOWER))
        rise = read(self.cells(index, UPPER)) - lower
        if self._calm is not None:
            value = lower + self.calm_weights(flow, conductance) * rise
        elif equation.may_reverse:
            values = (self.reconstruct(read, index, INNER_FACES, back) for back in (True, False))
            value = np.where(flow < 0, *values)
        else:
            value = self.reconstruct(read, index, INNER_FACES, equation.backward)
        return AxialFlux(flow, value, -conductance * rise)

    @cached_property
    def _calm(self) -> np.ndarray | None:
        """Which of the inner faces lie in a calming section, if any do."""
        is_calm = self.slabs.faces[1:-1, None] <= self.slabs.calm_until
        return is_calm if is_calm.any() else None

    def calm_weights(self, flow: Value, conductance: Value) -> Value:
        """Of the upper cell. Central values would ripple up a calming section. There the
        temperature falls off exponentially against the flow, and weights fitted to that are as
        accurate."""
        if self._calm is None:
            return self.toward_upper
        peclet = np.clip(np.divide(flow, conductance + laws.NO_CONDUCTION), 1e-6, 1e100)
        fitted = 2 * (1 / peclet - 1 / np.expm1(np.minimum(peclet, 300.0)))
        return self.toward_upper * np.where(self._calm, fitted, 1.0)

    def _half(self, read: Reader, index: int, span: Span, side: int) -> Value:
        """The resistance of the lower (−1) or the upper half of those slabs, in m² K/W."""
        if (index, span, side) in self._fixed:
            return self._fixed[index, span, side]
        equation = self.problem.equations[index]
        widths, centres = (x[slice(*span), None] for x in (self.slabs.widths, self.slabs.centres))
        site = self._site(read, centres + side * widths / 4, lambda i: read(self.cells(i, span)))
        found = laws.resistance(site, equation, "axial", widths / 2)
        if equation.conductivity.axial.depends <= POSITION:
            self._fixed[index, span, side] = found
        return found

    def _end_flux(self, sites: _EndSites, index: int) -> AxialFlux:
        equation, end, read = self.problem.equations[index], sites.end, sites.read
        site, own = sites.for_equation(index), read(self.cells(index, end.slab))
        flow = self._flow(site, index, end.slab)
        half, areas = self._half(read, index, end.slab, end.outward), self.rings.areas

        def entering() -> tuple[Value, Value]:
            inlet = equation.unknown.inlet
            if inlet.kind in ("first_kind", "danckwerts"):
                law = laws.feed_law(site, sites.feed, index, half, areas)
            else:
                law = laws.boundary_law(site, index, inlet, "inlet", half, areas)
            if equation.is_algebraic:
                return self.reconstruct(read, index, end.slab, end.outward > 0), 0.0
            return law.surface(own), law.lost(own)

        def leaving() -> tuple[Value, Value]:
            outlet = equation.unknown.outlet
            law = laws.boundary_law(site, index, outlet, "outlet", half, areas)
            value = law.surface(own)
            if outlet.kind == "outflow" and self.extrapolates:
                beyond = self.reconstruct(read, index, end.slab, end.outward < 0) - own
                value = value + self._unresolved(index, flow, half) * beyond
            return value, law.lost(own)

        if equation.may_reverse:
            enters = end.outward * flow < 0
            value, lost = (
                np.where(enters, *pair) for pair in zip(entering(), leaving(), strict=True)
            )
        else:
            value, lost = entering() if sites.is_inlet(index) else leaving()
        return AxialFlux(flow * areas, value, end.outward * lost)

    def _unresolved(self, index: int, flow: Value, half: Value) -> Value:
        """The gradient falls to zero in a layer at the exit. Where that is far thinner than the
        last cell, this is one, and the value that leaves is extrapolated from upstream."""
        if self.problem.equations[index].is_algebraic:
            return 1.0
        peclet = np.minimum(2 * half * abs(flow), 1e9) ** 4
        return peclet / (_UNRESOLVED_PECLET**4 + peclet)

    def extrapolating_flow(self, read: Reader, index: int) -> Value:
        """The upwind flow into the last slab that has the same effect as extrapolating the value
        that leaves it."""
        equation = self.problem.equations[index]
        if equation.unknown.outlet.kind != "outflow":
            return 0.0
        end = ENDS[not equation.backward]
        flow = laws.flow(_EndSites(self, read, end).for_equation(index), equation, "axial")
        half = self._half(read, index, end.slab, end.outward)
        return flow * self.rings.areas * self.reach(end) * self._unresolved(index, flow, half)

    def feed(self, read: Reader, end: End) -> Site:
        """The end, with each unknown at the value that it would be fed there."""
        z = float(self.z[slice(*end.slab)][0, 0])

        def fed(index: int) -> Value:
            inlet = self.problem.equations[index].unknown.inlet
            if inlet.has_value and inlet.value.constant is not None:
                return self.feed_at(z, 0.0)[index]
            return site.given(lambda z, t: self.feed_at(z, t)[index], self._feed_depends)

        site = self._site(read, z, fed)
        return site

    def _check_continuous(self) -> None:
        """A step in a conservative flow makes the value jump, and central differences ripple."""
        z, gap = self.slabs.breaks[:, None], 1e-9 * np.ptp(self.slabs.faces)
        for equation in self.problem.equations if z.size else ():
            if not (equation.flow.conservative and equation.conductivity.axial.is_zero):
                continue
            fed, read = self.feed_at(float(self.z[0, 0]), 0.0).__getitem__, Reader(0.0, None)
            before, after = (
                laws.flow(self._site(read, z + side * gap, fed), equation, "axial") + 0 * z
                for side in (-1, 1)
            )
            if (steps := ~np.isclose(before, after, rtol=1e-5, atol=0).all(axis=-1)).any():
                name, where = equation.unknown.label, self.problem.place(z[steps.argmax(), 0])
                raise InputError(
                    f"The conservative flow of {name} steps at z = {where:g} m, where {name} "
                    "would jump. Spread the step over a short length, add axial dispersion, or "
                    "solve for the flow times the value."
                )


class _EndSites:
    """The states at one end of the tube, at which its coefficients are read."""

    def __init__(self, faces: AxialFaces, read: Reader, end: End) -> None:
        self._faces, self.read, self.end = faces, read, end
        self.feed, self._sites = faces.feed(read, end), dict[bool, Site]()

    def is_inlet(self, index: int) -> bool:
        return self._faces.problem.equations[index].backward == (self.end.outward > 0)

    def for_equation(self, index: int) -> Site:
        """An unknown has the feed's value if that is held or nothing conducts it back. A
        conservative flow enters with the feed's state in any case."""
        equations = self._faces.problem.equations
        is_conservative = bool(equations[index].flow.conservative)

        def state(other: int) -> Value:
            equation = equations[other]
            is_fed = equation.flows and (equation.conductivity.axial.is_zero or is_conservative)
            is_given = is_fed or equation.unknown.inlet.kind == "first_kind"
            if is_given and self.is_inlet(other) and not equation.may_reverse:
                return self.feed.state(other)
            return self._faces.central(self.read, other, self.end.slab)

        if is_conservative not in self._sites:
            self._sites[is_conservative] = self.feed.with_state(state).within_limits()
        return self._sites[is_conservative]
