"""Fit a mesh to the equation before it is refined: cut it along lines, and continue its ends."""

from __future__ import annotations

import math

import numpy as np

from bedsim.discretise.layout import subdivide
from bedsim.discretise.space import Nodes
from bedsim.meshing.placing import sides_of
from bedsim.meshing.triangles import Triangles, anticlockwise, spans

_Polygon = list[int]


def fitted(mesh: Triangles, grid: Nodes, most: int) -> Triangles:
    """Cut the mesh along every break, and along the built-in grid's faces where it is too coarse.

    A thin layer along the wall gets twice those faces, as halving whole triangles gains little.
    If that makes more than `most` triangles, every second face is left out, and again if need be.
    """
    halves = subdivide(grid.r, 1)
    in_layer = _gaps(halves) < np.minimum(_sizes(mesh, 0, halves) / 2, halves[-1] / 50)
    lines = []
    for axis, faces in enumerate((grid.r, grid.z)):
        finer = _gaps(faces) < _sizes(mesh, axis, faces) / 3
        lines.append(faces[1:-1][finer])
    r, z = np.union1d(lines[0], halves[1:-1][in_layer])[::-1], lines[1]
    mesh, edges = continued(mesh, grid.z), (grid.radial_breaks, grid.axial_breaks)
    for step in (1, 2, 4):
        pieces = cut(mesh, np.union1d(edges[0], r[::step]), np.union1d(edges[1], z[::step]))
        if pieces.size <= most:
            break
    return pieces


def _gaps(faces: np.ndarray) -> np.ndarray:
    """Give the distance from each inner face to the nearest other one."""
    return np.minimum(np.diff(faces[:-1]), np.diff(faces[1:]))


def _sizes(mesh: Triangles, axis: int, faces: np.ndarray) -> np.ndarray:
    """Give the mean extent of the cells that each inner face crosses."""
    inner, x = faces[1:-1], mesh.corners[..., axis]
    cell, line = spans(inner, x.min(axis=1), x.max(axis=1))
    totals = np.bincount(line, np.ptp(x, axis=1)[cell], len(inner))
    return totals / np.bincount(line, minlength=len(inner)).clip(1)


def cut(mesh: Triangles, r: np.ndarray, z: np.ndarray) -> Triangles:
    """Give the same region with sides along the lines at the given r and z, which are sorted."""
    moved, crossed = mesh.points.copy(), np.zeros(mesh.size, dtype=bool)
    slack = 1e-7 * np.ptp(moved, axis=0)
    for axis, lines in enumerate((r, z)):
        point, line = spans(lines, moved[:, axis] - slack[axis], moved[:, axis] + slack[axis])
        moved[point, axis] = lines[line]
        x = moved[mesh.cells, axis]
        crossed[spans(lines, x.min(axis=1), x.max(axis=1) - slack[axis])[0]] = True
    cutter = _Cutter(moved.tolist(), slack)
    polygons = mesh.cells[crossed].tolist()
    for axis, lines in enumerate((r, z)):
        polygons = [part for polygon in polygons for part in cutter.slices(polygon, axis, lines)]
    pieces = [triangle for polygon in polygons for triangle in cutter.fan(polygon)]
    cells = np.vstack((mesh.cells[~crossed], np.array(pieces, dtype=np.int64).reshape(-1, 3)))
    return Triangles(np.array(cutter.points), cells)


class _Cutter:
    """A splitter of convex polygons, whose neighbours share the points that it adds."""

    def __init__(self, points: list[list[float]], slack: np.ndarray) -> None:
        self.points, self._slack = points, slack
        self._added: dict[tuple[int, int, int, float], int] = {}

    def slices(self, polygon: _Polygon, axis: int, lines: np.ndarray) -> list[_Polygon]:
        """Split a polygon along each of the lines that cross it."""
        x, slack, parts = [self.points[i][axis] for i in polygon], self._slack[axis], []
        for line in lines[(lines > min(x) + slack) & (lines < max(x) - slack)].tolist():
            ring = []
            for a, b in zip(polygon, polygon[1:] + polygon[:1], strict=True):
                ring.append(a)
                low, high = sorted((self.points[a][axis], self.points[b][axis]))
                if low + slack < line < high - slack:
                    ring.append(self._crossing(min(a, b), max(a, b), axis, line))
            parts.append([i for i in ring if self.points[i][axis] <= line + slack])
            polygon = [i for i in ring if self.points[i][axis] >= line - slack]
        return [*parts, polygon]

    def _crossing(self, a: int, b: int, axis: int, line: float) -> int:
        if (a, b, axis, line) not in self._added:
            start, end = self.points[a], self.points[b]
            share = (line - start[axis]) / (end[axis] - start[axis])
            point = [p + share * (q - p) for p, q in zip(start, end, strict=True)]
            point[axis] = line
            self._added[a, b, axis, line] = len(self.points)
            self.points.append(point)
        return self._added[a, b, axis, line]

    def fan(self, polygon: _Polygon) -> list[_Polygon]:
        """Split a polygon into triangles from the corner that keeps the widest angle smallest."""
        turned = (polygon[i:] + polygon[:i] for i in range(len(polygon) if polygon[3:] else 1))
        fans = [[[p[0], p[i], p[i + 1]] for i in range(1, len(p) - 1)] for p in turned]
        return min(fans, key=lambda fan: max(map(self._bluntness, fan), default=0))

    def _bluntness(self, triangle: _Polygon) -> float:
        """Give −2 cos of the triangle's widest angle."""
        p, q, s = (self.points[i] for i in triangle)
        a, b, c = sorted((math.dist(p, q), math.dist(q, s), math.dist(s, p)))
        return (c * c - a * a - b * b) / (a * b)


def continued(mesh: Triangles, z: np.ndarray) -> Triangles:
    """Extend the mesh by a layer of cells out to each z that lies beyond one of its ends."""
    sides, heights = sides_of(mesh), mesh.points[:, 1]
    points, cells = [mesh.points], [mesh.cells]
    for end, layers in (("inlet", z[z < heights.min()][::-1]), ("outlet", z[z > heights.max()])):
        last, pairs = np.unique(mesh.sides[sides[end]], return_inverse=True)
        (a, b), radii = pairs.reshape(-1, 2).T, mesh.points[last, 0]
        for height in layers:
            new = sum(map(len, points)) + np.arange(len(radii))
            points.append(np.column_stack((radii, np.full(len(radii), height))))
            cells.append(np.column_stack((last[a], last[b], new[b])))
            cells.append(np.column_stack((last[a], new[b], new[a])))
            last = new
    return anticlockwise(np.vstack(points), np.vstack(cells))
