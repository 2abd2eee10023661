"""The terms of the balances inside the particles. Each cell of a section holds one particle."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, Term
from bedsim.discretise.shells import Shells, through_particles
from bedsim.physics import laws
from bedsim.physics.site import Site

if TYPE_CHECKING:
    from bedsim.discretise.sections import Sections, Span

_HELD = 1e-7
"""The resistance of the film on a surface whose value is given, over that of the particle."""
_ALL, _INNER, _OUTER = (None, None), (None, -1), (1, None)


class ParticleSpace:
    """`places` holds each value's index in the vector, by unknown, node and cell.

    An unknown of the bed has the same entry at every node. A source that is evaluated on the nodes
    is therefore averaged over the particle, as a line's is over the cross-section.
    """

    def __init__(self, sections: Sections, shells: Shells, rows: np.ndarray) -> None:
        self._sections, self._problem, self._shells = sections, sections.problem, shells
        self.places = through_particles(self._problem, rows)
        self.volumes = self._by_node(shells.volumes) * sections.volumes
        self._stencils: dict[tuple[int, Span], Stencil] = {}

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *[1] * (self.places.ndim - 2))

    def cells(self, index: int, span: Span = _ALL) -> Stencil:
        if (index, span) not in self._stencils:
            self._stencils[index, span] = Stencil(self.places[index, slice(*span)])
        return self._stencils[index, span]

    def in_cells(self, read: Reader, span: Span = _ALL) -> Site:
        return self._sections.in_cells(read).with_state(lambda i: read(self.cells(i, span)))

    def terms(self) -> list[Term]:
        """All but the accumulation and the sources."""
        nodes, *cells = self.places.shape[1:]
        return [Term(self._diffusion, (nodes - 1, *cells)), Term(self._ends, tuple(cells))]

    def _diffusion(self, read: Reader) -> Iterator[Part]:
        sites = [self.in_cells(read, span) for span in (_INNER, _OUTER)]
        shape_factors = self._by_node(self._shells.conductances) * self._sections.volumes
        for index in self._problem.particles:
            equation = self._problem.equations[index]
            what = f"The conductivity of {equation.unknown.label}"
            one, other = (
                s.mean(equation.internal_conductance, what, "non-negative") for s in sites
            )
            in_series = 2 * one * other / (one + other + laws.NO_CONDUCTION)
            inner, outer = self.cells(index, _INNER), self.cells(index, _OUTER)
            inward = in_series * shape_factors * (read(outer) - read(inner))
            yield Part(-inward, inner, "radial")
            yield Part(inward, outer, "radial")

    def _ends(self, read: Reader) -> Iterator[Part]:
        """What passes the surface, and the unknowns that show the value at the centre."""
        problem, sections = self._problem, self._sections
        site, surface = sections.in_cells(read), problem.grid.particles.surface
        for index, receiver in zip(problem.particles, problem.receivers, strict=True):
            equation, own, resistance = problem.equations[index], sections.cells(index), 0.0
            if (film := equation.unknown.surface).coefficient.constant == np.inf:
                resistance = _HELD * surface / problem.typical(equation.internal_conductance)
            law = laws.boundary_law(
                site, index, film, "surface", resistance, surface * sections.volumes
            )
            yield Part(lost := law.lost(read(own)), own, "generated")
            if receiver is not None:
                yield Part(-lost, sections.cells(receiver), "generated")
        for core, index in problem.cores.items():
            centre = read(Stencil(self.places[index, 0])) + problem.references[index]
            gap = site.value(core) - centre
            yield Part(gap * sections.volumes, sections.cells(core), "generated")
