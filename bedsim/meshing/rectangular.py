"""A rectangular mesh as the coarsest grid of the built-in solvers."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bedsim.discretise.layout import Counts, Layout
from bedsim.model.equations.problem import Problem


class MeshLayout(Layout):
    """The mesh's lines, with the built-in grid's breaks and grading."""

    def __init__(
        self, problem: Problem, counts: Counts | None, *, r: np.ndarray, z: np.ndarray
    ) -> None:
        super().__init__(problem, counts, r[0])
        self._mesh_r, self._mesh_z = r, z

    @cached_property
    def r(self) -> np.ndarray:
        return _merged(self._mesh_r, super().r, self.radial.edges)

    @cached_property
    def z(self) -> np.ndarray:
        return _merged(self._mesh_z, super().z, self.axial.edges)


def _merged(lines: np.ndarray, built_in: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Merge the mesh's lines with the built-in faces, and keep the `edges` of the case's breaks.

    Lines are left out where they are over twice as dense as the built-in faces, since every cell
    is halved at least twice. They are added where they are too sparse.
    """
    ranks = np.arange(len(built_in))
    fixed, kept = np.interp(edges, built_in, ranks), [-np.inf]
    faces = list(edges)
    for line, mark in zip(lines, np.interp(lines, built_in, ranks), strict=True):
        if min(mark - kept[-1], np.abs(fixed - mark).min()) >= 0.5:
            kept.append(mark)
            faces.append(line)
    marks = np.sort([*fixed, *kept[1:]])
    for low, high in zip(marks[:-1], marks[1:], strict=True):
        between = np.linspace(low, high, 1 + int(np.ceil(high - low - 0.2)))[1:-1]
        faces.extend(np.interp(between, ranks, built_in))
    return np.sort(faces)
