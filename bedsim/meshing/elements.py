"""Linear and quadratic shape functions on triangles, and the points where they are integrated."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, csr_array

from bedsim.meshing.triangles import CHILDREN, Triangles

LINE_POINTS, LINE_WEIGHTS = (x / 2 for x in np.polynomial.legendre.leggauss(3))
LINE_POINTS = LINE_POINTS + 0.5

# Radon's seven-point rule, exact to degree five.
_ROOT = np.sqrt(15) * np.array([-1, 1])
POINTS = np.vstack([np.full(3, 1 / 3), *(a + (1 - 3 * a) * np.eye(3) for a in (6 + _ROOT) / 21)])
WEIGHTS = np.concatenate(([9 / 40], np.repeat((155 + _ROOT) / 1200, 3)))
_NEXT = [1, 2, 0]
NODES = np.vstack((np.eye(3), (np.eye(3) + np.eye(3)[_NEXT]) / 2))


def shapes(at: np.ndarray, count: int) -> np.ndarray:
    """The `count` (3 or 6) shape functions at barycentric coordinates."""
    return at if count == 3 else np.concatenate((at * (2 * at - 1), 4 * at * at[..., _NEXT]), -1)


def shape_slopes(at: np.ndarray, count: int) -> np.ndarray:
    """Their derivatives by each barycentric coordinate, which is the last axis."""
    own, at = np.eye(3), at[..., None]
    if count == 3:
        return own + 0 * at
    return np.concatenate(((4 * at - 1) * own, 4 * (at[..., _NEXT, :] * own + at * own[_NEXT])), -2)


_DERIVATIVE = np.einsum("qai,ap->iqp", shape_slopes(POINTS, 6), np.linalg.pinv(shapes(POINTS, 6)))
"""Values at the seven points to their derivatives there, through the nearest quadratic."""


class Space:
    """Continuous functions on a mesh. Weights are volumes of revolution, so they carry 2πr."""

    def __init__(self, mesh: Triangles, degree: int) -> None:
        self.mesh, self.nodes = mesh, mesh.six_points if degree == 2 else mesh.cells
        self.degree, self.count, self.size = degree, self.nodes.shape[1], self.nodes.max() + 1
        self.r, self.z = (mesh.corners[..., axis] @ POINTS.T for axis in (0, 1))
        self.volumes = 2 * np.pi * self.r * mesh.areas[:, None] * WEIGHTS
        self.shapes = shapes(POINTS, self.count)

    def inside(self, values: np.ndarray) -> np.ndarray:
        """Nodal values at the integration points."""
        return values[..., self.nodes] @ self.shapes.T

    def gradients(self, axis: int) -> np.ndarray:
        """Of the shape functions, by cell, point and node."""
        return np.tensordot(self.mesh.slopes[..., axis], shape_slopes(POINTS, self.count), (1, 2))

    def derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Within each cell, of values by cell, point and node."""
        return np.tensordot(self.mesh.slopes[..., axis], _DERIVATIVE, 1) @ values

    def vector(self, local: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.bincount(self.nodes[cells].ravel(), local.ravel(), self.size)

    def matrix(self, local: np.ndarray) -> csr_array:
        nodes = self.nodes.astype(np.int32)
        where = (np.repeat(nodes, self.count, axis=1).ravel(), np.tile(nodes, self.count).ravel())
        return coo_array((local.ravel(), where), shape=(self.size, self.size)).tocsr()

    def positions(self) -> np.ndarray:
        """Of the nodes."""
        positions = np.empty((self.size, 2))
        positions[self.nodes] = NODES[: self.count] @ self.mesh.corners
        return positions

    def from_coarser(self, coarser: Space, values: np.ndarray) -> np.ndarray:
        """The same functions on this mesh, which is the other one refined."""
        at = (NODES[: self.count] @ NODES[CHILDREN]).reshape(-1, 3)
        finer = np.empty((len(values), self.size))
        spread = values[:, coarser.nodes] @ shapes(at, self.count).T
        finer[:, self.nodes.reshape(coarser.mesh.size, -1)] = spread
        return finer


class Spots:
    """Points in rows, each row within one cell of a space."""

    def __init__(self, space: Space, cells: np.ndarray, r: np.ndarray, z: np.ndarray) -> None:
        self.space, self.cells, self.r, self.z = space, cells, r, z
        self._at = space.mesh.barycentric(cells, r, z)
        self.shapes = shapes(self._at, space.count)

    def gradients(self, axis: int) -> np.ndarray:
        slopes = self.space.mesh.slopes[self.cells, :, axis]
        return np.einsum("cqai,ci->cqa", shape_slopes(self._at, self.space.count), slopes)

    def of(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Nodal values at the points, or combined by other `weights` than the shape functions."""
        local = values[..., self.space.nodes[self.cells]]
        return np.einsum("cqa,...ca->...cq", self.shapes if weights is None else weights, local)
