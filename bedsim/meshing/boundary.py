"""What crosses the boundary of a mesh, and the terms that it adds to the weak form.

A boundary with a value is imposed weakly by Nitsche's method (Juntunen and Stenberg, 2009), in one
form from an insulated wall to one of the first kind. That is the law of a finite volume's face,
whose centre lies a small depth inside.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, Term
from bedsim.meshing.elements import LINE_POINTS, LINE_WEIGHTS, CellPoints, FunctionSpace
from bedsim.meshing.mixed_space import DIRECTIONS, Basis, MixedSpace
from bedsim.model.boundary.boundaries import Boundary, adiabatic
from bedsim.physics import laws
from bedsim.physics.site import Site
from bedsim.symbolic import Value

WALLS = {"wall": "lost", "inner_wall": "lost_inward"}
"""The tag of what is lost through each."""
_PENALTY = 12.0
"""Well above the constant of the trace inequality, which is 3 for quadratic elements, and 4.5 for
the slope of a line."""
_INSULATED = adiabatic().along("z")


class BoundaryPoints(CellPoints):
    """Quadrature points on sides that belong to one `part` of the boundary.

    The parts are "inlet", "outlet", "wall", "inner_wall" and "inner", which is the axis and any
    insert. "inlet" is the end of lowest z, whichever way an unknown flows. `span` limits each
    side to two shares of its length.
    """

    def __init__(
        self, space: FunctionSpace, part: str, sides: np.ndarray, span: Sequence[Value] = (0.0, 1.0)
    ) -> None:
        mesh, cells, self.part = space.mesh, sides // 3, part
        ends, (low, high) = mesh.points[mesh.sides[sides]], span
        start, step = ends[:, :1], ends[:, 1:] - ends[:, :1]
        at = start + (low + (high - low) * LINE_POINTS)[..., None] * step
        super().__init__(space, cells, at[..., 0], at[..., 1])
        lengths = np.hypot(step[..., 0], step[..., 1])
        self.normal = step[..., ::-1] * [1, -1] / lengths[..., None]
        self.areas = 2 * np.pi * self.r * lengths * abs(high - low) * LINE_WEIGHTS
        self.depth = mesh.areas[cells, None] / (_PENALTY * lengths)
        self.axis = 0 if part in WALLS else 1
        # Coefficients are read just inside the cell, on its side of any step.
        self.within = at + 1e-10 * (mesh.corners[cells].mean(axis=1, keepdims=True) - at)

    @classmethod
    def along_wall(
        cls, space: FunctionSpace, part: str, sides: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> BoundaryPoints:
        """Make the points on stretches of a wall from z = low to high, each within one side."""
        z = space.mesh.points[space.mesh.sides[sides], 1]
        order = np.argsort(z.min(axis=1))
        own = order[np.searchsorted(z.min(axis=1)[order], (low + high) / 2).clip(1) - 1]
        span = [((end - z[own, 0]) / (z[own, 1] - z[own, 0]))[:, None] for end in (low, high)]
        return cls(space, part, sides[own], span)


class BoundaryFlux(NamedTuple):
    """One unknown at points on the boundary. Fluxes are per m², out of the bed."""

    conducted: Value
    outflow: Value
    crossing: Value
    """The value that the flow carries."""
    surface: Value
    beyond: Value
    """The boundary condition's own value."""
    mismatch: Value
    """Nitsche's symmetric term, which multiplies the outward slope of the test function."""


def boundary_term(mixed: MixedSpace, edge: BoundaryPoints) -> Term:
    return Term(lambda read: BoundaryLaws(mixed, edge, read).parts(), edge.r.shape)


class BoundaryLaws:
    """The unknowns' boundary conditions on one part of the boundary, in the state that is read."""

    def __init__(self, mixed: MixedSpace, edge: BoundaryPoints, read: Reader) -> None:
        self.mixed, self.problem, self.edge, self.read = mixed, mixed.problem, edge, read
        self.basis = basis = Basis(mixed, edge)
        r, z = np.moveaxis(edge.within, -1, 0)
        self.site = Site(self.problem, r, z, read.t, lambda index: read(basis.value(index)))
        self.held = self.site.within_limits()

    def parts(self) -> Iterator[Part]:
        problem, part = self.problem, self.edge.part
        for index, equation in enumerate(problem.equations):
            wall = getattr(equation.unknown, part) if part in WALLS else None
            if (wall and wall.is_closed) or (part == "inner" and problem.lines[index]):
                continue
            own, flux, areas = self.basis.value(index), self.flux(index), self.areas(index)
            if wall is None:
                yield Part(areas * self.leaving(index, flux, self.read(own)), own, "axial")
                # The flow that runs into an insert has left the bed, as at its outlet.
                is_start = part == "inlet" or (part == "inner" and equation.backward)
                sign, tag = (-1, "start_flux") if is_start else (1, "end_flux")
                yield Part(sign * areas * self.leaving(index, flux), own, tag, observed=True)
            else:
                yield Part(areas * flux.conducted, own, WALLS[part])
                if (receiver := problem.receiver(wall)) is not None:
                    yield Part(-areas * flux.conducted, self.basis.value(receiver), "received")
            if self._conducts(index):
                outward = areas * self.edge.normal[..., self.edge.axis]
                yield Part(outward * flux.mismatch, self._slope(index), DIRECTIONS[self.edge.axis])

    def areas(self, index: int) -> np.ndarray:
        """The points' areas. A line has its own cross-section at both ends."""
        areas = self.edge.areas
        is_spread = self.problem.lines[index] and self.edge.axis
        return areas * (self.mixed.line_area / areas.sum()) if is_spread else areas

    def leaving(self, index: int, flux: BoundaryFlux, inside: Value = 0.0) -> Value:
        """What is conducted and carried out. See `laws.carried` for `inside`."""
        return flux.conducted + laws.carried(self.site, index, flux.outflow, flux.crossing, inside)

    def flux(self, index: int) -> BoundaryFlux:
        """Apply an unknown's law. An end is its inlet or its outlet by the sign of its flow."""
        equation, part = self.problem.equations[index], self.edge.part
        unknown = equation.unknown
        if part in WALLS:
            return self._flux(index, getattr(unknown, part), part.replace("_", " "))
        if part == "inner":
            return self._flux(index, _INSULATED, "insert")
        if equation.may_reverse:
            entering = self._flux(index, unknown.inlet, "inlet")
            leaving = self._flux(index, unknown.outlet, "outlet")
            pairs = zip(entering, leaving, strict=True)
            return BoundaryFlux(*(np.where(leaving.outflow < 0, *pair) for pair in pairs))
        side = "inlet" if equation.backward == (part == "outlet") else "outlet"
        return self._flux(index, getattr(unknown, side), side)

    def _flux(self, index: int, boundary: Boundary, side: str) -> BoundaryFlux:
        edge, equation, own = self.edge, self.problem.equations[index], self.site.state(index)
        direction, normal = DIRECTIONS[edge.axis], edge.normal[..., edge.axis]
        depth = 0.0 if boundary.coefficient.is_zero else self._depth(index)
        resistance = (
            laws.resistance(self.held, equation, direction, depth) if np.ndim(depth) else 0.0
        )
        if side == "inlet" and boundary.kind in ("first_kind", "danckwerts"):
            feed = self._entering(index)
            site = feed if equation.flow.conservative else self.held
            law = laws.feed_law(site, feed, index, resistance)
            flow = laws.mean_flow(site, feed, equation)
        else:
            law = laws.boundary_law(self.site, index, boundary, side, resistance)
            flow = laws.flow(self.held, equation, "axial") if edge.axis else 0.0
        inside, conduction = own, 0.0
        if np.ndim(depth) and self._conducts(index):
            slope = normal * self.read(self._slope(index))
            inside = own - depth * slope
            conduction = laws.conductivity(self.held, equation, direction) * slope
        conducted, surface = law.lost(inside), law.surface(inside)
        mismatch = -depth * (conducted + conduction)
        crossing = surface if side == "inlet" else own
        return BoundaryFlux(conducted, flow * normal, crossing, surface, law.value, mismatch)

    def _conducts(self, index: int) -> bool:
        """Tell whether an unknown is conducted across this boundary."""
        axis, conductivity = self.edge.axis, self.problem.equations[index].conductivity
        is_uniform = self.problem.lines[index] and not axis
        return not (is_uniform or getattr(conductivity, DIRECTIONS[axis]).is_zero)

    def _slope(self, index: int) -> Stencil:
        return self.basis.slope(index, self.edge.axis, self.problem.equations[index].backward)

    def _depth(self, index: int) -> Value:
        if not self.problem.lines[index]:
            return self.edge.depth
        line = self.mixed.line
        return line.widths[line.interval(self.edge.z)] / (2 * _PENALTY) if self.edge.axis else 0.0

    def _entering(self, index: int) -> Site:
        """The state in which an unknown is fed. What does not enter with it has its own value."""
        equations, feed = self.problem.equations, feed_site(self.site)
        together = [
            other
            for other, e in enumerate(equations)
            if e.backward == equations[index].backward
            and (e.flows and e.unknown.inlet.has_value or e.unknown.inlet.kind == "first_kind")
        ]
        return self.held.where({other: feed.state(other) for other in (index, *together)})


def feed_site(site: Site) -> Site:
    """Give the same points with what is fed there. An unknown with no inlet has a typical value."""
    problem = site.problem
    feed = site.with_state(problem.feed_excesses.__getitem__)
    fed = [(i, e) for i, e in enumerate(problem.equations) if e.unknown.inlet.has_value]
    for index, equation in sorted(fed, key=lambda pair: pair[1].unknown.inlet.value.nonlinear):
        given, what = equation.unknown.inlet.value, f"The inlet's {equation.name}"
        excess = feed.excess(given, problem.references[index], what, equation.domain)
        feed = feed.where({index: excess})
    return feed
