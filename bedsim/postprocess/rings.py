"""A solution on rings, whichever solver found it."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from bedsim.discretise.cells import Rings
from bedsim.discretise.sections import feed_table, sections_of
from bedsim.model.coefficients.fields import Field
from bedsim.model.equations.problem import Problem
from bedsim.postprocess.solution import Sample, Solution
from bedsim.solvers.richardson import extrapolate
from bedsim.support.functions.interpolation import GAUSS_POINTS, GAUSS_WEIGHTS


class RingSolution(Solution):
    """A solution on rings, whose solver gives the cells' values at any z."""

    def __init__(self, problem: Problem, rings: Rings, start: float, t: float = 0.0) -> None:
        self.problem, self.rings, self.start, self.t = problem, rings, start, t
        self.r, self.radial_breaks, self.axial_breaks = rings.faces, rings.breaks, np.empty(0)
        self.rough = rings.rough
        at = float(problem.upstream_of(start))
        self.inlets = feed_table(problem, rings, at, t)
        sections, read = sections_of(problem, rings, self.inlets, at, t)
        self.inflows = np.abs([sections.carried(read, i) for i in range(len(self.inlets))])
        self.carried_in = self.inflows.sum(axis=1)
        self.feed = float(_weighted(self.inlets[0], self.inflows[0]))

    @abstractmethod
    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells' values, by unknown, z and ring, and the decay at each z."""

    def _cups_at_inlet(self) -> np.ndarray:
        table = self.excess(np.array([self.problem.grid.start]))[0]
        return _weighted(table[:, 0], self.inflows)

    def in_particles(self, z: np.ndarray) -> np.ndarray:
        """The excesses by unknown, node of the particles, z and ring."""
        table, decay = self.excess(z)
        return (table * np.exp(-decay)[:, None])[:, None]

    def particle_profiles(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shells, areas = self.rings.shells, self.rings.areas
        assert shells is not None
        radii = shells.nodes * self.problem.grid.particles.radius
        return radii, self.in_particles(z) @ (areas / areas.sum())

    def _quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points along z, their weights, and `in_particles` there."""
        edges = self.stations()
        lengths = np.diff(edges)[:, None]
        z = (edges[:-1, None] + lengths * GAUSS_POINTS).ravel()
        return z, (lengths * GAUSS_WEIGHTS).ravel(), self.in_particles(z)

    def mean_over_bed(self, expression: Field) -> float:
        (z, lengths, table), rings = self._quadrature(), self.rings
        shares = np.ones(1) if rings.shells is None else rings.shells.volumes
        weights = shares[:, None, None] * lengths[:, None] * rings.areas
        points = self.points(rings.centres, z[:, None], self.problem.state(table))
        with np.errstate(all="ignore"):
            return float(np.sum(expression.at(points) * weights) / weights.sum())

    def extrapolate(
        self, coarse: float, middle: float, fine: float, level: int
    ) -> tuple[float, float]:
        value, error = extrapolate(coarse, middle, fine, level)
        if self.rough:  # The order that was seen may be chance.
            error = max(error, 2 * abs(fine - middle), abs(middle - coarse) / 2)
        return value, error

    @property
    def may_be_first_order(self) -> bool:  # type: ignore[override]
        return not self.rough

    @cached_property
    def calls_back(self) -> bool:
        read = [
            r.expression for r in self.problem.grid.results.values() if r.place in ("exit", "along")
        ]
        for equation in self.problem.equations:
            k, walls = equation.conductivity.radial, equation.unknown.walls
            read += [f for f in (k, equation.flow.axial) if not f.depends <= {"r"}]
            read += [field for wall in walls for field in (*wall.fields, wall.beyond)]
            read += [k] if walls[0].layer else []
        return any(field.calls_user for field in read)

    def slabs_wanted(self) -> np.ndarray:
        """The running count of cells along z that would resolve this solution and its hot spot."""
        z = self.stations()
        values = self.excess(z)[0]
        curves = np.concatenate((values[..., 0], values.mean(axis=-1)))
        ranges = np.maximum(np.ptp(curves, axis=1, keepdims=True), 1e-300)
        slopes = np.diff(curves / ranges) / np.diff(z)
        bends = np.sqrt(np.abs(np.diff(slopes, append=slopes[:, -1:])) * np.diff(z)).max(axis=0)
        bends[np.isin(z[1:], self.axial_breaks)] = 0  # A jump or a kink there lies on a face.
        hottest = values[0].max(axis=-1)
        top = int(hottest.argmax())
        near = z[hottest >= hottest[top] - 0.01 * np.ptp(hottest)]
        wanted = 4 * bends
        if 0 < top < len(z) - 1 and (width := min(z[top] - near[0], near[-1] - z[top])):
            wanted = np.maximum(wanted, 4 * np.diff(np.arctan((z - z[top]) / width)))
        return np.concatenate(([0], np.cumsum(wanted)))

    def guess(self, r: np.ndarray, z: np.ndarray) -> np.ndarray:
        """This solution at the cells of another grid, whose z is a column."""
        table, centres = self.excess(z[:, 0])[0], self.rings.centres
        if len(centres) == 1:
            return table + 0 * r
        inner = (np.searchsorted(centres, r) - 1).clip(0, len(centres) - 2)
        share = (r - centres[inner]) / np.diff(centres)[inner]
        return table[..., inner] + share * (table[..., inner + 1] - table[..., inner])

    def sample(self, z: np.ndarray) -> Sample:
        table, decay = self.excess(z)
        rings, at = self.rings, self.problem.upstream_of(z)[:, None]
        sections, read = sections_of(self.problem, rings, table, at, self.t)
        nodes = np.empty((*table.shape[:2], rings.size + 1))
        mean = table @ (rings.areas / rings.areas.sum())
        cup, flux = mean.copy(), np.empty(mean.shape)
        for index, equation in enumerate(self.problem.equations):
            nodes[index], flux[index] = sections.nodes(read, index)
            if equation.flows or not index and equation.unknown.conserved == "energy":
                cup[index] = _weighted(table[index], np.abs(sections.carried(read, index)))
        return Sample(nodes, cup, mean, flux, decay)


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """NaN where nothing flows."""
    total = weights.sum(axis=-1)
    if weights.ndim == 1:
        return values @ weights / (total if total > 0 else np.nan)
    return (values * weights).sum(axis=-1) / np.where(total > 0, total, np.nan)
