"""Continuous functions on triangles, from scikit-fem's elements and quadrature rules.

Shape functions and their derivatives are arrays by node, row and point, as a `Stencil` takes them.
"""

from __future__ import annotations

import numpy as np
from skfem import ElementTriP1, ElementTriP2
from skfem.quadrature import get_quadrature_line, get_quadrature_tri

from bedsim.meshing.triangles import Triangles

_ELEMENTS = {1: ElementTriP1(), 2: ElementTriP2()}
_ORDER = 5
"""The degree that the rules integrate exactly: that of two quadratics, weighted by r."""
(LINE_POINTS,), LINE_WEIGHTS = get_quadrature_line(_ORDER)
_POINTS, _WEIGHTS = get_quadrature_tri(_ORDER)


def _reference_basis(degree: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the shape functions by node and point, and their slopes by node, direction and point.

    The first axis of `at` has the two coordinates in the reference triangle.
    """
    element = _ELEMENTS[degree]
    shapes, slopes = zip(*(element.lbasis(at, i) for i in range(3 * degree)), strict=True)
    return np.stack(shapes), np.stack(slopes)


_DERIVATIVE = np.tensordot(
    np.linalg.pinv(_reference_basis(2, _POINTS)[0]), _reference_basis(2, _POINTS)[1], 1
)
"""It turns values at the quadrature points into the slopes of the nearest quadratic there."""


class FunctionSpace:
    """The continuous functions that are linear or quadratic on each triangle of a mesh.

    `r`, `z` and `volumes` are those of the quadrature points, by cell and point. They are volumes
    of revolution, so they carry 2πr. `nodes` numbers each cell's nodes.
    """

    cells = slice(None)
    """Its quadrature points lie in every cell."""

    def __init__(self, mesh: Triangles, degree: int) -> None:
        self.mesh, self.nodes = mesh, mesh.six_points if degree == 2 else mesh.cells
        self.degree, self.count, self.size = degree, self.nodes.shape[1], self.nodes.max() + 1
        self.r, self.z = self._mapped(_POINTS)
        self.volumes = 4 * np.pi * self.r * mesh.areas[:, None] * _WEIGHTS
        shapes, self._slopes = _reference_basis(degree, _POINTS)
        self.shapes = shapes[:, None]

    def _mapped(self, at: np.ndarray) -> np.ndarray:
        """Give r and z, by cell and point, of points in the reference triangle."""
        return self.mesh.corners.transpose(2, 0, 1) @ _reference_basis(1, at)[0]

    def gradients(self, axis: int) -> np.ndarray:
        """Give the shape functions' derivatives along r or z."""
        return np.ascontiguousarray(self.mesh.slopes[:, 1:, axis]) @ self._slopes

    def derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Differentiate values by node, cell and point along r or z, within each cell."""
        derivatives, slopes = np.empty(values.shape), self.mesh.slopes[:, 1:, axis]
        for own, derivative in zip(values, derivatives, strict=True):
            derivative[...] = sum(slopes[:, i, None] * (own @ _DERIVATIVE[:, i]) for i in (0, 1))
        return derivatives

    def positions(self) -> np.ndarray:
        """Give r and z of the nodes."""
        positions = np.empty((2, self.size))
        positions[:, self.nodes] = self._mapped(_ELEMENTS[self.degree].doflocs.T)
        return positions

    def from_coarser(self, coarser: FunctionSpace, values: np.ndarray) -> np.ndarray:
        """Give the same function on this mesh, which is the other one refined once."""
        nodes, parents = self.nodes.reshape(coarser.mesh.size, -1), np.arange(coarser.mesh.size)
        shapes = CellPoints(coarser, parents, *self.positions()[:, nodes]).shapes
        finer = np.empty(self.size)
        finer[nodes] = np.einsum("acq,ca->cq", shapes, values[coarser.nodes])
        return finer


class CellPoints:
    """Points in rows, where each row lies within one cell of a function space."""

    def __init__(
        self, space: FunctionSpace, cells: np.ndarray, r: np.ndarray, z: np.ndarray
    ) -> None:
        self.space, self.cells, self.r, self.z = space, cells, r, z
        at = space.mesh.reference_coordinates(cells, r, z)
        self.shapes, self._slopes = _reference_basis(space.degree, at)

    def gradients(self, axis: int) -> np.ndarray:
        """Give the shape functions' derivatives along r or z."""
        return np.einsum("aicq,ci->acq", self._slopes, self.space.mesh.slopes[self.cells, 1:, axis])


class CrossSections(CellPoints):
    """Quadrature points across the bed at each z, in a row for each cell that is crossed.

    A row reaches from the radius `low` to `high`, and belongs to the z of the index `section`.
    """

    def __init__(self, space: FunctionSpace, z: np.ndarray) -> None:
        self.section, cells, self.low, self.high = space.mesh.chords(z)
        widths, self._count = (self.high - self.low)[:, None], len(z)
        super().__init__(
            space, cells, self.low[:, None] + widths * LINE_POINTS, z[self.section, None]
        )
        self.areas = 2 * np.pi * self.r * widths * LINE_WEIGHTS

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum values at the points over each cross-section."""
        return np.bincount(self.section, values.sum(axis=1), self._count)
