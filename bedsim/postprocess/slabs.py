"""A solution on rings × slabs, read on the faces between its slabs."""

from __future__ import annotations

import numpy as np

from bedsim.discretise.assembly import Reader, by_tag
from bedsim.discretise.method_of_lines import JUMP_LENGTH, at_inlet
from bedsim.discretise.sections import sections_of
from bedsim.discretise.shells import through_particles
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.model.equations.problem import Problem
from bedsim.physics.rates import Rates
from bedsim.postprocess.rings import RingSolution
from bedsim.postprocess.solution import BalanceTerms
from bedsim.solvers.linear import Solve
from bedsim.support.functions.interpolation import along_first, stencil


def _only_cools(problem: Problem, generated: np.ndarray, *lost: np.ndarray) -> bool:
    """Whether the feed is the only source of heat, so that nothing downstream can be hotter."""
    heats = [problem.equations[index] for index in problem.energy]
    if not (problem.reacts and heats and problem.heat.flows):
        return False
    if any(e.backward or e.flow.conservative or e.unknown.outlet.kind != "outflow" for e in heats):
        return False
    is_sink = problem.relaxes or (len(heats) == 1 and (generated[0] <= 0).all())
    return bool(is_sink and all((part[problem.energy] >= 0).all() for part in lost))


class Direct(RingSolution):
    """The solution that a vector of the space holds at the time t, with results from z = `first`.

    `added` is the table of what the cells gain by terms that only FiPy assembles, in W.
    """

    method = "direct"
    factors: Solve | None = None
    """Of its Jacobian, once a solve nearby has needed them."""

    def __init__(
        self,
        space: FiniteVolumes,
        vector: np.ndarray,
        first: float,
        t: float = 0.0,
        added: np.ndarray | float = 0.0,
    ) -> None:
        problem, rings, slabs = space.problem, space.rings, space.slabs
        super().__init__(problem, rings, slabs.faces[0], t)
        self.space, self.vector = space, vector
        self.slabs, self._first, self.axial_breaks = slabs, first, slabs.breaks
        self.cells, self.precision = rings.size * slabs.size, 1e-11
        self.rough |= slabs.rough
        self.floor = (
            1e-7 if problem.heat.has_sources or not problem.relaxes and problem.reacts else 1e-250
        )
        with np.errstate(all="ignore"):
            fluxes = space.faces.fluxes(Reader(t, vector), list(range(len(problem.names))))
            terms = space.sections.local_terms(Rates(problem))
            if any(equation.carries_enthalpy for equation in problem.equations):
                terms += space.faces.terms()
            parts = by_tag(terms, t, vector)
        shares = 1 / np.bincount(space.places[:, 0].ravel())[space.places[:, :1]]

        def table_of(tag: str) -> np.ndarray:
            if tag not in parts:
                return 0 * shares
            table = parts[tag].take(space.places)
            if problem.particles:
                inner = slice(len(table), None)
                np.add.at(table, space.rows[inner], parts[tag].take(space.entries[inner]))
            return table * shares

        gains = [added - table_of("generated"), table_of("lost"), table_of("lost_inward")]
        self.is_hottest_at_inlet = _only_cools(problem, *gains)
        self._on_faces = np.stack([flux.value for flux in fluxes], axis=1)
        self._totals = totals = np.zeros((slabs.size + 1, len(BalanceTerms._fields), len(fluxes)))
        for index, (equation, (flow, value, conducted)) in enumerate(
            zip(problem.equations, fluxes, strict=True)
        ):
            totals[:, 1, index] = axial_flux = (flow * value + conducted).sum(axis=1)
            if equation.flow.conservative:
                totals[:, 1, index] += (flow - flow[:1]).sum(axis=1) * problem.references[index]
            if equation.carries_enthalpy:
                totals[1:, 1, index] = axial_flux[0] + table_of("axial")[index].sum(axis=1).cumsum()
        totals[:, 0] = totals[0, 1]
        for part, gain in enumerate(gains, start=2):
            totals[1:, part] = gain.sum(axis=2).T
        totals[:, 2:] = totals[:, 2:].cumsum(axis=0)
        if not any(e.fipy_only or (e.is_algebraic and e.stores) for e in problem.equations):
            inlet = float(problem.upstream_of(self.start))
            self._on_faces[0] = at_inlet(problem, rings, inlet, self._on_faces[0], t)
        self._z = slabs.faces
        jumping = [i for i, e in enumerate(problem.equations) if e.is_algebraic]
        if jumping and slabs.breaks.size and not any(e.stores for e in problem.equations):
            self._part_at_breaks(vector.take(space.places), jumping)

    def _part_at_breaks(self, table: np.ndarray, jumping: list[int]) -> None:
        """Give each break a second station just past it, as an algebraic unknown may jump there.
        Each side's value is extrapolated from its own two nearest cells."""
        faces, centres, breaks = self.slabs.faces, self.slabs.centres, self.slabs.breaks
        at, cells = np.searchsorted(faces, breaks), table[jumping].transpose(1, 0, 2)
        edges = np.concatenate(([0], at, [len(centres)]))

        def side(near: np.ndarray, far: np.ndarray) -> np.ndarray:
            reach = (breaks - centres[near]) / np.where(
                near == far, 1, centres[near] - centres[far]
            )
            return cells[near] + reach[:, None, None] * (cells[near] - cells[far])

        past = self._on_faces[at]
        past[:, jumping] = side(at, np.minimum(at + 1, edges[2:] - 1))
        self._on_faces[at[:, None], jumping] = side(at - 1, np.maximum(at - 2, edges[:-2]))
        beyond = breaks + JUMP_LENGTH * (self.problem.grid.length - self._first)
        if any(self.problem.lines[index] for index in jumping):
            for before, after, z in zip(self._on_faces[at], past, beyond, strict=True):
                self._solve_lines(before, after, z)
        self._z, self.axial_breaks = np.insert(faces, at + 1, beyond), np.union1d(breaks, beyond)
        self._on_faces = np.insert(self._on_faces, at + 1, past, axis=0)
        self._totals = np.insert(self._totals, at + 1, self._totals[at], axis=0)

    def _solve_lines(self, before: np.ndarray, after: np.ndarray, z: float) -> None:
        """Just past a step, what flows still has its upstream value right at the walls. That sets
        a tube's temperature there, as the feed does at the inlet."""
        problem, table = self.problem, after.copy()
        upstream = z - 2 * JUMP_LENGTH * (problem.grid.length - self._first)
        sections, read = sections_of(problem, self.rings, before, upstream, self.t)
        for index, equation in enumerate(problem.equations):
            if equation.flows and equation.conductivity.axial.is_zero:
                table[index, [0, -1]] = sections.nodes(read, index)[0][[0, -1]]
        after[problem.lines] = at_inlet(problem, self.rings, z, table, self.t)[problem.lines]

    def extrapolate(
        self, coarse: float, middle: float, fine: float, level: int
    ) -> tuple[float, float]:
        """A finer grid costs much here, so an order close to 2 halves the estimate. The ends
        add errors of third order, so its floor falls more slowly."""
        value, error = super().extrapolate(coarse, middle, fine, level)
        if value != fine and not self.rough and 3.3 <= (middle - coarse) / (fine - middle) <= 5:
            error /= 2
        return value, max(error, abs(value - fine) / 5 / 2**level)

    def stations(self) -> np.ndarray:
        return self._z[(self._z >= self._first) & (self._z <= self.problem.grid.length)]

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = along_first(self._z, self.axial_breaks, self._on_faces, z)
        return values.transpose(1, 0, 2), np.zeros(len(z))

    def _cells(self) -> np.ndarray:
        return through_particles(self.problem, self.vector.take(self.space.entries))

    def in_particles(self, z: np.ndarray) -> np.ndarray:
        """Joined by straight lines between the slabs, since a front of melting has kinks."""
        (slabs, weights), cells = stencil(self.slabs.centres, np.empty(0), z, 2), self._cells()
        return np.einsum("unzkr,zk->unzr", cells[:, :, slabs], weights)

    def _quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lengths = np.diff(self.slabs.faces.clip(self._first, self.problem.grid.length))
        return self.slabs.centres, lengths, self._cells()

    def balance_terms(self, z: np.ndarray) -> BalanceTerms:
        totals = along_first(self._z, self.axial_breaks, self._totals, z)
        return BalanceTerms(*totals.transpose(1, 2, 0))
