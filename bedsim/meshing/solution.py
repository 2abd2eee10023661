"""A finite-element solution, read off on cross-sections."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bedsim.discretise.breaks import find_breaks
from bedsim.discretise.cells import Rings
from bedsim.discretise.section import Section
from bedsim.meshing.boundary import (
    BoundaryFlux,
    BoundaryPoints,
    axial_flow,
    boundary_flux,
    feed_table,
)
from bedsim.meshing.elements import CellPoints, CrossSections
from bedsim.meshing.mixed_space import limited_state
from bedsim.meshing.recovery import smoothed
from bedsim.meshing.system import ElementSystem
from bedsim.meshing.triangles import spans
from bedsim.meshing.weak_form import coefficients
from bedsim.model.fields import Points
from bedsim.postprocess.solution import Ledger, Sample, Solution
from bedsim.solvers.algebraic import at_inlet
from bedsim.solvers.richardson import extrapolate

_STIFF_BIOT = 20
"""Above this Biot number a wall all but fixes the value, and its flux has to be smoothed."""


class ReportGrid(NamedTuple):
    """The lines on which the fields are reported."""

    r: np.ndarray
    z: np.ndarray
    radial_breaks: np.ndarray
    axial_breaks: np.ndarray


class ElementSolution(Solution):
    """The solution whose nodes hold `vector`. It keeps none of the system's matrices."""

    method = "finite elements"
    precision, floor = 1e-9, 1e-7

    def __init__(self, system: ElementSystem, vector: np.ndarray, grid: ReportGrid) -> None:
        self.problem, self.space = problem, space = system.problem, system.space
        self.mixed, self.vector, self.cells = system.mixed, vector, space.mesh.size
        self.r, self._z, self.radial_breaks, self.axial_breaks = grid
        self._values, self._in_bed = self.mixed.split(vector), system.in_bed
        self._edges, self._walls = system.edges, {part: system.sides[part] for part in system.walls}
        self._low, self._high = self.mixed.line.edges[[0, -1]]
        self._fluxes = {part: self._fluxes_on(edge) for part, edge in self._edges.items()}

        self._generated, self._advected = {}, {}
        with np.errstate(all="ignore"):
            rates, table = system.rates(vector), self.mixed.table(vector, space)
        for i, form in system.forms(vector).items():
            gain = form.source - form.sink * table[i] + rates[i]
            self._generated[i] = (gain * space.volumes).sum(axis=1)
            if problem.equations[i].carries_enthalpy:
                flow = coefficients(problem.equations[i], system.points(table))[0]
                advected = sum(map(np.multiply, flow, space.gradient_of(self._values[i])))
                self._advected[i] = (advected * space.volumes).sum(axis=1)

        inlet = self._edges["inlet"]
        feed = feed_table(problem, inlet.points())
        points = inlet.points(problem.state(feed))
        flows = np.array([inlet.areas * axial_flow(e, points) for e in problem.equations])
        self.carried_in = flows.sum(axis=(1, 2))
        self.feed = float(np.average(feed[0], weights=flows[0])) if flows[0].any() else math.nan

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

    def _within(self, z: np.ndarray | float) -> np.ndarray:
        """Move each z just upstream, so that a step there is not yet taken, and into the mesh."""
        margin = 1e-13 * (self._high - self._low)
        return np.clip(z - margin, self._low + margin, self._high - margin)

    def _cross_sections(self, z: np.ndarray) -> tuple[CrossSections, np.ndarray, Points]:
        """Give the quadrature points across the bed at each z, and the unknowns there."""
        across = CrossSections(self.space, z)
        table = self.mixed.table(self.vector, across)
        return across, table, Points(across.r, across.z, limited_state(self.problem, table))

    def _fluxes_on(self, edge: BoundaryPoints) -> dict[int, BoundaryFlux]:
        """Apply the boundary law of each of the bed's unknowns."""
        table = self.mixed.table(self.vector, edge)
        slopes = {i: edge.of(self._values[i], edge.outward_slopes) for i in self._in_bed}
        return {i: boundary_flux(self.problem, i, edge, table, slopes[i]) for i in slopes}

    def _along_wall(self, part: str, low: np.ndarray, high: np.ndarray) -> BoundaryPoints:
        return BoundaryPoints.along_wall(self.space, part, self._walls[part], low, high)

    def sample(self, z: np.ndarray) -> Sample:
        z = self._within(z)
        across, table, points = self._cross_sections(z)
        slack = 1e-9 * self.r[-1]
        chord, column = spans(self.r, across.low - slack, across.high + slack)
        row = across.section[chord]
        nodes = np.full((len(table), len(z), len(self.r)), np.nan)
        r = self.r[column].clip(across.low[chord], across.high[chord])
        at = CellPoints(self.space, across.cells[chord], r[:, None], z[row, None])
        nodes[:, row, column] = self.mixed.table(self.vector, at)[..., 0]

        def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            whole = across.totals(weights)
            return across.totals(weights * values) / np.where(whole > 0, whole, np.nan)

        cup, average, flux = np.zeros((3, len(table), len(z)))
        for i, equation in enumerate(self.problem.equations):
            cup[i] = average[i] = mean(table[i], across.areas)
            if equation.flows or not i and equation.unknown.conserved:
                cup[i] = mean(table[i], across.areas * axial_flow(equation, points))
        for i, wall in self._fluxes_on(self._along_wall("wall", z, z)).items():
            nodes[i, :, -1], flux[i] = self._on_wall(i, wall, z)
        for row in np.flatnonzero(z == self._within(self._low)):
            nodes[:, row] = self._on_inlet(nodes[:, row], z[row])
            lines = self.problem.lines
            cup[lines, row] = average[lines, row] = nodes[lines, row, -1]
        return Sample(nodes, cup, average, flux, np.zeros(len(z)))

    def _on_inlet(self, found: np.ndarray, z: float) -> np.ndarray:
        """Give the values at the very inlet, which the elements meet only on average.

        The feed touches the wall there with no layer between them, and sets a tube's temperature.
        """
        problem, nodes = self.problem, found.copy()
        feed = feed_table(problem, Points(self.r[None], z))[:, 0]
        for i in self._in_bed:
            equation = problem.equations[i]
            if equation.flows and equation.conductivity.axial.is_zero:
                nodes[i] = feed[i] + 0 * found[i]
        if any(problem.lines):
            rings = Rings(self.r, find_breaks(problem, "r", self.r[0], self.r[-1]))
            cells = np.nan_to_num(nodes[:, 1:] + nodes[:, :-1]) / 2
            settled = at_inlet(Section(problem, rings), z, cells)
            nodes[problem.lines] = settled[problem.lines, -1:]
        return nodes

    def _on_wall(self, index: int, wall: BoundaryFlux, z: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give an unknown's value at the wall, and its flux through it.

        Where the wall all but fixes the value, the flux ripples within each side about the right
        mean. It is then smoothed over a length that shrinks with the cells.
        """
        parts = (wall.surface, wall.conducted, wall.value, wall.coefficient, wall.conductivity)
        surface, flux, value, coefficient, k = np.array(np.broadcast_arrays(*parts))[..., 0]
        if (stiff := (coefficient * self.r[-1] > _STIFF_BIOT * k) & (k > 0)).any():
            line, edge, z = self.mixed.line, self._edges["wall"], z[stiff]
            widths = np.diff(line.edges)[line.interval(z)]
            reach = 3 * np.maximum(np.interp(z, self._z, np.gradient(self._z)), widths)
            ends = np.concatenate(([self._low], self.axial_breaks, [self._high]))
            rippling = self._fluxes["wall"][index].conducted.ravel()
            flux[stiff] = smoothed(edge.z.ravel(), edge.areas.ravel(), rippling, z, reach, ends)
            surface[stiff] = value[stiff] + flux[stiff] / coefficient[stiff]
        return surface, flux

    def ledger(self, z: np.ndarray) -> Ledger:
        """Give the totals of the bed's unknowns. Those of the lines are left at zero.

        What passes the exit is what leaves the mesh beyond it, as the elements conserve that.
        """
        totals = self._totals_at(np.append(z, self._high))
        spent = totals.lost + totals.lost_inward - totals.generated
        at_exit = totals.passing[:, -1:] + spent[:, -1:] - spent[:, :-1]
        ledger = Ledger(*(total[:, :-1] for total in totals))
        passing = np.where(z >= self.problem.grid.length, at_exit, ledger.passing)
        return ledger._replace(passing=passing)

    def _totals_at(self, z: np.ndarray) -> Ledger:
        at_end, z, mesh = z >= self._high, self._within(z), self.space.mesh
        across, table, points = self._cross_sections(z)
        share = mesh.share_upstream(across.cells, z[across.section])[:, None]
        tops, line = mesh.corners[..., 1].max(axis=1), self.mixed.line
        ledger = Ledger(*np.zeros((len(Ledger._fields), len(table), len(z))))

        def upstream(by_cell: np.ndarray) -> np.ndarray:
            return _up_to(z, tops, by_cell) + across.totals(share * by_cell[across.cells, None])

        def through(part: str, index: int, *names: str) -> np.ndarray:
            flux = self._fluxes[part][index]
            return self._edges[part].areas * sum(getattr(flux, name) for name in names)

        for part, lost in zip(self._walls, (ledger.lost, ledger.lost_inward), strict=False):
            last = self._along_wall(part, line.edges[line.interval(z)], z)
            for i, flux in self._fluxes_on(last).items():
                whole = np.append(0, through(part, i, "conducted").sum(axis=1).cumsum())
                lost[i] = whole[line.interval(z)] + (last.areas * flux.conducted).sum(axis=1)
        for i in self._in_bed:
            equation = self.problem.equations[i]
            (_, flow), (_, k) = coefficients(equation, points)
            reference = self.problem.references[i] * bool(equation.flow.conservative)
            back = across.totals(across.areas * k * across.of(self._values[i], across.gradients(1)))
            entered = -through("inlet", i, "carried", "conducted").sum()
            if equation.carries_enthalpy:  # What it carries grows by flow · ∇u.
                carried = entered + through("inlet", i, "value_term").sum()
                carried += upstream(self._advected[i])
                passing = carried + np.where(
                    at_end, through("outlet", i, "value_term").sum(), -back
                )
            else:
                passing = across.totals(across.areas * flow * (table[i] + reference)) - back
                passing[at_end] = through("outlet", i, "carried", "conducted").sum()
                if "inner" in self._edges:  # The flow that runs into an insert has left the bed.
                    passing += _up_to(z, self._edges["inner"].z, through("inner", i, "carried"))
            base = reference * self.carried_in[i]
            ledger.entered[i], ledger.passing[i] = entered - base, passing - base
            ledger.generated[i] = upstream(self._generated[i])
        return ledger


def _up_to(z: np.ndarray, places: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Sum the amounts upstream of each z."""
    order = np.argsort(places, axis=None)
    return np.append(0, amounts.ravel()[order].cumsum())[np.searchsorted(places.ravel()[order], z)]
