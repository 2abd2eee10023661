"""All of a problem's unknowns in one vector, and the stencils that read them at points."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from bedsim.discretise.assembly import Reader, Stencil
from bedsim.meshing.elements import CellPoints, FunctionSpace
from bedsim.meshing.lines import LineSpace
from bedsim.model.equations.problem import Problem
from bedsim.physics.laws import Direction
from bedsim.physics.site import Site

DIRECTIONS: tuple[Direction, Direction] = ("radial", "axial")
"""The names of the axes 0 and 1."""


class MixedSpace:
    """The nodes of every unknown, one unknown after the other. Values are excesses.

    A line's equation is per volume of a bed whose cross-section is `line_area` all along.
    """

    def __init__(self, problem: Problem, bed: FunctionSpace, line: LineSpace) -> None:
        self.problem, self.bed, self.line = problem, bed, line
        sizes = [len(line.z) if is_line else bed.size for is_line in problem.lines]
        self.owners, self.size = np.repeat(np.arange(len(sizes)), sizes), sum(sizes)
        self.starts = np.cumsum([0, *sizes[:-1]])
        r = bed.mesh.points[:, 0]
        self.line_area = np.pi * (r.max() ** 2 - r.min() ** 2)

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        """Give each unknown's part of a vector, as a view."""
        return np.split(vector, self.starts[1:])

    def from_coarser(self, coarser: MixedSpace, vector: np.ndarray) -> np.ndarray:
        """Give the same functions on this mesh, which is the other one refined once."""
        on_line = Stencil(*coarser.line.basis(self.line.z))
        parts = [
            on_line.read(0.0, values) if is_line else self.bed.from_coarser(coarser.bed, values)
            for values, is_line in zip(coarser.split(vector), self.problem.lines, strict=True)
        ]
        return np.concatenate(parts)


class Basis:
    """The stencils of the unknowns' values and slopes at some points, each made when first needed.

    They serve as trial and as test functions. Those of the bed's slopes are large, so a law makes
    its own basis and does not keep it. Points that lie at the lines' own nodes give `line_nodes`.
    """

    def __init__(
        self,
        mixed: MixedSpace,
        points: CellPoints | FunctionSpace,
        line_nodes: np.ndarray | None = None,
    ) -> None:
        self.mixed, self.problem, self.points = mixed, mixed.problem, points
        self._line_nodes = line_nodes
        self._stencils: dict[Hashable, Stencil] = {}
        self._gradients: dict[int, np.ndarray] = {}

    def site(self, read: Reader) -> Site:
        r, z = self.points.r, self.points.z
        return Site(self.problem, r, z, read.t, lambda index: read(self.value(index)))

    def value(self, index: int) -> Stencil:
        def make() -> Stencil:
            mixed, points, start = self.mixed, self.points, self.mixed.starts[index]
            if not self.problem.lines[index]:
                nodes = np.ascontiguousarray(mixed.bed.nodes[points.cells].T)
                return Stencil(start + nodes[..., None], points.shapes)
            if self._line_nodes is not None:
                return Stencil(start + self._line_nodes)
            nodes, weights = mixed.line.basis(points.z)
            return Stencil(start + nodes, weights)

        return self._kept(index, make)

    def slope(self, index: int, axis: int, backward: bool = False) -> Stencil:
        """Along r or z. A line has one along z only, which is upwinded for that direction."""

        def on_line() -> Stencil:
            nodes, weights = self.mixed.line.derivative(self.points.z, backward)
            return Stencil(self.mixed.starts[index] + nodes, weights)

        if self.problem.lines[index]:
            return self._kept((index, backward), on_line)
        if axis not in self._gradients:
            self._gradients[axis] = self.points.gradients(axis)
        return self._kept(
            (index, axis), lambda: Stencil(self.value(index).index, self._gradients[axis])
        )

    def _kept(self, key: Hashable, make: Callable[[], Stencil]) -> Stencil:
        if key not in self._stencils:
            self._stencils[key] = make()
        return self._stencils[key]
