"""The weak form of the balances inside the bed and along the lines, weighted by r."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, Term
from bedsim.meshing.elements import CellPoints, CrossSections, FunctionSpace
from bedsim.meshing.mixed_space import DIRECTIONS, Basis, MixedSpace
from bedsim.meshing.upwinding import StreamlineUpwinding
from bedsim.model.coefficients.fields import Field
from bedsim.physics import laws
from bedsim.physics.rates import Rates
from bedsim.physics.site import Site
from bedsim.symbolic import Value


class Interior(NamedTuple):
    """The quadrature points, with their `volumes`, at which these unknowns' balances are formed."""

    mixed: MixedSpace
    unknowns: list[int]
    points: CellPoints | FunctionSpace
    volumes: np.ndarray
    line_nodes: np.ndarray | None = None

    def basis(self) -> Basis:
        return Basis(self.mixed, self.points, self.line_nodes)

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        """Sum amounts at the points by cell, or by node of the lines."""
        by_row = amounts.sum(axis=1)
        return by_row if self.line_nodes is None else np.bincount(self.line_nodes[:, 0], by_row)

    def term(self, rates: Rates) -> Term:
        """Convection, conduction and the sources."""

        def law(read: Reader) -> Iterator[Part]:
            basis = self.basis()
            site = basis.site(read)
            held, gains = site.within_limits(), laws.generation(site, rates)
            for index in self.unknowns:
                upwinding = StreamlineUpwinding(basis, site, index)
                yield from self.transport(basis, read, held, index)
                yield from upwinding.transport(read, held)
                if index in gains:
                    yield Part(gains[index] * -self.volumes, basis.value(index), "generated")
                    yield from upwinding.tested(-gains[index])

        return Term(law, self.volumes.shape)

    def accumulation(self, capacities: Mapping[int, Field]) -> Term:
        def law(read: Reader) -> Iterator[Part]:
            basis, equations = self.basis(), self.mixed.problem.equations
            site = basis.site(read)
            for index in (index for index in self.unknowns if index in capacities):
                own = basis.value(index)
                rate = read(Stencil(own.index + self.mixed.size, own.weights))
                stored = laws.accumulation(site, equations[index], capacities[index], rate)
                yield Part(stored * self.volumes, own, "stored")
                yield from StreamlineUpwinding(basis, site, index).tested(stored)

        return Term(law, self.volumes.shape)

    def transport(self, basis: Basis, read: Reader, site: Site, index: int) -> Iterator[Part]:
        """Conduction is integrated by parts. So is a conservative flow, which conserves it."""
        equation, own = self.mixed.problem.equations[index], basis.value(index)
        for axis in (1,) if self.mixed.problem.lines[index] else (0, 1):
            direction = DIRECTIONS[axis]
            if not getattr(equation.conductivity, direction).is_zero:
                slope = basis.slope(index, axis, equation.backward)
                conductance = laws.conductivity(site, equation, direction) * self.volumes
                yield Part(conductance * read(slope), slope, direction)
            for flow, backward in self._flows(site, index, direction):
                if equation.flow.conservative:
                    carried = laws.carried(site, index, flow * -self.volumes, read(own), 0.0)
                    yield Part(carried, basis.slope(index, axis, not backward), direction)
                else:
                    slope = basis.slope(index, axis, backward)
                    yield Part(flow * self.volumes * read(slope), own, direction)

    def _flows(self, site: Site, index: int, direction: laws.Direction) -> list[tuple[Value, bool]]:
        """The parts of a flow, each with whether it runs backward, which a line must know."""
        equation = site.problem.equations[index]
        if getattr(equation.flow, direction).is_zero:
            return []
        flow = laws.flow(site, equation, direction)
        if equation.may_reverse and site.problem.lines[index]:
            return [(np.maximum(flow, 0.0), False), (np.minimum(flow, 0.0), True)]
        return [(flow, equation.backward)]


def interiors(mixed: MixedSpace) -> list[Interior]:
    """Give that of the bed's unknowns and that of the lines, where there are any.

    A line's equation is averaged over the cross-section at each of its nodes.
    """
    found, lines = [], np.array(mixed.problem.lines)
    if not lines.all():
        found.append(Interior(mixed, np.flatnonzero(~lines).tolist(), mixed.bed, mixed.bed.volumes))
    if lines.any():
        across = CrossSections(mixed.bed, mixed.line.z)
        nodes = across.section[:, None]
        lengths = mixed.line_area * mixed.line.lengths / across.totals(across.areas)
        volumes = across.areas * lengths[nodes]
        found.append(Interior(mixed, np.flatnonzero(lines).tolist(), across, volumes, nodes))
    return found
