"""The spaces of finite elements on which a case is solved, from the coarsest to the finest."""

from __future__ import annotations

import numpy as np

from bedsim.discretise.layout import subdivide
from bedsim.discretise.space import Nodes
from bedsim.errors import InputError
from bedsim.meshing.cutting import fitted
from bedsim.meshing.elements import FunctionSpace
from bedsim.meshing.limits import check_fipy_variables, check_inserts
from bedsim.meshing.placing import sides_of
from bedsim.meshing.space import FiniteElements
from bedsim.meshing.triangles import Triangles
from bedsim.model.equations.grid import cylindrical_mesh
from bedsim.model.equations.problem import Problem
from bedsim.schemes.steady import Declare


class Levels:
    """Linear elements at level 0, then quadratic ones on the mesh and on each refinement.

    The mesh is first cut to fit the coarsest built-in `grid`, which is refined in step and on
    which the fields are reported, from z = `first` on. No level may have over `most` triangles.
    """

    def __init__(
        self,
        mesh: Triangles,
        problem: Problem,
        declare: Declare,
        grid: Nodes,
        first: float,
        most: int,
    ) -> None:
        self._problem, self._declare, self._first, self._most = problem, declare, first, most
        self._grid = _with_inserts(grid, mesh)
        if problem.grid.uses_mesh:
            check_fipy_variables(declare, self._grid)
        self._meshes = [fitted(mesh, grid, most // 4)]
        if self.cap(2):
            raise InputError(
                f"The mesh has {self._meshes[0].size} triangles, once cut to fit the case, and "
                f"bedsim can refine at most {most // 4}. Use a coarser mesh, or rectangles."
            )
        check_inserts(problem, FunctionSpace(self._meshes[0], 1))

    def cap(self, level: int) -> str | None:
        too_many = self._meshes[0].size * 4 ** (level - 1) > self._most
        return f"{self._most} triangles" if too_many else None

    def space(self, level: int) -> FiniteElements:
        while len(self._meshes) < level:
            self._meshes.append(self._meshes[-1].refined())
        problem, bed = (
            self._problem,
            FunctionSpace(self._meshes[max(level - 1, 0)], min(level + 1, 2)),
        )
        r, z = subdivide(self._grid.r, level), subdivide(self._grid.z, level)
        if problem.grid.uses_mesh:  # FiPy's variables live on a grid that is refined in step.
            problem = self._declare(lambda grid: cylindrical_mesh(subdivide(r, 2), z))
        return FiniteElements(problem, bed, self._grid._replace(r=r, z=z), self._first)


def _with_inserts(grid: Nodes, mesh: Triangles) -> Nodes:
    """Add the lines on which an insert's faces lie, as breaks."""
    ends = mesh.points[mesh.sides[sides_of(mesh)["inner"]]]
    lines, breaks = [], []
    for axis, (faces, given) in enumerate(
        ((grid.r, grid.radial_breaks), (grid.z, grid.axial_breaks))
    ):
        x, slack = ends[..., axis], 1e-6 * np.ptp(mesh.points[:, axis])
        level = np.sort(x[np.ptp(x, axis=1) < slack, 0])
        level = level[np.diff(level, prepend=-np.inf) > slack]
        level = level[np.abs(level[:, None] - faces).min(axis=1, initial=np.inf) > slack]
        lines.append(np.union1d(faces, level))
        breaks.append(np.union1d(given, level))
    return Nodes(*lines, *breaks)


def interpolated(
    space: FiniteElements, r: np.ndarray, z: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """Give the vector that is nearest to a built-in grid's values, by unknown, z and r."""
    from scipy.interpolate import interpn

    at = np.column_stack(space.positions[::-1]).clip([z[0], r[0]], [z[-1], r[-1]])
    parts = zip(table, space.mixed.split(at), strict=True)
    return np.concatenate([interpn((z, r), values, points) for values, points in parts])
