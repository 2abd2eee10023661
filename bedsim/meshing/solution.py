"""A finite-element solution, read off on cross-sections. Its fluxes are those of the laws."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bedsim.discretise.assembly import Reader
from bedsim.discretise.breaks import find_breaks
from bedsim.discretise.cells import Rings
from bedsim.discretise.method_of_lines import at_inlet
from bedsim.meshing.boundary import WALLS, BoundaryLaws, BoundaryPoints, feed_site
from bedsim.meshing.mixed_space import Basis
from bedsim.meshing.sampling import within
from bedsim.meshing.space import FiniteElements
from bedsim.physics import laws
from bedsim.physics.rates import Rates
from bedsim.physics.site import Site
from bedsim.postprocess.solution import BalanceTerms, Sample, Solution
from bedsim.solvers.richardson import extrapolate


class ElementSolution(Solution):
    """The solution that a vector of the space holds at the time t. It keeps no matrices."""

    method = "finite elements"
    precision, floor = 1e-9, 1e-7

    def __init__(self, space: FiniteElements, vector: np.ndarray, t: float = 0.0) -> None:
        self.problem, self.space, self.vector, self.t = space.problem, space, vector, t
        self.cells, self._line = space.bed.mesh.size, space.mixed.line
        self.r, self._z, self.radial_breaks, self.axial_breaks = space.nodes
        inlet = self._laws_on(space.edges["inlet"])
        feed, equations = feed_site(inlet.site), enumerate(self.problem.equations)
        flows = np.array([inlet.areas(i) * laws.flow(feed, e, "axial") for i, e in equations])
        self._flows_in, weights = flows.sum(axis=(1, 2)), np.abs(flows[0])
        self.carried_in = np.abs(self._flows_in)
        total = weights.sum()
        self.feed = float((feed.state(0) * weights).sum() / total) if total else math.nan

    def extrapolate(
        self, coarse: float, middle: float, fine: float, level: int
    ) -> tuple[float, float]:
        """On irregular cells the error is no series in the cell size, so none is extrapolated.

        The last change bounds the error if the changes at least halve. Should it be small by
        chance, the one before it counts, scaled by the gain that is to be expected: that of
        third order, or more from the linear elements of level 0. FiPy's variables are constant in
        each cell of their own grid, which is second order at best.
        """
        first, second = abs(middle - coarse), abs(fine - middle)
        gain = 4 if self.problem.grid.uses_mesh else 8 if level > 2 else 32
        if first > 2.5 * second:
            return fine, max(second, first / gain)
        return fine, extrapolate(coarse, middle, fine, level)[1]

    def stations(self) -> np.ndarray:
        return self._z

    def _reader(self) -> Reader:
        return Reader(self.t, self.vector)

    def _laws_on(self, edge: BoundaryPoints) -> BoundaryLaws:
        return BoundaryLaws(self.space.mixed, edge, self._reader())

    def sample(self, z: np.ndarray) -> Sample:
        problem, sampling, read = self.problem, self.space.sampling(z), self._reader()
        nodes, flux = sampling.values(read, range(len(problem.names)))
        across, site = sampling.across, Basis(self.space.mixed, sampling.across).site(read)

        def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            whole = across.totals(weights)
            return across.totals(weights * values) / np.where(whole > 0, whole, np.nan)

        (cup, average), held = np.zeros((2, *flux.shape)), site.within_limits()
        for i, equation in enumerate(problem.equations):
            cup[i] = average[i] = mean(site.state(i), across.areas)
            if equation.flows or not i and equation.unknown.conserved:
                flow = np.abs(laws.flow(held, equation, "axial"))
                cup[i] = mean(site.state(i), across.areas * flow)
        for row in np.flatnonzero(sampling.z == within(self._line, -np.inf)):
            nodes[:, row] = self._on_inlet(nodes[:, row], sampling.z[row])
            average[problem.lines, row] = on_lines = nodes[problem.lines, row, -1]
            cup[problem.lines, row] = on_lines + 0 * cup[problem.lines, row]
        return Sample(nodes, cup, average, flux, np.zeros(len(z)))

    def _on_inlet(self, found: np.ndarray, z: float) -> np.ndarray:
        """Give the values at the very inlet, which the elements meet only on average.

        The feed touches the wall there with no layer between them, and sets a tube's temperature.
        """
        problem, nodes = self.problem, found.copy()
        feed = feed_site(Site(problem, self.r, z, self.t, found.__getitem__))
        for i, equation in enumerate(problem.equations):
            is_plug = equation.conductivity.axial.is_zero and not problem.lines[i]
            if is_plug and np.any(laws.flow(feed, equation, "axial") > 0):
                nodes[i] = feed.state(i) + 0 * found[i]
        if any(problem.lines) and not any(e.is_algebraic and e.stores for e in problem.equations):
            rings = Rings(self.r, find_breaks(problem, "r", self.r[0], self.r[-1]))
            cells = np.nan_to_num(nodes[:, 1:] + nodes[:, :-1]) / 2
            cells[problem.lines] = nodes[problem.lines, -1:]
            nodes[problem.lines] = at_inlet(problem, rings, z, cells, self.t)[problem.lines, -1:]
        return nodes

    @cached_property
    def _inside(self) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
        """By cell, or by node of a line: what each unknown generates, and how much an enthalpy that
        it carries grows, which is by flow · ∇u."""
        generated, advected, problem = {}, {}, self.problem
        for interior in self.space.interiors:
            basis, read = interior.basis(), self._reader()
            site = basis.site(read)
            with np.errstate(all="ignore"):
                gains = laws.generation(site, Rates(problem))
            for i in interior.unknowns:
                generated[i] = interior.totals(gains.get(i, 0.0) * interior.volumes)
                if problem.equations[i].carries_enthalpy:
                    parts = interior.transport(basis, read, site.within_limits(), i)
                    carried = [part.value for part in parts if part.test is basis.value(i)]
                    advected[i] = interior.totals(np.sum(carried, axis=0))
        return generated, advected

    def balance_terms(self, z: np.ndarray) -> BalanceTerms:
        """What passes the exit is what leaves the mesh beyond it, as the elements conserve that."""
        totals = self._totals_at(np.append(z, self._line.edges[-1]))
        spent = totals.lost + totals.lost_inward - totals.generated
        at_exit = totals.axial_flux[:, -1:] + spent[:, -1:] - spent[:, :-1]
        balance = BalanceTerms(*(total[:, :-1] for total in totals))
        axial_flux = np.where(z >= self.problem.grid.length, at_exit, balance.axial_flux)
        return balance._replace(axial_flux=axial_flux)

    def _totals_at(self, z: np.ndarray) -> BalanceTerms:
        problem, space, mesh = self.problem, self.space, self.space.bed.mesh
        sampling, at_end = space.sampling(z), z >= self._line.edges[-1]
        z, across, read = sampling.z, sampling.across, self._reader()
        basis = Basis(space.mixed, across)
        held, (generated, advected) = basis.site(read).within_limits(), self._inside
        share = mesh.share_upstream(across.cells, z[across.section])[:, None]
        tops = mesh.corners[..., 1].max(axis=1)
        ends = {
            part: self._laws_on(edge) for part, edge in space.edges.items() if part not in WALLS
        }

        def upstream(index: int, amounts: np.ndarray) -> np.ndarray:
            if problem.lines[index]:
                return self._line.integral(amounts, z)
            return _up_to(z, tops, amounts) + across.totals(share * amounts[across.cells, None])

        def out_through(part: str, index: int, less_own: bool = False) -> np.ndarray:
            end = ends[part]
            inside = end.site.state(index) if less_own else 0.0
            return end.areas(index) * end.leaving(index, end.flux(index), inside)

        balance = BalanceTerms(
            *np.zeros((3, len(problem.names), len(z))), *(self._lost(w, z) for w in WALLS)
        )
        for i, equation in enumerate(problem.equations):
            areas, conducted = across.areas, np.zeros(len(z))
            if problem.lines[i]:
                areas = areas * (space.mixed.line_area / across.totals(areas))[across.section, None]
            if not equation.conductivity.axial.is_zero:
                slope = read(basis.slope(i, 1, equation.backward))
                conducted = -across.totals(
                    areas * laws.conductivity(held, equation, "axial") * slope
                )
            entered = -out_through("inlet", i).sum()
            if equation.carries_enthalpy:
                axial_flux = (
                    entered + out_through("inlet", i, True).sum() + upstream(i, advected[i])
                )
                axial_flux += np.where(at_end, out_through("outlet", i, True).sum(), conducted)
            else:
                flow = areas * laws.flow(held, equation, "axial")
                carried = laws.carried(held, i, flow, read(basis.value(i)), 0.0)
                axial_flux = across.totals(carried) + conducted
                axial_flux[at_end] = out_through("outlet", i).sum()
                if "inner" in ends and not problem.lines[i]:  # What runs into an insert has left.
                    axial_flux += _up_to(z, ends["inner"].edge.z, out_through("inner", i))
            base = problem.references[i] * self._flows_in[i] * bool(equation.flow.conservative)
            balance.entered[i], balance.axial_flux[i] = entered - base, axial_flux - base
            balance.generated[i] = upstream(i, generated[i])
        return balance

    def _lost(self, part: str, z: np.ndarray) -> np.ndarray:
        """Give what each unknown loses through a wall upstream of each z."""
        space, lost = self.space, np.zeros((len(self.problem.names), len(z)))
        if part not in space.edges:
            return lost
        interval = self._line.interval(z)
        low = self._line.edges[interval]
        stretch = BoundaryPoints.along_wall(space.bed, part, space.sides[part], low, z)
        walls = self._laws_on(space.edges[part]), self._laws_on(stretch)
        for i, equation in enumerate(self.problem.equations):
            if not getattr(equation.unknown, part).is_closed:
                whole, last = ((w.areas(i) * w.flux(i).conducted).sum(axis=1) for w in walls)
                lost[i] = np.append(0, whole.cumsum())[interval] + last
        return lost


def _up_to(z: np.ndarray, places: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Sum the amounts upstream of each z."""
    order = np.argsort(places, axis=None)
    return np.append(0, amounts.ravel()[order].cumsum())[np.searchsorted(places.ravel()[order], z)]
