"""The space of finite volumes on rings × slabs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, Term
from bedsim.discretise.axial import AxialFaces
from bedsim.discretise.breaks import Breaks
from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.packing import locations, packing_of
from bedsim.discretise.particles import ParticleSpace
from bedsim.discretise.sections import Sections, sections_of
from bedsim.discretise.shells import inner_rows, through_particles
from bedsim.discretise.space import InitialValues, Nodes
from bedsim.model.coefficients.fields import Field
from bedsim.model.equations.mirror import mirrored
from bedsim.model.equations.problem import Problem
from bedsim.physics import laws
from bedsim.physics.rates import Rates
from bedsim.solvers import linear

MakeFaces = Callable[[Problem, Rings, Axis, np.ndarray], AxialFaces]


class FiniteVolumes:
    """The vector runs slab by slab. `places` is the table of each cell's index in it.

    `faces` chooses the values between slabs. With `spread`, a line has an entry in every ring.
    `entries` is `places` followed by the rows for the inside of the particles, and `rows` holds the
    unknown of each.
    """

    def __init__(
        self,
        problem: Problem,
        rings: Rings,
        slabs: Axis,
        faces: MakeFaces = AxialFaces,
        spread: bool = False,
    ) -> None:
        self.problem, self.rings, self.slabs = problem, rings, slabs
        kinds = ("rings",) * len(problem.names) if spread else tuple(locations(problem))
        self.rows = np.array([*range(len(kinds)), *inner_rows(problem, rings.shells)])
        packing = packing_of(tuple(kinds[row] for row in self.rows), rings.size)
        self.entries = packing.places[:, None] + packing.size * np.arange(slabs.size)[:, None]
        self.places = self.entries[: len(kinds)]
        self.owners = np.tile(self.rows[packing.owners], slabs.size)
        self.sections = Sections(problem, rings, self.entries, slabs=slabs)
        self._make_faces = faces
        self.faces = faces(problem, rings, slabs, self.places)
        self.factorise: linear.Factorise = linear.factorise
        if problem.lines == [False] and faces is AxialFaces and rings.size > 1:
            self.factorise = partial(linear.factorise_five_point, width=rings.size)

    @cached_property
    def volumes(self) -> np.ndarray:
        return self.summed(self.sections.volumes)

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        return self.vector(self.rings.centres), self.vector(self.slabs.centres[:, None])

    @property
    def nodes(self) -> Nodes:
        return Nodes(self.rings.faces, self.slabs.faces, self.rings.breaks, self.slabs.breaks)

    def mirrored(self, table: np.ndarray) -> tuple[FiniteVolumes, np.ndarray]:
        """The mirrored problem on the same cells, and its table of the same state."""
        grid, slabs = self.problem.grid, self.slabs
        faces, breaks = (grid.start + grid.length - z[::-1] for z in (slabs.faces, slabs.breaks))
        turned = Axis(
            faces, Breaks(np.array([faces[0], *breaks, faces[-1]]), np.empty(0), slabs.rough)
        )
        space = FiniteVolumes(mirrored(self.problem), self.rings, turned, self._make_faces)
        shift = np.subtract(self.problem.references, space.problem.references)
        return space, table[:, ::-1] + shift[:, None, None]

    def summed(self, table: np.ndarray) -> np.ndarray:
        """The vector in which each line has the sum over its rings. The nodes of a particle share
        its value in proportion to their volumes."""
        whole: Sections | ParticleSpace = self.sections
        if particles := self.sections.particles:
            shares = particles.volumes / self.sections.volumes
            whole, table = particles, np.broadcast_to(table, self.places.shape)[:, None] * shares
        return np.bincount(whole.places.ravel(), np.broadcast_to(table, whole.places.shape).ravel())

    def vector(self, table: np.ndarray) -> np.ndarray:
        """The vector in which each line has the mean over the cross-section."""
        return self.summed(table * self.sections.volumes) / self.volumes

    def interpolated(self, other: FiniteVolumes, vector: np.ndarray) -> np.ndarray:
        """The vector here of a state of the other space, by straight lines between its values."""
        table = through_particles(other.problem, vector.take(other.entries))
        if other.rings.shells and self.rings.shells:
            table = _interpolated(other.rings.shells.nodes, table, self.rings.shells.nodes, axis=1)
        table = _interpolated(other.slabs.centres, table, self.slabs.centres, axis=2)
        table = _interpolated(other.rings.centres, table, self.rings.centres, axis=3)
        found = np.empty(self.owners.size)
        found[through_particles(self.problem, self.entries)] = table
        return found

    def terms(self, rates: Rates) -> list[Term]:
        return self.sections.terms(rates) + self.faces.terms()

    def accumulation(self, capacities: Mapping[int, Field]) -> list[Term]:
        def law(
            space: Sections | ParticleSpace, indices: list[int], read: Reader
        ) -> Iterator[Part]:
            site = space.in_cells(read)
            for index in indices:
                equation, rate = (
                    self.problem.equations[index],
                    space.places[index] + self.owners.size,
                )
                stored = laws.accumulation(site, equation, capacities[index], read(Stencil(rate)))
                yield Part(stored * space.volumes, space.cells(index), "stored")

        inside = [index for index in capacities if index in self.problem.particles]
        others = [index for index in capacities if index not in inside]
        return [
            Term(partial(law, space, indices), space.places.shape[1:])
            for space, indices in ((self.sections, others), (self.sections.particles, inside))
            if space is not None
        ]

    def on_nodes(self, t: float, vector: np.ndarray, indices: Sequence[int]) -> np.ndarray:
        problem = self.problem
        needed = sorted(problem.read_across(indices))
        table = np.zeros((len(problem.names), self.slabs.size + 1, self.rings.size))
        table[needed] = self.faces.values(t, vector, tuple(needed))
        sections, read = sections_of(problem, self.rings, table, self.faces.z, t)
        return np.array([sections.nodes(read, index)[0] for index in indices])

    def project(self, values: InitialValues, marks: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        rings, slabs = (
            Rings.between(self.rings.faces, marks[0]),
            Axis.between(self.slabs.faces, marks[1]),
        )
        table = np.full(self.places.shape, np.nan)
        for index, given in values(rings.points, slabs.points[:, None]).items():
            table[index] = rings.totals(slabs.mean(given)) / rings.areas
        return self.vector(table)


def _interpolated(x: np.ndarray, table: np.ndarray, at: np.ndarray, axis: int) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    if len(x) == 1:
        return table.repeat(len(at), axis)
    return make_interp_spline(x, table, k=1, axis=axis)(at)
