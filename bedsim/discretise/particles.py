"""The terms of the balances inside the particles. Each cell of a section holds one particle."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, Term
from bedsim.discretise.shells import Shells, may_have_dead_core, through_particles
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.equations.problem import Problem
from bedsim.physics import laws
from bedsim.physics.site import Site
from bedsim.solvers.newton import newton
from bedsim.solvers.system import Equations, Restricted

if TYPE_CHECKING:
    from bedsim.discretise.sections import Sections

_HELD = 1e-7
"""The resistance of the film on a surface whose value is given, over that of the active layer."""
_UNDAMPED = 2
"""Newton's first steps toward a dead core. They overshoot it, and the rest then rise steadily."""
_INNER, _OUTER, _ALL = range(3)
"""The two nodes of each pair, or every node."""


class ParticleSpace:
    """`places` holds each value's index in the vector, by unknown, node and cell.

    An unknown of the bed has the same entry at every node. A source that is evaluated on the nodes
    is therefore averaged over the particle, as a line's is over the cross-section.
    """

    def __init__(self, sections: Sections, shells: Shells, rows: np.ndarray) -> None:
        self._sections, self._problem, self._shells = sections, sections.problem, shells
        self.places = through_particles(self._problem, rows)
        self.volumes = self._by_node(shells.volumes) * sections.volumes
        self._stencils: dict[tuple[int, int], Stencil] = {}

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *[1] * (self.places.ndim - 2))

    def cells(self, index: int, which: int = _ALL) -> Stencil:
        if (index, which) not in self._stencils:
            nodes = slice(None) if which == _ALL else self._shells.pairs[which]
            self._stencils[index, which] = Stencil(self.places[index, nodes])
        return self._stencils[index, which]

    def in_cells(self, read: Reader, which: int = _ALL) -> Site:
        return self._sections.in_cells(read).with_state(lambda i: read(self.cells(i, which)))

    def terms(self) -> list[Term]:
        """All but the accumulation and the sources."""
        pairs, cells = len(self._shells.conductances), self.places.shape[2:]
        return [Term(self._diffusion, (pairs, *cells)), Term(self._ends, cells)]

    def _diffusion(self, read: Reader) -> Iterator[Part]:
        sites = [self.in_cells(read, which) for which in (_INNER, _OUTER)]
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
                conductance = problem.typical(equation.internal_conductance) / self._shells.depth
                resistance = _HELD * surface / conductance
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


def solved_inside(problem: Problem, equations: Equations, vector: np.ndarray) -> np.ndarray:
    """A better first guess: the particles that store nothing are solved for, with the bed held."""
    pairs = zip(problem.equations, problem.varies_inside, strict=True)
    free = [varies and e.is_algebraic and not e.stores for e, varies in pairs]
    if not any(free):
        return vector
    is_free = np.take(free, equations.variables.owners)
    inside, start = Restricted(equations, vector, is_free), vector[is_free]
    with np.errstate(all="ignore"), suppress(ConvergenceError, InputError):
        for _ in range(_UNDAMPED if may_have_dead_core(problem) else 0):
            start -= inside.factorise(inside.jacobian(start), start.size)(inside.residual(start))
        return inside.whole(newton(inside, start))
    return vector
