"""The space of finite elements on triangles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from bedsim.discretise.assembly import Part, Reader, System, Term
from bedsim.discretise.space import InitialValues, Nodes
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.meshing import remapping
from bedsim.meshing.boundary import WALLS, BoundaryPoints, boundary_term
from bedsim.meshing.elements import FunctionSpace
from bedsim.meshing.interior import Interior, interiors
from bedsim.meshing.lines import LineSpace
from bedsim.meshing.mixed_space import MixedSpace
from bedsim.meshing.placing import sides_of
from bedsim.meshing.sampling import Sampling
from bedsim.model.coefficients.fields import Field
from bedsim.model.equations.problem import Problem
from bedsim.physics.rates import Rates
from bedsim.solvers import linear

_KEPT = 6
"""Sets of cross-sections, which is as many as the results at one time need."""


class FiniteElements:
    """Continuous elements for the bed's unknowns, and discontinuous ones along z for the lines.

    The lines' intervals end wherever a side of a wall does. Fields are reported on the lines of
    the `grid`, from z = `first` to the exit.
    """

    def __init__(self, problem: Problem, bed: FunctionSpace, grid: Nodes, first: float) -> None:
        self.problem, self.bed, self._grid, mesh = problem, bed, grid, bed.mesh
        self.nodes = grid._replace(z=grid.z[(grid.z >= first) & (grid.z <= problem.grid.length)])
        self.sides = sides_of(mesh, bool(problem.grid.inner_radius))
        on_walls = np.concatenate([self.sides[part] for part in WALLS if part in self.sides])
        z = np.unique(mesh.points[mesh.sides[on_walls], 1])
        z = z[np.diff(z, prepend=-np.inf) > 1e-11 * np.ptp(z)]
        self.mixed = MixedSpace(problem, bed, LineSpace(z))
        self.owners, self.interiors = self.mixed.owners, interiors(self.mixed)
        self.edges = {
            part: BoundaryPoints.along_wall(bed, part, sides, z[:-1], z[1:])
            if part in WALLS
            else BoundaryPoints(bed, part, sides)
            for part, sides in self.sides.items()
            if len(sides)
        }
        self.factorise: linear.Factorise = linear.DiagonalPivots()
        self._samplings: dict[bytes, Sampling] = {}

    @property
    def volumes(self) -> np.ndarray:
        bed, mixed = self.bed, self.mixed
        shares = bed.volumes.sum(axis=1).repeat(bed.count) / bed.count
        in_bed = np.bincount(bed.nodes.ravel(), shares)
        return self._vector(in_bed, mixed.line_area * mixed.line.lengths)

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        (r, z), along = self.bed.positions(), self.mixed.line.z
        middle = np.average(self.bed.r, weights=self.bed.volumes)
        return self._vector(r, np.full(len(along), middle)), self._vector(z, along)

    def _vector(self, in_bed: np.ndarray, on_line: np.ndarray) -> np.ndarray:
        return np.concatenate([on_line if is_line else in_bed for is_line in self.problem.lines])

    def terms(self, rates: Rates) -> list[Term]:
        inside = [interior.term(rates) for interior in self.interiors]
        return inside + [boundary_term(self.mixed, edge) for edge in self.edges.values()]

    def accumulation(self, capacities: Mapping[int, Field]) -> list[Term]:
        return [interior.accumulation(capacities) for interior in self.interiors]

    def sampling(self, z: np.ndarray) -> Sampling:
        """A run in time reads the same few sets of cross-sections at each of its output times."""
        sampling = self._samplings.pop(z.tobytes(), None) or Sampling(
            self.mixed, self.nodes, self.edges["wall"], self.sides["wall"], z
        )
        if self.problem.duration:
            self._samplings = dict([*self._samplings.items(), (z.tobytes(), sampling)][-_KEPT:])
        return sampling

    def on_nodes(self, t: float, vector: np.ndarray, indices: Sequence[int]) -> np.ndarray:
        return self.sampling(self.nodes.z).values(Reader(t, vector), indices)[0]

    def project(self, values: InitialValues, marks: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """By least squares, which keeps the integral. The mesh is already cut at the `marks`."""
        size, given = self.mixed.size, set[int]()

        def misfit(interior: Interior, read: Reader) -> Iterator[Part]:
            basis, wanted = interior.basis(), values(interior.points.r, interior.points.z)
            given.update(wanted)
            for index in interior.unknowns:
                own = basis.value(index)
                yield Part((read(own) - wanted.get(index, 0.0)) * interior.volumes, own, "stored")

        terms = [Term(partial(misfit, each), each.volumes.shape) for each in self.interiors]
        system, zero = System(terms, (size, size)), np.zeros(size)
        vector = self.factorise(system.jacobian(0.0, zero), size)(-system.residual(0.0, zero))
        return np.where(np.isin(self.owners, list(given)), vector, np.nan)

    def to_cells(self, vector: np.ndarray) -> tuple[FiniteVolumes, np.ndarray]:
        """Give finite volumes and their means, in which a state passes to another run or stage."""
        cells = remapping.cells_within(self.problem, self._grid)
        r, z = cells.rings.points, cells.slabs.points
        sampling = Sampling(
            self.mixed, self._grid._replace(r=r), self.edges["wall"], self.sides["wall"], z
        )
        values = sampling.inside(Reader(0.0, vector), range(len(self.problem.names)))
        return cells, remapping.means(cells, values)

    def from_cells(self, means: Callable[[FiniteVolumes], np.ndarray]) -> np.ndarray:
        """Give the vector of a state, from its means on any finite volumes. They may be NaN."""
        cells = remapping.cells_within(self.problem, self._grid, remapping.HALVINGS)
        return self.project(remapping.interpolant(cells, means(cells)), (np.empty(0), np.empty(0)))
